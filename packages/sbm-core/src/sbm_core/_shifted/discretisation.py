"""The equations of the Shifted Boundary Method."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from .._arrays import Floats
from .._execution.memory import require_memory
from .._execution.threads import in_sequence
from .._grid.runs import Runs
from .._operator.assembly import assemble_diagonal, assemble_matrix
from .._operator.discretisation import Discretisation
from .._operator.equation import Equation, Load
from .._operator.thread_plan import ThreadPlan
from .._operator.weak_form import Integral, interior_face_integrals
from .cell_terms import BoundaryPoints, CellTerms, DirichletTerms, MixedTerms

_ASSEMBLY_BYTES_PER_ENTRY = 44  # Triplets, their concatenation, and the compressed rows.


class ShiftedDiscretisation(Discretisation):
    def __init__(self, equation: Equation, path: str, lanes: int, threads: int) -> None:
        super().__init__(equation, path, lanes)

        kind = DirichletTerms if equation.dirichlet is True else MixedTerms
        self.plan: ThreadPlan[CellTerms] = ThreadPlan(
            self.space, partial(kind, equation, self.variant, lanes), threads
        )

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

    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        sweeps = self.plan.sweeps
        return {
            "cells": in_sequence([terms.whole.cells_alone() for terms in sweeps]),
            "surrogate faces": in_sequence([terms.boundary_alone() for terms in sweeps]),
        }

    def boundary_points(self) -> Iterator[BoundaryPoints]:
        for terms in self.plan.sweeps:
            yield from terms.boundary_points()

    def _integrals(self, entries_each: int) -> Iterator[Integral]:
        cells = self.space.domain.owned
        yield from self.integrals_within(cells, entries_each)
        yield from interior_face_integrals(self.equation, cells, entries_each)

    def integrals_within(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        """The terms of `cells` that involve no other cell."""
        for terms in self.plan.sweeps:
            yield from terms.integrals(cells, entries_each)
