# For the test suite: every rule, with as few kernels as possible. Its timings mean nothing.
format: 1
results: results/tiny
ranks: 2
timing: {seconds: 0.01, samples: 2, setup_samples: 2}
local_cost: {dims: [2], degrees: [1], paths: [general]}
local_memory: {dims: [2], degrees: [1]}
single_ball: {dims: [2], degrees: [1], kinds: [cg], paths: [general], cells_2d: [10, 20]}
scaling: {degree: 1, kinds: [cg], paths: [general], strong_cells: 8, weak_cells: 8}
many_balls: {degrees: [1], paths: [general], balls: [4, 5], cells: 8}
initialisation: {degrees: [1]}
convergence: {degrees: [1], cells: [10, 20, 40, 80, 160]}
sparse_baseline: {degrees: [1], kinds: [cg], paths: [general], cells: 8}
solver: {dims: [2], degrees: [1], sbm_cells_2d: [10, 20], cutfem_cells_2d: [10, 20]}
solve_cost: {methods: [sbm], degrees: [1], nodes: [8, 12]}
error_and_time: {shapes: [ball, part], degrees: [1], sbm_cells: [12], cutfem_cells: [12], moments_cells: [12]}
