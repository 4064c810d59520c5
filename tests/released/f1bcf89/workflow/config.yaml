format: 1
results: stored
studies: [convergence, local_memory]
ranks: 1
mpiexec_options: []
memory_limit_gb: 4
timing: {seconds: 0.01, samples: 2, setup_samples: 2}
local_cost: {dims: [2], degrees: [1], paths: [general]}
local_memory: {dims: [2], degrees: [1]}
single_ball: {dims: [2, 3], degrees: [1], kinds: [cg, dg], paths: [constant], cells_2d: [10], cells_3d: [4]}
scaling: {degree: 1, kinds: [cg], paths: [general], strong_cells: 8, weak_cells: 8}
many_balls: {degrees: [1], paths: [general], balls: [3, 5], cells: 8, seed: 1}
initialisation: {degrees: [1]}
convergence: {degrees: [1, 2], cells: [10, 20, 40, 80]}
sparse_baseline: {degrees: [1], kinds: [cg], paths: [general], cells: 8}
solver:
  dims: [2]
  degrees: [1]
  sbm_cells_2d: [10]
  sbm_cells_3d: [8]
  cutfem_cells_2d: [10]
  cutfem_cells_3d: [4]
