"""A porous catalyst pellet: a reactant diffuses in from all walls, and is used up inside."""

from sbm_geometry import gallery
from sbm_solver import Dirichlet, Poisson, solve

RATE = 30.0
problem = Poisson(gallery.gyroid(period=1.0), reaction=RATE, boundary=Dirichlet(1.0))
solution = solve(problem, cells=24, degree=2)
amount = solution.integral()
effectiveness = amount / solution.volume
print(solution)
print(f"Volume {solution.volume:.4f}, mean concentration {effectiveness:.4f}")

# The gyroid halves the unit ball, by symmetry.
assert abs(solution.volume / 2.094395 - 1) < 0.01
# All that enters reacts.
assert abs(solution.fluxes[0] / (RATE * amount) - 1) < 0.01
# Pores help: Thiele's formula gives 0.448 for the solid ball.
assert 0.448 < effectiveness < 1
