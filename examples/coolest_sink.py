"""The coolest heat sink of a given mass, as an extruded profile. Draws coolest_sink.png.

SciPy varies the base's thickness, and the height and the two thicknesses of each tapered fin. The
gradient by all of them takes one sensitivity.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import NonlinearConstraint, minimize

from sbm_geometry import Polygon
from sbm_solver import Neumann, Poisson, Robin, Solution, solve

Floats = NDArray[np.float64]
WIDTH, FINS = 40.0, (5.0, 15.0, 25.0, 35.0)  # In mm. It is half of the sink, up to its middle.
START = np.array([4.0, *[25.0, 2.0, 2.0] * len(FINS)])


def outline(sizes: Floats) -> Floats:
    """Anticlockwise."""
    base, corners = sizes[0], [(0.0, 0.0), (WIDTH, 0.0), (WIDTH, sizes[0])]
    for x, (height, root, tip) in reversed([*zip(FINS, sizes[1:].reshape(-1, 3), strict=True)]):
        top = base + height
        corners += [
            (x + root / 2, base),
            (x + tip / 2, top),
            (x - tip / 2, top),
            (x - root / 2, base),
        ]
    return np.array([*corners, (0.0, base)])


def area(sizes: Floats) -> float:
    x, y = outline(sizes).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def solved(sizes: Floats) -> Solution:
    problem = Poisson(
        Polygon(outline(sizes)),
        length_unit="mm",
        temperature_unit="C",
        conductivity=200,
        boundary=[
            Neumann(power=500, where=lambda x: (x[1] <= 0) & (x[0] <= 8)),
            Robin(60, 25, where=lambda x: (x[1] > 0) & (x[0] > 0)),
        ],
    )
    return solve(problem, tolerance=1e-3, goals="max", sensitivities="max")


def between(corners: Floats, ways: Floats, x: Floats) -> Floats:
    """The velocity at points of the outline, from those of its corners."""
    sides, offsets = np.roll(corners, -1, axis=0) - corners, x.T[:, None] - corners
    shares = (np.vecdot(offsets, sides) / np.vecdot(sides, sides)).clip(0, 1)
    side = np.linalg.norm(offsets - shares[..., None] * sides, axis=2).argmin(axis=1)
    share = shares[np.arange(len(side)), side]
    return np.asarray((1 - share) * ways[side].T + share * np.roll(ways, -1, axis=0)[side].T)


def peak(scales: Floats) -> tuple[float, Floats]:
    solution, corners = solved(sizes := scales * START), outline(sizes)
    motions = (outline(sizes + step) - corners for step in np.diag(START))
    along = solution.sensitivities["max"].along
    return solution.max / 10, np.array([along(partial(between, corners, w)) for w in motions]) / 10


same_mass = NonlinearConstraint(lambda scales: [area(scales * START) / area(START)], 1, 1)
limits = [(0.2, 3.0)] * len(START)
found = minimize(
    peak,
    np.ones(len(START)),
    jac=True,
    bounds=limits,
    constraints=[same_mass],
    method="SLSQP",
    tol=1e-3,
)
first, best = solved(START), solved(found.x * START)
best.plot("coolest_sink.png")
print(
    f"{first.max:.1f} C at first, and {best.max:.1f} C with the sizes {(found.x * START).round(1)}"
)
assert best.max < first.max - 5
assert abs(best.volume / first.volume - 1) < 1e-3
