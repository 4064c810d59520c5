"""VTK files and pictures of a solution. Nothing here imports matplotlib until it draws."""
