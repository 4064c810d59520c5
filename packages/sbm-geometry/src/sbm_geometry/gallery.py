"""Example shapes, the paper's grids, and manufactured solutions of `-laplace(u) = f`."""

from dataclasses import dataclass

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, as_integer, as_positive

from ._shapes.level_sets import LevelSet
from ._shapes.primitives import Ball, Balls, Box
from ._shapes.shape import Shape

__all__ = [
    "gyroid",
    "heat_sink",
    "many_balls",
    "paper_grid",
    "paper_solution",
    "polynomial_solution",
    "unit_ball",
]


def _origin(dim: int) -> Floats:
    if as_integer(dim, "dim") not in (2, 3):
        raise ValueError(f"dim must be 2 or 3, got {dim}.")
    return np.zeros(dim)


def unit_ball(dim: int) -> Ball:
    """The unit disc or ball about the origin."""
    return Ball(_origin(dim), 1.0)


def paper_grid(dim: int, cells: int) -> Grid:
    """The box from -1.05 to 1.05, with `cells` cells along each axis."""
    return Grid(_origin(dim) - 1.05, _origin(dim) + 1.05, cells)


def many_balls(n: int, seed: int = 0) -> Balls:
    """`n` balls of radius 5 / n: one at the origin, the others uniform in the cube from -1 to 1."""
    if as_integer(n, "n") < 1:
        raise ValueError(f"n must be at least 1, got {n}.")
    centers = np.random.default_rng(seed).uniform(-1, 1, (n, 3))
    centers[0] = 0
    return Balls(centers, 5 / n)


def gyroid(period: float = 1.0) -> Shape:
    """The unit ball, made porous: the half of it that lies on one side of a gyroid surface."""
    wavenumber = 2 * np.pi / as_positive(period, "period")

    def phi(x: Floats) -> Floats:
        sin, cos = np.sin(wavenumber * x), np.cos(wavenumber * x)
        return sin[0] * cos[1] + sin[1] * cos[2] + sin[2] * cos[0]

    def gradient(x: Floats) -> Floats:
        sin, cos = np.sin(wavenumber * x), np.cos(wavenumber * x)
        return wavenumber * (cos * cos[[1, 2, 0]] - sin * sin[[2, 0, 1]])

    return LevelSet(phi, (-1.1,) * 3, (1.1,) * 3, gradient) & unit_ball(3)


def heat_sink(n_fins: int = 5) -> Shape:
    """A plate from the origin to (1, 0.8, 0.12), with fins across x that rise to z = 0.6.

    Fins and gaps are equally wide, and the outer fins are flush with the plate's ends.
    """
    if as_integer(n_fins, "n_fins") < 2:
        raise ValueError(f"n_fins must be at least 2, got {n_fins}.")
    walls = np.linspace(0, 1, 2 * n_fins)
    shape: Shape = Box((0, 0, 0), (1, 0.8, 0.6))
    for left, right in walls[1:-1].reshape(-1, 2):
        shape -= Box((left, -1, 0.12), (right, 2, 2))
    return shape


@dataclass(frozen=True)
class _PaperSolution:
    """u = 2 cos x sin y, in 2D and 3D."""

    def exact(self, x: Floats) -> Floats:
        return 2 * np.cos(x[0]) * np.sin(x[1])

    def gradient(self, x: Floats) -> Floats:
        gradient = np.zeros(np.shape(x))
        gradient[0] = -2 * np.sin(x[0]) * np.sin(x[1])
        gradient[1] = 2 * np.cos(x[0]) * np.cos(x[1])
        return gradient

    def source(self, x: Floats) -> Floats:
        return 2 * self.exact(x)


@dataclass(frozen=True)
class _PolynomialSolution:
    degree: int

    def _derivative(self, x: Floats, order: int) -> tuple[Floats, Floats]:
        """The derivative of t^degree at t = 1 + slopes . x, and the slopes."""
        slopes = 1 / np.array([2.0, 3.0, 5.0])[: len(x)]
        factor = np.prod(self.degree - np.arange(order))
        return factor * (1 + np.tensordot(slopes, x, 1)) ** max(self.degree - order, 0), slopes

    def exact(self, x: Floats) -> Floats:
        return self._derivative(x, 0)[0]

    def gradient(self, x: Floats) -> Floats:
        derivative, slopes = self._derivative(x, 1)
        return np.multiply.outer(slopes, derivative)

    def source(self, x: Floats) -> Floats:
        derivative, slopes = self._derivative(x, 2)
        return -(slopes @ slopes) * derivative


paper_solution = _PaperSolution()


def polynomial_solution(degree: int) -> _PolynomialSolution:
    """u = (1 + x/2 + y/3 + z/5)^degree, without z in 2D. Elements of that degree reproduce it."""
    if as_integer(degree, "degree") < 0:
        raise ValueError(f"degree must be at least 0, got {degree}.")
    return _PolynomialSolution(int(degree))
