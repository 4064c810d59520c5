"""The matrix-free shifted boundary operator."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._arrays import Field, Floats
from .._checks import sample
from .._execution.memory import require_memory
from .._execution.threads import in_sequence
from .._grid.runs import Runs
from .._operator.assembly import assemble_diagonal, assemble_matrix
from .._operator.equation import Equation
from .._operator.forms import Form, Nitsche
from .._operator.linear_operator import MatrixFreeOperator
from .._operator.thread_plan import Plan
from .._operator.weak_form import (
    Integral,
    add_source,
    cell_integrals,
    interior_face_integrals,
)
from .._space.basis import cell_rule, shape_functions
from .._space.space import Space
from .cell_terms import BoundaryPoints, DirichletShare, MixedShare, Share
from .gap import Gap

_ASSEMBLY_BYTES_PER_ENTRY = 44  # Triplets, their concatenation, and the compressed rows.


class SBMOperator(MatrixFreeOperator):
    """-div(conductivity grad u) + reaction u, with Dirichlet data shifted by `form`.

    The operator is neither symmetric nor definite. The coefficients are numbers or functions of
    position. DG penalises jumps with `interior_penalty * (p+1)^2 / h`.

    `u = g` holds at the boundary points where `dirichlet` is true, by default at all of them. At
    the others `conductivity du/dn + robin u = flux` holds. Marking those with zero flux as
    `insulated` makes them tight even at sharp edges.

    `path="auto"` takes the faster Kronecker kernels if both coefficients are numbers, and
    `path="general"` always takes the paper's Algorithms 1 and 2. `lanes` is the SIMD width, 2, 4
    or 8; by default the processor's. Large problems run on `threads`; by default on
    `NUMBA_NUM_THREADS`, or on one per MPI rank.
    """

    def __init__(
        self,
        space: Space,
        form: Form = Nitsche(),  # noqa: B008 (immutable)
        *,
        conductivity: Field = 1.0,
        reaction: Field = 0.0,
        dirichlet: Field = True,
        robin: Field = 0.0,
        insulated: Field = False,
        interior_penalty: float = 1.0,
        path: Literal["auto", "general"] = "auto",
        lanes: int | None = None,
        threads: int | None = None,
    ) -> None:
        self._equation = Equation(
            space, form, conductivity, reaction, interior_penalty, dirichlet, robin, insulated
        )
        self._variant = self._equation.variant(path)
        super().__init__(space, lanes, threads)
        self.form = form
        share = DirichletShare if dirichlet is True else MixedShare
        make_share = partial(share, self._equation, self._variant, self.lanes)
        self._plan: Plan[Share] = Plan(space, make_share, self.threads)

    @property
    def path(self) -> Literal["constant", "general"]:
        """Which kernels the operator runs."""
        return "general" if self._variant.general else "constant"

    def __repr__(self) -> str:
        return f"SBMOperator({self.space}, {self.form}, {self.path} path, {self.lanes} lanes)"

    def _apply(self, u: Floats, out: Floats) -> None:
        self._plan(u, out)

    def _terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        shares = self._plan.sweeps
        return {
            "cells": in_sequence([share.sweep.cells_alone() for share in shares]),
            "surrogate faces": in_sequence([share.boundary_alone() for share in shares]),
        }

    def rhs(self, f: Field = 0.0, g: Field = 0.0, flux: Field = 0.0) -> Floats:
        """The right-hand side for the source `f` and `g` and `flux` on the boundary."""
        load = np.zeros(self.space.n_dofs)
        add_source(self._equation, self.space.domain.owned, f, load)
        for share in self._plan.sweeps:
            share.add_load(f, g, flux, load)
        return self.space._halo.accumulate(load)

    def diagonal(self) -> Floats:
        """The diagonal of the matrix, computed without the matrix."""
        diagonal = assemble_diagonal(self.space, self._integrals(self._variant.n_points))
        return self.space._halo.share(diagonal)

    def assemble(self) -> sparse.csr_array:
        """The operator as a sparse matrix, for checks and direct solvers.

        On a distributed domain it holds the terms of this rank's cells, in this rank's numbering.
        """
        variant, domain = self._variant, self.space.domain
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

    def integrate(self, u: ArrayLike, integrand: Callable[[Floats, Floats], ArrayLike]) -> float:
        """The integral of `integrand(x, u(x))` over the true domain: the cells and their gaps."""
        space, coefficients = self.space, self.space._with_ghosts(u)

        def weighted_sum(x: Floats, values: Floats, weights: Floats) -> float:
            sampled = sample(lambda x: integrand(x, values.ravel()), x, "The integrand")
            return (sampled.reshape(values.shape) * weights).sum()

        points, weights = cell_rule(space.dim, space.degree + 2)
        table, volume = shape_functions(space._basis, points).T, space.domain.grid.spacing.prod()
        total = 0.0
        for _, cells in space.domain.owned.in_chunks(len(weights)):
            values = coefficients[space._cell_to_dofs(cells)] @ table
            total += weighted_sum(space._points_in_cells(cells, points), values, volume * weights)
        for columns in self._gap.columns():
            rays, x, weights = self._gap.volume_rule(columns)
            total += weighted_sum(x, self._gap.values(coefficients, columns, rays), weights)
        return float(space.domain.part.sum(total))

    def memory(self) -> dict[str, int]:
        """Bytes held, besides vectors: for "cells", for "boundary" data and "coefficients"."""
        sizes = dict.fromkeys(("cells", "boundary", "coefficients"), 0)
        sizes["cells"] = self.space.domain.active.nbytes + self.space._line_starts.nbytes
        for share in self._plan.sweeps:
            sweep = share.sweep
            sizes["cells"] += sweep.segments.nbytes + sweep.cleared.nbytes
            sizes["boundary"] += share.boundary_bytes
            sizes["coefficients"] += sweep.cell_coefficients.nbytes + sweep.face_coefficients.nbytes
        return sizes

    @cached_property
    def _gap(self) -> Gap:
        return Gap(self.space, self.space.domain.owned)

    def _boundary_points(self) -> Iterator[BoundaryPoints]:
        for share in self._plan.sweeps:
            yield from share.boundary_points()

    def _boundary_fluxes(
        self, u: Floats, f: Field, g: Field, flux: Field
    ) -> Iterator[tuple[Floats, Floats]]:
        """This rank's true boundary points, and the weighted k du/dn at them."""
        for share in self._plan.sweeps:
            yield from share.fluxes(u, f, g, flux)

    def _integrals(self, entries_each: int) -> Iterator[Integral]:
        cells = self.space.domain.owned
        yield from self._integrals_within(cells, entries_each)
        yield from interior_face_integrals(self._equation, cells, entries_each)

    def _integrals_within(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        """The terms of `cells` that involve no other cell."""
        yield from cell_integrals(self._equation, cells, entries_each)
        shifted_entries = max(entries_each, self._variant.n_points * self._variant.n_lines)
        for share in self._plan.sweeps:
            yield from share.boundary_integrals(cells, shifted_entries)
