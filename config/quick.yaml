# What `make reproduce` runs.
single_ball:
  cells_2d: [10, 40, 160, 640]
  cells_3d: [4, 8, 16, 32]
