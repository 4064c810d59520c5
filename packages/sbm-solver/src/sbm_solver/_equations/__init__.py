"""Each physics on one grid: its right-hand side, and what makes its solution unique."""
