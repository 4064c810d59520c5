"""The matrix-free CutFEM operator."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sbm_core import Nitsche, Space
from sbm_core._arrays import Field, Floats
from sbm_core._checks import as_number, sample
from sbm_core._execution.threads import in_sequence
from sbm_core._grid.runs import Runs
from sbm_core._operator.assembly import assemble_diagonal
from sbm_core._operator.equation import Equation
from sbm_core._operator.linear_operator import MatrixFreeOperator
from sbm_core._operator.thread_plan import Plan
from sbm_core._space.basis import cell_rule, shape_functions

from .._quadrature.cut_domain import CutDomain
from .at_points import evaluate
from .cell_terms import Share
from .ghost_faces import GhostFaces
from .sparse_sum import Blocks, require_assembly_memory, symmetric_sum

_ROUND_OFF_DEGREE = 7  # From here on, round-off in the ghost penalty limits the accuracy.


class CutFEMOperator(MatrixFreeOperator):
    """-div(conductivity grad u) + reaction u on the true domain, as a symmetric operator.

    `u = g` holds, by Nitsche's method, at the boundary points where `dirichlet` is true. At the
    others `conductivity du/dn + robin u = flux` holds.

    Each face between a cut cell and an active one penalises the jump of derivative k = 1..p with
    `gamma h^(2k-1) / (k!)^2`. `ghost_penalty` is gamma, or one gamma for each k; by default they
    are 4^-k, and 10^-k / 4 from degree 7 on.

    `path`, `lanes` and `threads` are those of `SBMOperator`.
    """

    def __init__(
        self,
        space: Space,
        form: Nitsche = Nitsche(),  # noqa: B008 (immutable)
        *,
        ghost_penalty: float | Sequence[float] | None = None,
        conductivity: Field = 1.0,
        reaction: Field = 0.0,
        dirichlet: Field = True,
        robin: Field = 0.0,
        path: Literal["auto", "general"] = "auto",
        lanes: int | None = None,
        threads: int | None = None,
    ) -> None:
        if not isinstance(form, Nitsche):
            raise TypeError(f"CutFEM's form must be Nitsche(penalty=...), got {form!r}.")
        self._equation = Equation(space, form, conductivity, reaction, 1.0, dirichlet, robin)
        if not isinstance(space.domain, CutDomain):
            raise TypeError(
                "CutFEMOperator needs a space on cut_domain(shape, grid). For a surrogate domain, "
                "use SBMOperator."
            )
        if space.kind != "cg":
            raise ValueError('CutFEMOperator needs continuous elements. Use Space(..., kind="cg").')
        self._variant = self._equation.variant(path)
        super().__init__(space, lanes, threads)
        self.form, self._domain = form, space.domain
        self.ghost_penalty = _as_gammas(ghost_penalty, space.degree)
        settings = self._domain, self._variant, np.array(self.ghost_penalty), self.lanes
        self._plan = Plan(space, partial(Share, self._equation, *settings), self.threads, reach=1)

    @property
    def path(self) -> Literal["constant", "general"]:
        """Which kernels the uncut cells run."""
        return "general" if self._variant.general else "constant"

    def __repr__(self) -> str:
        return f"CutFEMOperator({self.space}, {self.form}, {self.path} path, {self.lanes} lanes)"

    def _apply(self, u: Floats, out: Floats) -> None:
        self._plan(u, out)

    def _rmatvec(self, x: Floats) -> Floats:
        return self.matvec(x)

    def _terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        shares = self._plan.sweeps
        return {
            "cells": in_sequence([share.sweep for share in shares]),
            "cut cells": in_sequence([share.cut.add for share in shares]),
            "ghost faces": in_sequence([share.ghost.add for share in shares]),
        }

    def rhs(self, f: Field = 0.0, g: Field = 0.0, flux: Field = 0.0) -> Floats:
        """The right-hand side for the source `f`, and `g` and `flux` on the boundary."""
        load = np.zeros(self.space.n_dofs)
        for share in self._plan.sweeps:
            share.add_load(f, g, flux, load)
        return self.space._halo.accumulate(load)

    def diagonal(self) -> Floats:
        """The diagonal of the matrix, computed without the matrix."""
        diagonal = np.zeros(self.space.n_dofs)
        for share in self._plan.sweeps:
            integrals = share.uncut_integrals(self._domain.owned, self._variant.n_points)
            diagonal += assemble_diagonal(self.space, integrals)
            share.cut.add_diagonal(diagonal)
            share.ghost.add_diagonal(diagonal)
        return self.space._halo.update(self.space._halo.accumulate(diagonal))

    def assemble(self) -> sparse.csr_array:
        """The operator as a sparse matrix, for checks and direct solvers.

        On a distributed domain it holds the terms of this rank's cells, in this rank's numbering.
        """
        return self._assemble(self._domain.owned)

    def _assemble(self, cells: Runs) -> sparse.csr_array:
        """The terms of some owned cells. A ghost face belongs to its lower cut cell."""
        space, size = self.space, self._variant.n_points
        # Dense blocks twice over, and at least one entry per pair of a cell's own nodes.
        n_dense = len(cells if self._variant.general else cells & self._domain._cut)
        n_entries = len(cells) * space.degree**space.dim * size
        require_assembly_memory(16 * n_dense * size**2 + 12 * n_entries, space.n_dofs)
        return symmetric_sum(self._blocks(cells), space.n_dofs)

    def _blocks(self, cells: Runs) -> Iterator[Blocks]:
        size = self._variant.n_points ** (2 if self._variant.general else 1)
        for share in self._plan.sweeps:
            for integral in share.uncut_integrals(cells, size):
                yield Blocks(self.space._cell_to_dofs(integral.test_cells), integral.matrices())
            yield from share.cut.blocks(cells)
        gammas = np.array(self.ghost_penalty)
        yield from GhostFaces(self._equation, self._domain, gammas, self.lanes, cells).blocks()

    def _irregular_cells(self) -> Runs:
        """The owned cells that have a rule of their own, or a ghost face."""
        domain = self._domain
        with_rules = domain._needing_rules(all_dirichlet=self._equation.dirichlet is True)
        return with_rules | (domain._cut.with_face_neighbours() & domain.owned)

    def memory(self) -> dict[str, int]:
        """Bytes held, besides vectors: for "cells", for "boundary" data and "coefficients"."""
        cells, boundary, coefficients = self._domain.active.nbytes, 0, 0
        for share in self._plan.sweeps:
            sweep, faces = share.sweep, share.sweep.faces
            cells += sweep.segments.nbytes + sweep.cleared.nbytes
            boundary += faces.table.nbytes + faces.shifted_points.nbytes
            boundary += share.cut.boundary_bytes + share.ghost.nbytes
            coefficients += sweep.cell_coefficients.nbytes + sweep.face_coefficients.nbytes
            coefficients += share.cut.coefficient_bytes
        cells += self.space._line_starts.nbytes
        return {"cells": cells, "boundary": boundary, "coefficients": coefficients}

    def integrate(self, u: ArrayLike, integrand: Callable[[Floats, Floats], ArrayLike]) -> float:
        """The integral of `integrand(x, u(x))` over the true domain, with degree + 3 points."""
        if not callable(integrand):
            raise TypeError(f"integrand must be a function of (x, u), got {integrand!r}.")
        coefficients = self.space._with_ghosts(u)
        if not np.isfinite(coefficients).all():
            raise ValueError("u holds NaN or infinity. Check the solve that produced it.")
        total = 0.0
        for x, values, fractions in self._volume_samples(coefficients):
            total += _weighted_sum(integrand, x, values, fractions)
        return float(self._domain.part.sum(total) * self._domain.grid.spacing.prod())

    def l2_error(self, u: ArrayLike, exact: Field) -> float:
        """The L2 norm of `u - exact` over the true domain."""
        return math.sqrt(self.integrate(u, lambda x, v: (v - sample(exact, x, "exact")) ** 2))

    def _volume_samples(self, u: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Positions, the values of `u`, and weights as fractions of a cell."""
        space, domain, n_points = self.space, self._domain, self.space.degree + 3
        reference, weights = cell_rule(space.dim, n_points)
        table = shape_functions(space._basis, reference).T
        for _, cells in (domain.owned - domain._cut).in_chunks(len(weights)):
            values = (u[space._cell_to_dofs(cells)] @ table).ravel()
            yield space._points_in_cells(cells, reference), values, np.tile(weights, len(cells))
        for stretches, _ in domain._cutter.rules(domain.owned & domain._cut, n_points):
            points, fractions = stretches.gauss_points(n_points)
            yield points.positions(domain.grid), evaluate(space, u, points)[0], fractions

    def _boundary_fluxes(self, u: ArrayLike, g: Field, flux: Field) -> tuple[Floats, Floats]:
        """This rank's boundary points, and the weighted k du/dn at them. All ranks call it.

        For a solution, the fluxes of all ranks add up to the integral of `reaction u - f`.
        """
        space, coefficients = self.space, self.space._with_ghosts(u)
        x, fluxes = [np.empty((space.dim, 0))], [np.empty(0)]
        for share in self._plan.sweeps:
            for terms in share.boundary_terms():
                x.append(terms.positions(self._domain.grid))
                fluxes.append(terms.fluxes(space, coefficients, g, flux))
        return np.hstack(x), np.hstack(fluxes)


def _weighted_sum(
    integrand: Callable[[Floats, Floats], ArrayLike], x: Floats, values: Floats, weights: Floats
) -> float:
    return float(sample(lambda x: integrand(x, values), x, "The integrand") @ weights)


def _as_gammas(ghost_penalty: float | Sequence[float] | None, degree: int) -> tuple[float, ...]:
    if ghost_penalty is None:
        # Equal gammas would cost accuracy at low degree, and digits to round-off at high degree.
        first, ratio = (0.25, 0.25) if degree < _ROUND_OFF_DEGREE else (0.025, 0.1)
        return tuple(first * ratio**step for step in range(degree))
    given = np.array(ghost_penalty, dtype=object)
    if given.shape not in ((), (degree,)):
        raise ValueError(
            f"ghost_penalty must be one number, or {degree} of them, one for each derivative "
            f"order up to the degree. Got {ghost_penalty!r}."
        )
    gammas = tuple(as_number(gamma, "ghost_penalty") for gamma in np.broadcast_to(given, degree))
    if min(gammas) < 0:
        raise ValueError(f"ghost_penalty must not be negative, got {ghost_penalty!r}.")
    return gammas
