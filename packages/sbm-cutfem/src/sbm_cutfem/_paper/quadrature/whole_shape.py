"""Quadrature over a shape and over its boundary, for users' own integrals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import (
    Field,
    Floats,
    Ints,
    Runs,
    as_integer,
    cell_rule,
    require_memory,
    sample,
)
from sbm_geometry import Shape

from .cut_domain import survey
from .cutter import Cutter
from .rules import Points
from .saye.records import MAX_GAUSS_POINTS

_PIECES_PER_CUT_CELL = 3


@dataclass(frozen=True, repr=False)
class Rule:
    """`points` (dim, n), their positive `weights`, and the grid index of their `cells` (dim, n)."""

    points: Floats
    weights: Floats
    cells: Ints

    def integrate(self, function: Field = 1.0) -> float:
        """The integral of a function of position; by default the volume or the area."""
        return float(np.sum(self.weights * sample(function, self.points, "The integrand")))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.weights)} points, of weight {self.integrate():g})"


@dataclass(frozen=True, repr=False)
class SurfaceRule(Rule):
    """Also holds the outward unit `normals`, (dim, n)."""

    normals: Floats


class CutQuadrature(NamedTuple):
    volume: Rule
    surface: SurfaceRule


def cut_quadrature(shape: Shape, grid: Grid, n_points: int) -> CutQuadrature:
    """Rules for the part of `shape` within the box of `grid`, and for the boundary of that part.

    They have `n_points` Gauss points along each axis of each smooth piece of a cell, and errors of
    order `2 * n_points` in the size of the cells.
    """
    if not 1 <= as_integer(n_points, "n_points") <= MAX_GAUSS_POINTS:
        raise ValueError(f"n_points must be between 1 and {MAX_GAUSS_POINTS}, got {n_points}.")
    cutter, dim = Cutter(shape, grid), grid.dim
    found = survey(cutter, ((0,) * dim, grid.cells))
    count = (len(found.active) + _PIECES_PER_CUT_CELL * len(found.cut)) * int(n_points) ** dim
    require_memory(
        2 * 8 * (2 * dim + 1) * count,
        f"A rule of about {count:.3g} points",
        "Use fewer cells or a smaller n_points.",
    )
    at_boundary = found.cut
    for lined in found.lined:
        at_boundary |= lined

    vectors, numbers, indices = np.empty((dim, 0)), np.empty(0), np.empty((dim, 0), dtype=np.int64)
    volume, surface = [(vectors, numbers, indices)], [(vectors, numbers, indices, vectors)]

    def located(points: Points, weights: Floats) -> tuple[Floats, Floats, Ints]:
        return points.positions(grid), weights, cutter.lattice.indices(points.cells)

    for points, fractions in _whole_cell_rules(found.active - at_boundary, n_points):
        volume.append(located(points, fractions * grid.spacing.prod()))
    for stretches, on_surface in cutter.rules(at_boundary, n_points):
        points, fractions = stretches.gauss_points(n_points)
        volume.append(located(points, fractions * grid.spacing.prod()))
        surface.append((*located(on_surface, on_surface.weights), on_surface.normals))
    return CutQuadrature(
        Rule(*map(np.hstack, zip(*volume, strict=True))),
        SurfaceRule(*map(np.hstack, zip(*surface, strict=True))),
    )


def _whole_cell_rules(cells: Runs, n_points: int) -> Iterator[tuple[Points, Floats]]:
    reference, weights = cell_rule(len(cells.lattice.shape), n_points)
    for _, keys in cells.in_chunks(len(weights)):
        points = Points(np.repeat(keys, len(weights)), np.tile(reference, len(keys)))
        yield points, np.tile(weights, len(keys))
