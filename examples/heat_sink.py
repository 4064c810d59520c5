"""A finned heat sink with a hot spot in its base, cooled by air. Draws heat_sink.png."""

import numpy as np
from numpy.typing import NDArray

from sbm_geometry import gallery
from sbm_solver import Neumann, Poisson, Robin, solve

WIDTH, DEPTH = 0.16, 0.05


def heating(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """A bell of unit power in z > 0, on the middle of the underside."""
    squares = ((x[0] - 0.5) ** 2 + (x[1] - 0.4) ** 2) / WIDTH**2 + (x[2] / DEPTH) ** 2
    return 2 * np.exp(-squares) / (np.pi**1.5 * WIDTH**2 * DEPTH)


problem = Poisson(
    gallery.heat_sink(n_fins=5),
    source=lambda x: 90 * heating(x),
    conductivity=5.0,
    boundary=[
        Neumann(12.5, where=lambda x: x[2] < 1e-6),  # The board warms the underside, of area 0.8.
        Robin(coefficient=0.5, ambient=20.0),
    ],
)
solution = solve(problem, cells=27, degree=2)
solution.plot("heat_sink.png")

from_board, from_air = solution.fluxes
print(solution)
print(f"Hottest {solution.max:.1f}; {from_board:.2f} in from the board, {-from_air:.2f} out to air")
assert abs(from_board - 10) < 0.01 * 10
assert abs(from_board + from_air + 90) < 0.01 * 90
