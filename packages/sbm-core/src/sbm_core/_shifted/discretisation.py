"""The Shifted Boundary Method behind the solver's protocol."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .._arrays import Field, Floats
from .._execution.memory import require_memory
from .._execution.threads import in_sequence
from .._grid.runs import Runs
from .._operator.assembly import assemble_diagonal, assemble_matrix
from .._operator.blocks import BoundaryBlocks, CellMatrices, SeparateBlocks
from .._operator.discretisation import (
    CoarseLevel,
    Discretisation,
    Samples,
    whole_cell_diagonal,
    whole_cell_matrices,
    whole_cell_samples,
)
from .._operator.equation import Equation, Load
from .._operator.extremes import Extremes, Given
from .._operator.forms import Form
from .._operator.thread_plan import ThreadPlan
from .._operator.weak_form import Integral, interior_face_integrals
from .._space.space import Space
from .._space.transfer import Transfer
from .cell_terms import BoundaryPoints, CellTerms, DirichletTerms, MixedTerms
from .coarse_matrix import coarse_terms
from .strip import strip_blocks, strip_cells

_ASSEMBLY_BYTES_PER_ENTRY = 44  # Triplets, their concatenation, and the compressed rows.
_HIGHEST_DEGREE_OF_BLOCKS, _LEAST_PENALTY_OF_BLOCKS = 3, 1.0


def has_separate_blocks(degree: int, kind: str, form: Form) -> bool:
    """Whether the boundary's cells can be smoothed one by one."""
    is_mild = bool(form.truncated) and form.penalty >= _LEAST_PENALTY_OF_BLOCKS
    return kind == "cg" and degree <= _HIGHEST_DEGREE_OF_BLOCKS and is_mild


