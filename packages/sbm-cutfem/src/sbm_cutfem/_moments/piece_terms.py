"""The terms of the pieces in some cells."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    Basis,
    Elements,
    Equation,
    Floats,
    Ints,
    Load,
    Runs,
    SymmetricBlocks,
    WeightedCells,
    cell_rule,
    chunks,
    gauss_rule,
    sample,
    shape_functions,
    tensor_points,
)

from .._boundary.region_edges import Boundary
from .._pieces.domain import PieceDomain
from .._pieces.simplices import matches
from .cell_matrices import cell_matrices
from .conditions import Conditions
from .legendre import along_axes, interpolation
from .volume import times_coefficient, volume_weights

# This much of the whole cell's stiffness outweighs the round-off in a piece's.
_ROUND_OFF_STIFFNESS = 1e-12


class PieceTerms:
    """*Rows* number the `pieces` from 0. `volumes` are their weights, without any coefficient."""

    def __init__(
        self, equation: Equation, domain: PieceDomain, boundary: Boundary, lanes: int, cells: Runs
    ) -> None:
        space = equation.space
        self._equation, self._domain, self._lanes = equation, domain, lanes
        self.pieces = domain.pieces.within(cells)
        self.keys = domain.pieces.element_keys[self.pieces]
        self.conditions = conditions = Conditions(equation, domain, boundary, self.pieces)
        has_mass = equation.has_reaction or conditions.has_film
        unknowns = space.numbering.cell_to_dofs(self.keys)
        self.weighted = WeightedCells(equation, unknowns, lanes, has_mass=has_mass)
        self.volumes = np.empty((len(self.pieces), (2 * space.degree + 1) ** space.dim))
        for rows in self._in_chunks(len(self.pieces), self.volumes.shape[1]):
            self.volumes[rows], stiffness, mass = self._volume_terms(rows)
            if conditions.has_film:
                mass += conditions.film_weights(rows)
            self.weighted[rows] = np.stack([stiffness, mass][: 1 + has_mass], axis=1)
        stiff = conditions.stiff_rows
        self.nitsche = SymmetricBlocks(unknowns[stiff], lanes)
        whole = self._stiffness(cell_rule(space.dim, 2 * space.degree + 1)[1][None], space.basis)
        for places in self._in_chunks(len(stiff), unknowns.shape[1] ** 2 // 4):
            stiffness = self._stiffness(self.weighted[stiff[places]][:, 0], space.basis)
            self.nitsche[places] = conditions.nitsche_matrices(stiff[places], stiffness, whole)
        self.pin(self.pieces[:0])

    def pin(self, pieces: Ints) -> None:
        """Ties the mean of those of `pieces` that are here to zero."""
        space = self._equation.space
        self._pinned = rows = np.flatnonzero(np.isin(self.pieces, pieces))
        self.springs = SymmetricBlocks(self.weighted.unknowns[rows], self._lanes)
        if len(rows):
            tests = along_axes(
                [space.basis.values(gauss_rule(2 * space.degree + 1)[0]).T] * space.dim,
                self.volumes[rows],
            )
            means = tests / np.abs(tests).sum(axis=1, keepdims=True)
            stiffness = np.trace(
                self._stiffness(self.weighted[rows][:, 0], space.basis), axis1=1, axis2=2
            )
            self.springs[np.arange(len(rows))] = np.einsum("c,ci,cj->cij", stiffness, means, means)

    def add_diagonal(self, out: Floats) -> None:
        space, unknowns = self._equation.space, self.weighted.unknowns
        for rows in self._in_chunks(len(unknowns), unknowns.shape[1] ** 2):
            local = self.matrices(rows, space.basis).diagonal(axis1=1, axis2=2)
            np.add.at(out, unknowns[rows].ravel(), local.ravel())

    @staticmethod
    def _in_chunks(count: int, entries_each: int) -> Iterator[Ints]:
        return (np.arange(part.start, part.stop) for part in chunks(count, entries_each))

    def _volume_terms(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The weights of 1, of the conductivity, and of the reaction."""
        equation, domain, pieces = self._equation, self._domain, self.pieces[rows]
        degree, k, c = equation.space.degree, equation.conductivity, equation.reaction
        n, n_exact = 2 * degree + 1, (3 if callable(k) or callable(c) else 2) * degree + 1
        exact = volume_weights(domain, pieces, n_exact)
        volumes = (
            along_axes([interpolation(n, n_exact).T] * domain.dim, exact) if n_exact > n else exact
        )
        floor = _ROUND_OFF_STIFFNESS * cell_rule(domain.dim, n_exact if callable(k) else n)[1]
        if callable(k):
            stiffness = times_coefficient(
                domain, pieces, exact + floor, equation.conductivity_at, degree, positive=True
            )
        else:
            stiffness = k * (volumes + floor)
        if not callable(c):
            return volumes, stiffness, c * volumes
        reaction = partial(sample, c, name="reaction")
        return (
            volumes,
            stiffness,
            times_coefficient(domain, pieces, exact, reaction, degree, positive=False),
        )

    def _stiffness(self, weights: Floats, basis: Basis) -> Floats:
        spacing = self._domain.grid.spacing
        scaled = weights[:, None] * (spacing.prod() / spacing**2)[:, None]
        return cell_matrices(scaled, basis, len(spacing), [(i, i) for i in range(len(spacing))])

    def matrices(self, rows: Ints, basis: Basis) -> Floats:
        """All terms of the pieces, in their own basis or one of lower degree."""
        weights, dim, own = self.weighted[rows], self._domain.dim, self._equation.space.basis
        matrices = self._stiffness(weights[:, 0], basis)
        if weights.shape[1] > 1:
            mass = weights[:, 1] * self._domain.grid.spacing.prod()
            matrices += cell_matrices(mass[:, None], basis, dim, [(-1, -1)])
        embedding = shape_functions(basis, tensor_points([own.nodes] * dim))
        for listed, blocks in (
            (self.conditions.stiff_rows, self.nitsche),
            (self._pinned, self.springs),
        ):
            found, places = matches(listed, rows)
            if len(found):
                terms = blocks[places]
                matrices[found] += terms if basis is own else embedding.T @ terms @ embedding
        return matrices

    def elements(self, space: Space) -> Elements:
        """In the operator's own space, or in one of lower degree, which is a part of it."""
        positions = self._domain.active.lattice.indices(self._domain.pieces.cells[self.pieces])
        unknowns = space.numbering.cell_to_dofs(self.keys)
        return Elements(positions, unknowns, lambda rows: self.matrices(rows, space.basis))

    def boundary_loads(self, load: Load) -> Iterator[tuple[int, Ints, Floats]]:
        """For each patch with data: its number, its rows, and their loads."""
        conditions = self.conditions
        for number, patch in enumerate(conditions.patches):
            data = conditions.on_region(
                load.value if patch.is_dirichlet else load.flux, patch.region
            )
            if data != 0:
                yield number, *conditions.tested(number, data)

    def fluxes(self, u: Floats, load: Load) -> Floats:
        """What enters through each patch: its terms, tested with 1. The form is symmetric."""
        conditions, totals = self.conditions, np.zeros(len(self.conditions.patches))
        for number, _, loads in self.boundary_loads(load):
            totals[number] = loads.sum()
        for number, patch in enumerate(conditions.patches):
            if (film := conditions.film(patch)) != 0:
                rows, tests = conditions.tested(number, film)
                totals[number] -= np.vdot(tests, u[self.weighted.unknowns[rows]])
        return totals
