"""The paper's problem: -laplace(u) = f on the unit disc, with u = 2 cos x sin y."""

from scipy.sparse.linalg import spsolve

from sbm_core import SBMOperator, Space
from sbm_geometry import gallery, surrogate_domain

solution = gallery.paper_solution
domain = surrogate_domain(gallery.unit_ball(2), gallery.paper_grid(2, cells=40))
space = Space(domain, degree=3)
operator = SBMOperator(space)
u = spsolve(operator.assemble(), operator.rhs(solution.source, solution.exact))
error = space.l2_error(u, solution.exact)
print(f"{space}: L2 error {error:.2e}")
assert error < 2e-6