class ShiftedDiscretisation(Discretisation):
    def __init__(self, equation: Equation, path: str, lanes: int, threads: int) -> None:
        super().__init__(equation, path, lanes)
        self.is_plain_inside = self.space.kind == "cg"
        kind = DirichletTerms if equation.dirichlet is True else MixedTerms
        self.plan: ThreadPlan[CellTerms] = ThreadPlan(
            self.space, partial(kind, equation, self.variant, lanes), threads
        )

    def apply(self, u: Floats, out: Floats) -> None:
        self.plan(u, out)

    def load(self, load: Load) -> Floats:
        out = np.zeros(self.space.n_dofs)
        for terms in self.plan.sweeps:
            terms.add_load(load, out)
        return self.space.numbering.halo.accumulate(out)

    def diagonal(self) -> Floats:
        diagonal = assemble_diagonal(self.space, self._integrals(self.variant.n_points))
        return self.space.numbering.halo.share(diagonal)

    def assemble(self) -> sparse.csr_array:
        variant, domain = self.variant, self.space.domain
        per_row = variant.n_points if variant.kind == "cg" else 5 * variant.dim * variant.n
        n_entries = variant.n_points * (
            domain.n_cells * per_row + domain.n_faces * variant.n_points
        )
        require_memory(
            _ASSEMBLY_BYTES_PER_ENTRY * n_entries,
            f"Assembling the matrix of {self.space.n_dofs} unknowns",
            "Use the operator itself in an iterative solver, or fewer cells.",
        )
        return assemble_matrix(self.space, self._integrals(variant.n_points**2))

    def boundary_blocks(self) -> BoundaryBlocks:
        return strip_blocks(self.equation, self._strip, self._integrals_within)

    def separate_blocks(self) -> SeparateBlocks | None:
        space = self.space
        if not has_separate_blocks(space.degree, space.kind, self.equation.form):
            return None
        size, dofs = self.variant.n_points, space.numbering.cell_to_dofs

        def terms() -> Iterator[CellMatrices]:
            yield from whole_cell_matrices(self.equation, space.domain.owned_near(self._strip))
            for sweep in self.plan.sweeps:
                yield from sweep.boundary_matrices(size**2 // 4)

        return SeparateBlocks([dofs(self._strip.keys())], terms(), is_symmetric=False)

    def inner_diagonal(self) -> Floats:
        if not self.is_plain_inside:
            return self.diagonal()
        return whole_cell_diagonal(self.equation, self.space.domain.owned)

    def coarsened(self) -> CoarseLevel:
        coarse = self._coarse_space
        terms = coarse_terms(self.equation.on_coarse_level(coarse), self._boundary_points())
        return CoarseLevel(coarse, terms, Transfer(self.space, coarse))

    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        """Over the cells and their gaps."""
        yield from whole_cell_samples(self.space, u, self.space.domain.owned, self.variant.n + 1)
        for gap in (terms.gap for terms in self.plan.sweeps):
            for columns in gap.columns():
                rays, x, weights = gap.volume_rule(columns)
                yield Samples(x, gap.values(u, columns, rays).ravel()), weights.ravel()

    def l2_error(self, u: Floats, exact: Field) -> float:
        """As in the paper, over the active cells."""
        return self.space.l2_error(u, exact)

    def widen_by_boundary(self, extremes: Extremes, u: Floats, given: Given) -> None:
        for points in self._boundary_points():
            x = self.space.domain.points_in_cells(points.cells, points.shifted)
            if self.equation.dirichlet is True:
                extremes.widen(given.values(x), x)
                continue
            extension = self.equation.extension(points.feet, points.shifted)
            values = extension @ u[self.space.numbering.cell_to_dofs(points.cells)][..., None]
            extremes.widen(given.in_place_of(x, values.ravel()), x)

    def surface_samples(self, u: Floats, given: Given) -> Iterator[tuple[Samples, Floats]]:
        """On the lids, which bevel sharp edges."""
        domain, spacing = self.space.domain, self.space.domain.grid.spacing
        for gap in (terms.gap for terms in self.plan.sweeps):
            for columns in gap.columns():
                rays = columns.rays(gap.feet, np.ones(1))
                areas = (
                    rays.areas[columns.face // 2, ..., 0]
                    * (spacing.prod() / spacing)[:, None, None]
                )
                weights = np.linalg.norm(areas, axis=0) * gap.foot_weights
                if domain.normal is not None:  # A lid may fold back.
                    middle = columns.on_face(np.full((domain.dim - 1, 1), 0.5))
                    normals = domain.normals_at(domain.points_in_cells(columns.cells, middle))
                    weights *= np.sign((areas * normals[..., None]).sum(axis=0))
                x = gap.positions(columns, rays)
                if self.equation.dirichlet is True:
                    values = given.values(x)
                else:
                    values = given.in_place_of(x, gap.values(u, columns, rays).ravel())
                yield Samples(x, values), weights.ravel()

    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        for terms in self.plan.sweeps:
            yield from terms.fluxes(u, load)

    def widen_by_nodes(
        self, extremes: Extremes, u: Floats, level_set: Callable[[Floats], Floats]
    ) -> None:
        space, domain = self.space, self.space.domain
        overhanging = domain.owned_near(domain.rim())
        extremes.widen_by_unknowns(
            space, u, space.numbering.unknowns_of(domain.owned - overhanging).keys()
        )
        extremes.widen_by_nodes(space, u, overhanging.keys(), level_set)

    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        sweeps = self.plan.sweeps
        return {
            "cells": in_sequence([terms.whole.cells_alone() for terms in sweeps]),
            "surrogate faces": in_sequence([terms.boundary_alone() for terms in sweeps]),
        }

    def memory(self) -> Counter[str]:
        return sum((terms.memory() for terms in self.plan.sweeps), Counter())

    @cached_property
    def _coarse_space(self) -> Space:
        return Space(self.space.domain, 1)

    @cached_property
    def _strip(self) -> Runs:
        return strip_cells(self.space.degree, self._coarse_space, self._boundary_points())

    def _boundary_points(self) -> Iterator[BoundaryPoints]:
        for terms in self.plan.sweeps:
            yield from terms.boundary_points()

    def _integrals(self, entries_each: int) -> Iterator[Integral]:
        cells = self.space.domain.owned
        yield from self._integrals_within(cells, entries_each)
        yield from interior_face_integrals(self.equation, cells, entries_each)

    def _integrals_within(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        """The terms of `cells` that involve no other cell."""
        for terms in self.plan.sweeps:
            yield from terms.integrals(cells, entries_each)
