# The paper's sizes. Other configurations override parts of this one.
format: 1
results: results
convergence:
  degrees: [1, 2, 3]
  cells: [10, 20, 40, 80, 160]
single_ball:
  degrees: [1, 2, 3]
  cells_2d: [10, 20, 40, 80, 160, 320, 640, 1280, 2560]
  cells_3d: [4, 8, 16, 32, 64, 128]
