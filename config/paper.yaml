# The paper's sizes. Another configuration names only what it changes.
# workflow/schemas/config.schema.yaml describes each setting.
format: 1
results: results
studies:
  - local_cost
  - local_memory
  - single_ball
  - scaling
  - many_balls
  - initialisation
  - convergence
  - sparse_baseline
  - solver
  - solve_cost
  - error_and_time

ranks: 32
mpiexec_options: []
memory_limit_gb: null
timing:
  seconds: 0.2
  samples: 5
  setup_samples: 3

local_cost:
  dims: [2, 3]
  degrees: [1, 2, 3, 4, 5, 6, 7, 8]
  paths: [general, constant]
local_memory:
  dims: [2, 3]
  degrees: [1, 2, 3, 4, 5, 6, 7, 8]
single_ball:
  dims: [2, 3]
  degrees: [1, 2, 3]
  kinds: [cg, dg]
  paths: [general, constant]
  cells_2d: [10, 20, 40, 80, 160, 320, 640, 1280, 2560]
  cells_3d: [4, 8, 16, 32, 64, 128]
scaling:
  degree: 3
  kinds: [cg, dg]
  paths: [general, constant]
  strong_cells: 128
  weak_cells: 64
many_balls:
  degrees: [1, 2, 3]
  paths: [general, constant]
  balls: [3, 4, 5, 6, 8, 10, 13, 16, 20, 25]
  cells: 64
  seed: 0
initialisation:
  degrees: [1, 2, 3]
convergence:
  degrees: [1, 2, 3]
  cells: [10, 20, 40, 80, 160]
sparse_baseline:
  degrees: [1, 2, 3]
  kinds: [cg, dg]
  paths: [general, constant]
  cells: 32
solver:
  dims: [2, 3]
  degrees: [1, 2, 3]
  sbm_cells_2d: [20, 40, 80, 160, 320]
  sbm_cells_3d: [8, 16, 32, 64]
  cutfem_cells_2d: [20, 40, 80, 160]
  cutfem_cells_3d: [4, 8, 16]
solve_cost:
  methods: [sbm, moments]
  degrees: [2, 3]
  nodes: [24, 48, 96, 192]
error_and_time:
  shapes: [ball, part]
  degrees: [2, 3]
  sbm_cells: [8, 16, 32]
  cutfem_cells: [6, 9, 13]
  moments_cells: [6, 12, 24]
