# What `make reproduce` runs: every study, at small sizes.
format: 1
results: results/quick
timing:
  seconds: 0.05
  setup_samples: 2
local_cost:
  degrees: [1, 2, 3, 4, 5]
local_memory:
  degrees: [1, 2, 3, 4, 5]
single_ball:
  cells_2d: [10, 40, 160, 640]
  cells_3d: [4, 8, 16, 32]
scaling:
  strong_cells: 32
  weak_cells: 24
many_balls:
  balls: [3, 5, 10, 16]
  cells: 32
convergence:
  cells: [10, 20, 40, 80]
sparse_baseline:
  cells: 16
solver:
  sbm_cells_2d: [20, 40, 80]
  sbm_cells_3d: [8, 12, 16]
  cutfem_cells_2d: [20, 40, 80]
  cutfem_cells_3d: [4, 6]
