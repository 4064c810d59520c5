"""The stiffest hole of a given area in a plate under unequal tension. Draws best_hole.png.

It is known to be an ellipse whose axes are in the ratio of the stresses (Cherepanov, 1974). SciPy
finds it from a circle, by the sensitivity of the compliance, on a level set.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from sbm_geometry import Box, LevelSet
from sbm_solver import Elasticity, ElasticSolution, Sliding, Traction, solve

Floats = NDArray[np.float64]
WIDTH, STRESSES = 20.0, (2.0, 1.0)
WAVES = np.array([2, 4, 6])  # The logarithm of the radius is a sum of these cosines.
ANGLES = np.linspace(0, np.pi / 2, 200)


def radius(angles: Floats, sizes: Floats) -> Floats:
    """The area is that of the unit circle, whatever the sizes."""

    def unscaled(angles: Floats) -> Floats:
        return np.asarray(np.exp(sizes @ np.cos(np.outer(WAVES, angles))))

    return np.asarray(unscaled(angles) / np.sqrt(np.trapezoid(unscaled(ANGLES) ** 2) / 199))


def level(x: Floats, sizes: Floats) -> Floats:
    return np.asarray(np.hypot(*x) - radius(np.arctan2(x[1], x[0]), sizes))


def quarter(sizes: Floats, width: float = WIDTH) -> ElasticSolution:
    hole = LevelSet(lambda x: level(x, sizes), (-3, -3), (3, 3)).named("hole")
    problem = Elasticity(
        *(Box((0, 0), (width, width)) - hole, 1.0, 0.3),
        plane="stress",
        boundary=Sliding(lambda x: (x[0] <= 0) | (x[1] <= 0)),
        loads=[
            Traction((STRESSES[0], 0), lambda x: x[0] >= width),
            Traction((0, STRESSES[1]), lambda x: x[1] >= width),
        ],
    )
    return solve(problem, tolerance=1e-5, goals="compliance", sensitivities="compliance")


def compliance(sizes: Floats) -> tuple[float, Floats]:
    solution, steps = quarter(sizes), 1e-6 * np.eye(len(sizes))
    print(f"Compliance {solution.compliance:.4f} for {sizes.round(3)}")

    def slope(step: Floats) -> float:
        def velocity(x: Floats) -> Floats:
            """Each point of the hole moves along its radius."""
            return x / np.hypot(*x) * (level(x, sizes) - level(x, sizes + step)) / 1e-6

        return solution.sensitivities["compliance"].along(velocity, on="hole")

    return solution.compliance, np.array([*map(slope, steps)])


limits = [(-0.5, 0.5), (-0.1, 0.1), (-0.05, 0.05)]
best = minimize(
    compliance, np.zeros(3), jac=True, bounds=limits, options={"maxfun": 8, "ftol": 1e-7}
).x
quarter(best, width=5).plot("best_hole.png")
ellipse = np.hypot(np.cos(ANGLES) / 2**0.5, np.sin(ANGLES) * 2**0.5) ** -1
miss = np.abs(radius(ANGLES, best) / ellipse - 1).max()
print(f"It is within {miss:.1%} of the ellipse with the axes 2 : 1")
assert miss < 0.03
