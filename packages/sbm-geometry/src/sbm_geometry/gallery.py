"""The paper's shapes and grids, and manufactured solutions of `-laplace(u) = f`."""

from dataclasses import dataclass

import numpy as np

from sbm_core import Grid
from sbm_core._arrays import Floats
from sbm_core._checks import as_integer

from ._primitives import Ball, Balls

__all__ = ["many_balls", "paper_grid", "paper_solution", "polynomial_solution", "unit_ball"]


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
