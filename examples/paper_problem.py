"""The paper's problem: -laplace(u) = f on the unit disc, with u = 2 cos x sin y."""

import numpy as np

from sbm_geometry import gallery
from sbm_solver import Dirichlet, Poisson, solve

known = gallery.paper_solution
problem = Poisson(gallery.unit_ball(2), known.source, boundary=Dirichlet(known.exact))

degree, cells, errors = 3, [10, 20, 40, 80], []
for n in cells:
    solution = solve(problem, grid=gallery.paper_grid(2, n), degree=degree, rtol=1e-12)
    errors.append(solution.l2_error(known.exact))
    print(f"{solution.n_dofs:6} unknowns, {solution.iterations} iterations, error {errors[-1]:.2e}")

order = -np.polyfit(np.log(cells), np.log(errors), 1)[0]
print(f"Order {order:.2f}")
assert order > degree + 0.7
assert errors[2] < 2e-6
