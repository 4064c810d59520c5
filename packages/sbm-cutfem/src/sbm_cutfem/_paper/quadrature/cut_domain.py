"""The cells that hold some of a shape, and which of them its boundary cuts."""

from typing import NamedTuple

import numpy as np

from sbm_core import Domain, Grid
from sbm_core.backend import Part, Partitioner, Runs, Window, as_partitioner
from sbm_geometry import Shape

from ..._empty_grid import nothing_in_grid
from .cutter import Cutter

_NEGLIGIBLE = 1e-12  # A cell that lacks less than this fraction is whole.
# What a cut cell and its ghost faces cost beyond an uncut cell, in uncut cells, by dimension.
# `profile()` on the unit ball at p = 1, 2, 3 gives 40, 25, 12 in 2D, and 40 to 50 in 3D.
_CUT_SURCHARGE = {2: 25.0, 3: 45.0}


class Survey(NamedTuple):
    active: Runs
    cut: Runs
    # For each face number, the whole cells with some true boundary on that face.
    lined: list[Runs]


def survey(cutter: Cutter, window: Window) -> Survey:
    """The lowest rule decides, so that a cell is active just if the quadrature finds some of it."""
    inside, near = cutter.sort_cells(window)
    keys, dim = near.keys(), cutter.grid.dim
    filled, faces = np.zeros(len(keys)), np.zeros((2 * dim, len(keys)), dtype=bool)
    for stretches, surface in cutter.rules(near, 1):
        np.add.at(filled, near.ranks(stretches.cells), stretches.weights * stretches.lengths)
        axes = np.abs(surface.normals).argmax(axis=0)
        upward = surface.normals[axes, np.arange(len(axes))] > 0
        faces[2 * axes + upward, near.ranks(surface.cells)] = True
    is_active, is_whole = (filled > 0) | faces.any(axis=0), filled > 1 - _NEGLIGIBLE
    active, cut, *lined = (
        Runs.merged(cutter.lattice, keys[chosen], keys[chosen] + 1)
        for chosen in (is_active, is_active & ~is_whole, *(faces & is_whole))
    )
    return Survey(inside | active, cut, lined)


class CutDomain(Domain):
    """The cells that hold some of a shape. Get one from `cut_domain`.

    Its surrogate faces do not shift: those of uncut cells are true boundary.
    """

    def __init__(
        self, cutter: Cutter, found: Survey, stored: Runs, owned: Runs, part: Part
    ) -> None:
        super().__init__(cutter.grid, stored, np.copy, owned, part)
        self.cutter, self.cut = cutter, found.cut & stored
        self._lined = [cells & owned for cells in found.lined]

    @property
    def n_cut_cells(self) -> int:
        """The number of active cells that are partly outside the shape."""
        return len(self.cut & self.owned)

    def needing_rules(self, *, all_dirichlet: bool) -> Runs:
        """The owned cells that take their own quadrature rule.

        A whole cell does without if each face is interior or Dirichlet boundary throughout.
        """
        cells = self.cut & self.owned
        for face, lined in enumerate(self._lined):
            exposed = self.cells_at_boundary(face)
            cells |= lined - exposed if all_dirichlet else lined | exposed
        return cells

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.grid.cells))
        return f"CutDomain({self.n_cells} active cells of {size}, {self.n_cut_cells} of them cut)"


def cut_domain(shape: Shape, grid: Grid, *, partition: Partitioner | None = None) -> CutDomain:
    """All cells of `grid` that hold some of `shape`, for `CutFEMOperator`.

    The true domain is the part of the shape within the grid's box. With
    `partition=sbm_parallel.Partition(comm)` the cells are shared among MPI ranks.
    """
    cutter, partitioner = Cutter(shape, grid), as_partitioner(partition)
    surveys: list[Survey] = []

    def classify(window: Window) -> Runs:
        surveys.append(survey(cutter, window))
        return surveys[-1].active

    def surcharge(window: Window) -> list[tuple[Runs, float]]:
        # The partitioner has just classified these cells.
        return [(surveys[-1].cut & Runs.box(cutter.lattice, *window), _CUT_SURCHARGE[grid.dim])]

    stored, owned, part = partitioner.split(grid, classify, surcharge)
    domain = CutDomain(cutter, surveys[-1], stored, owned, part)
    if domain.n_global_cells == 0:
        raise nothing_in_grid(shape, grid)
    return domain
