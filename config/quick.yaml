# What `make reproduce` runs: every study, with fewer cases, but large enough to judge the claims.
format: 1
results: results/quick
timing:
  seconds: 0.05
  setup_samples: 2
local_cost:
  degrees: [1, 2, 3, 4, 6, 8]
  paths: [general]
local_memory:
  degrees: [1, 2, 3, 4]
single_ball:
  cells_2d: [10, 40, 160, 640]
  cells_3d: [4, 16, 64]
  paths: [general]
scaling:
  strong_cells: 32
  weak_cells: 24
  paths: [general]
many_balls:
  degrees: [1, 3]
  paths: [general]
  balls: [3, 8, 25]
initialisation:
  degrees: [1, 3]
sparse_baseline:
  degrees: [3]
solver:
  dims: [2]
  sbm_cells_2d: [20, 40, 80]
  cutfem_cells_2d: [20, 40, 80]
solve_cost:
  degrees: [2]
  nodes: [24, 48, 96]
error_and_time:
  degrees: [2]
  sbm_cells: [8, 16, 24]
  cutfem_cells: [6, 12]
  moments_cells: [6, 12, 24]
