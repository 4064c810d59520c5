"""An elliptic bar turns and drifts over a fixed grid. Each step builds a new operator.

Its torsion constant, twice the integral of u for -laplace(u) = 2, is known in closed form.
"""

import numpy as np

from sbm_core import Grid
from sbm_geometry import LevelSet
from sbm_solver import Dirichlet, Poisson, solve

a, b = 0.6, 0.3
ellipse = LevelSet(lambda x: (x[0] / a) ** 2 + (x[1] / b) ** 2 - 1, (-0.7, -0.4), (0.7, 0.4))
grid = Grid(lower=(-1.5, -1), upper=(1.5, 1), cells=(96, 64))
exact = np.pi * a**3 * b**3 / (a**2 + b**2)

for time in np.linspace(0, 1, 8):
    shape = ellipse.rotated(2 * time).translated((1.4 * time - 0.7, 0.3 * np.sin(5 * time)))
    solution = solve(Poisson(shape, source=2.0, boundary=Dirichlet(0.0)), grid=grid, degree=2)
    torsion = 2 * solution.integral()
    print(f"t = {time:.2f}: {solution.n_dofs} unknowns, torsion constant {torsion:.7f}")
    assert abs(torsion / exact - 1) < 1e-4
