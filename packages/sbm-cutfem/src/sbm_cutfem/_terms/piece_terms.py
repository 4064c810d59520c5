"""The terms of the pieces in some cells."""

from collections.abc import Iterator, Sequence

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    Basis,
    Bools,
    CellMatrices,
    Elements,
    Equation,
    Field,
    Floats,
    Ints,
    Load,
    SymmetricBlocks,
    WeightedCells,
    cell_rule,
    chunks,
    shape_functions,
    tensor_points,
)

from .._boundary.divided_surface import DividedSurface
from .._data.loads import is_zero
from .._integrals.forms import forms_of, mass_form
from .._integrals.volume import coefficient_weights
from .._pieces.domain import PieceDomain
from .._pieces.simplices import matches
from .boundary_terms import BoundaryTerms
from .strain import add_strain


class PieceTerms:
    """*Rows* number the `pieces` from 0. `volumes` are their weights, without any coefficient."""

    def __init__(
        self,
        equation: Equation,
        domain: PieceDomain,
        boundary: DividedSurface,
        lanes: int,
        pieces: Ints,
    ) -> None:
        space = equation.space
        self._equation, self._domain, self._lanes = equation, domain, lanes
        self.pieces = pieces
        self.keys = domain.pieces.element_keys[self.pieces]
        self.conditions = conditions = BoundaryTerms(equation, domain, boundary, self.pieces)
        has_mass = equation.has_reaction or conditions.has_film
        unknowns = space.numbering.cell_to_dofs(self.keys)
        self._widths = domain.widths(self.keys)
        self.weighted = WeightedCells(equation, unknowns, self._widths, lanes, has_mass=has_mass)
        self.volumes = np.empty((len(self.pieces), (2 * space.degree + 1) ** space.dim))
        for rows in self._in_chunks(len(self.pieces), self.volumes.shape[1]):
            self.volumes[rows], stiffness, mass = coefficient_weights(
                equation, domain, pieces[rows]
            )
            if conditions.has_film:
                mass += conditions.film_weights(rows)
            self.weighted[rows] = np.stack([stiffness, mass][: 1 + has_mass], axis=1)
        stiff = conditions.stiff_rows
        self.nitsche = SymmetricBlocks(unknowns[stiff], lanes)
        for places in self._in_chunks(len(stiff), unknowns.shape[1] ** 2 // 4):
            stiffness = self.stiffness(stiff[places], space.basis)
            self.nitsche[places] = conditions.nitsche_matrices(stiff[places], stiffness)
        self._pinned, self.springs = stiff[:0], SymmetricBlocks(unknowns[:0], lanes)

    def pin(self, pieces: Ints, centers: Floats, mixtures: Floats) -> None:
        """Ties the `mixtures` of free modes to zero, in the mean over those `pieces` here."""
        space, (here, rows) = self._equation.space, matches(self.pieces, pieces)
        order = np.argsort(rows)
        here, self._pinned = here[order], rows[order]
        self.springs = SymmetricBlocks(self.weighted.unknowns[self._pinned], self._lanes)
        if not len(rows := self._pinned):
            return
        points = cell_rule(space.dim, 2 * space.degree + 1)[0]
        x = self._domain.points_in_cells(self.keys[rows], points).reshape(space.dim, len(rows), -1)
        modes = self._equation.law.free_modes(x - centers[here].T[..., None])
        modes = np.einsum("cmk,kicq->cmiq", mixtures[here], modes)
        # About a far centre, a turn is nearly a shift. Made orthogonal, they are held alike.
        sizes, turns = np.linalg.eigh(
            np.einsum("cmiq,cq,ckiq->cmk", modes, self.volumes[rows], modes)
        )
        is_used = (
            np.arange(sizes.shape[1], 0, -1) <= mixtures[here].any(axis=2).sum(axis=1)[:, None]
        )
        weights = np.einsum("ckm,ckiq,cq->cmiq", turns, modes, self.volumes[rows])
        means = (weights @ shape_functions(space.basis, points)).reshape(*is_used.shape, -1)
        means *= (is_used / (np.abs(means).sum(axis=2) + 1e-300))[..., None]
        stiffness = self.stiffness(rows, space.basis)
        self.springs[np.arange(len(rows))] = np.einsum("cii,cmj,cmk->cjk", stiffness, means, means)

    @staticmethod
    def _in_chunks(count: int, entries_each: int) -> Iterator[Ints]:
        return (np.arange(part.start, part.stop) for part in chunks(count, entries_each))

    def centroids(self, rows: Ints) -> Floats:
        """In the cells' coordinates, (dim, n, 1). Round-off spoils those of tiny pieces."""
        space, volumes = self._equation.space, self.volumes[rows]
        sums = cell_rule(space.dim, 2 * space.degree + 1)[0] @ volumes.T
        return (sums / np.maximum(volumes.sum(axis=1), 1e-300)).clip(0, 1)[..., None]

    def stiffness(self, rows: Ints, basis: Basis) -> Floats:
        weights = self.weighted[rows][:, 0]
        return forms_of(self._equation).stiffness(weights, basis, self._widths[rows])

    def matrices(self, rows: Ints, basis: Basis) -> Floats:
        """All terms of the pieces, in their own basis or one of lower degree."""
        weights, dim, own = self.weighted[rows], self._domain.dim, self._equation.space.basis
        widths = self._widths[rows]
        matrices = forms_of(self._equation).stiffness(weights[:, 0], basis, widths)
        if weights.shape[1] > 1:
            mass = weights[:, 1] * widths.prod(axis=1, keepdims=True)
            matrices += mass_form(dim).matrices(mass[:, None], basis, widths)
        at_nodes = shape_functions(basis, tensor_points([own.nodes] * dim))
        embedding = np.kron(np.eye(self._equation.space.components), at_nodes)
        for listed, blocks in (
            (self.conditions.stiff_rows, self.nitsche),
            (self._pinned, self.springs),
        ):
            found, places = matches(listed, rows)
            if len(found):
                terms = blocks[places]
                matrices[found] += terms if basis is own else embedding.T @ terms @ embedding
        return matrices

    def block_terms(self, is_mixed: Bools) -> Iterator[CellMatrices]:
        """The `matrices`, but where no unknown `is_mixed`, perhaps only each component's own."""
        space, unknowns = self._equation.space, self.weighted.unknowns
        size = unknowns.shape[1] // space.components
        is_whole = np.asarray(is_mixed[unknowns].any(axis=1)) | (space.components == 1)
        is_whole[self.conditions.stiff_rows] = True
        whole, split = np.flatnonzero(is_whole), np.flatnonzero(~is_whole)
        for rows in (whole[part] for part in chunks(len(whole), unknowns.shape[1] ** 2)):
            yield CellMatrices(unknowns[rows], self.matrices(rows, space.basis))
        for rows in (split[part] for part in chunks(len(split), unknowns.shape[1] * size)):
            forms = forms_of(self._equation)
            matrices = forms.stiffness_by_component(
                self.weighted[rows], space.basis, self._widths[rows]
            )
            yield CellMatrices(unknowns[rows].reshape(-1, size), matrices.reshape(-1, size, size))

    def mixing(self) -> Ints:
        """The keys of the pieces in which a large term ties the components together."""
        conditions = self.conditions
        patches = conditions.patches
        sliding = [p.rows for p in patches if conditions.held(p) is None or conditions.springs(p)]
        return self.keys[np.concatenate([self._pinned, *sliding])]

    def elements(self, space: Space) -> Elements:
        """In the operator's own space, or in one of lower degree, which is a part of it."""
        positions = self._domain.places(self.keys)
        unknowns = space.numbering.cell_to_dofs(self.keys)
        return Elements(positions, unknowns, lambda rows: self.matrices(rows, space.basis))

    def boundary_loads(
        self, load: Load, numbers: Sequence[int] | None = None
    ) -> Iterator[tuple[int, Ints, Floats]]:
        """For each patch, or for some, and its data: its number, its rows, and their loads."""
        conditions = self.conditions
        for number in range(len(conditions.patches)) if numbers is None else numbers:
            patch = conditions.patches[number]
            if not is_zero(data := conditions.data(patch, load)):
                rows, tests = conditions.tested(number, data)
                yield number, rows, tests.sum(axis=1)
            for data in conditions.added(patch, load):
                if not patch.is_dirichlet:
                    rows, tests = conditions.tested(number, data)
                    yield number, rows, tests.sum(axis=1)
                elif not all(conditions.held(patch) or [False]):
                    yield number, *conditions.free_loads(patch, data)
            if load.strain is not None and patch.is_dirichlet:
                yield number, *conditions.strain_loads(patch, load.strain)
            if patch.is_stiff and any(load.added_moduli):
                yield number, *conditions.modulus_loads(patch, load)

    def add_strain(self, strain: Floats, out: Floats) -> None:
        for rows in self._in_chunks(len(self.pieces), self.volumes.shape[1]):
            add_strain(self._equation, self.keys[rows], self.weighted[rows][:, 0], strain, out)

    def fluxes(self, u: Floats, load: Load) -> Floats:
        """What enters by each member of each patch in turn, [component, member].

        For a whole patch that is its terms, tested with 1, since the form is symmetric. On a stiff
        one, the member that sets u gets what the others leave of it.
        """
        conditions, count = self.conditions, self._equation.space.components
        totals = np.zeros((len(conditions.patches), count))
        stiff = [number for number, patch in enumerate(conditions.patches) if patch.is_stiff]
        for number, rows, loads in self.boundary_loads(load, stiff):
            totals[number] += loads.reshape(len(rows), count, -1).sum(axis=(0, 2))
        found = []
        for number, patch in enumerate(conditions.patches):
            members = patch.selection.members
            films = [conditions.on_region(self._equation.robin, n) for n in members]
            sizes = [np.inf if callable(film) else film for film in films]
            leader = 0 if patch.is_dirichlet else int(np.argmax(sizes)) if patch.is_stiff else None
            shares = np.zeros((len(members), count))
            for own in (n for n in range(len(members)) if n != leader):
                shares[own] = -self._lost(number, films[own], u, is_plain=True)
                if not is_zero(data := conditions.on_region(load.flux, members[own])):
                    rows, tests = conditions.tested(number, data, is_plain=True)
                    shares[own] += tests.sum(axis=(0, 1)).reshape(count, -1).sum(axis=1)
            if leader is not None:
                lost = self._lost(number, conditions.film(patch), u, is_plain=False)
                shares[leader] = totals[number] - lost - shares.sum(axis=0)
            found.append(shares)
        return np.vstack(found).T

    def _lost(self, number: int, film: Field, u: Floats, *, is_plain: bool) -> Floats:
        """What leaves through a film on that patch, if the ambient is zero."""
        count = self._equation.space.components
        if film == 0:
            return np.zeros(count)
        rows, tests = self.conditions.tested(number, (film,) * count, is_plain=is_plain)
        return np.asarray(np.einsum("cji,ci->j", tests, u[self.weighted.unknowns[rows]]))

    def surface_means(self, u: Floats, given: Field) -> Floats:
        """For each member of each patch in turn, the area and the mean of u there."""
        conditions, found = self.conditions, np.zeros((2, len(self.conditions.patches)))
        for number, patch in enumerate(conditions.patches):
            if patch.is_dirichlet:
                found[:, number] = conditions.area_and_integral(
                    patch, conditions.on_region(given, patch.region)
                )
            elif patch.selection.members != (conditions.regions.rest,):
                rows, tests = conditions.tested(number, 1.0, is_plain=True)
                found[:, number] = tests.sum(), np.vdot(tests, u[self.weighted.unknowns[rows]])
        np.divide(found[1], found[0], found[1], where=found[0] != 0)
        return np.repeat(found, [len(p.selection.members) for p in conditions.patches], axis=1)
