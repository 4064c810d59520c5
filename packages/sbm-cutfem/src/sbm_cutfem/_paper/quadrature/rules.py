"""Quadrature rules of cut cells, in the coordinates of the unit cell. Cells are given by key."""

from dataclasses import dataclass

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints, Lattice, gauss_rule


@dataclass(frozen=True)
class Points:
    cells: Ints
    reference: Floats  # (dim, n)

    def positions(self, grid: Grid) -> Floats:
        return grid.points(Lattice(grid.cells).indices(self.cells) + self.reference)


@dataclass(frozen=True)
class Stretches:
    """A volume rule: pieces of lines along an axis, each of which carries a Gauss rule."""

    cells: Ints
    starts: Floats  # (dim, n)
    axes: Ints
    lengths: Floats
    weights: Floats  # The cross-section that each stands for.

    def gauss_points(self, n_points: int) -> tuple[Points, Floats]:
        """The points, stretch after stretch, and their weights as fractions of a cell."""
        nodes, weights = gauss_rule(n_points)
        steps = (self.axes == np.arange(len(self.starts))[:, None]) * self.lengths
        reference = self.starts[:, :, None] + steps[:, :, None] * nodes
        points = Points(np.repeat(self.cells, n_points), reference.reshape(len(steps), -1))
        return points, np.outer(self.weights * self.lengths, weights).ravel()


@dataclass(frozen=True)
class SurfacePoints(Points):
    """A surface rule. Its weights and outward normals are those of the real cell."""

    weights: Floats
    normals: Floats
