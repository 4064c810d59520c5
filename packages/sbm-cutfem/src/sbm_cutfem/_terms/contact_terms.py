"""The terms that join the pieces of different bodies, by a weighted form of Nitsche's method.

With the jump j = u1 - u2, a mean q of the two fluxes k du/dn1, and the resistance R, they are

    <a j(u), j(v)> - <b q(u), j(v)> - <b j(u), q(v)> - <b R q(u), q(v)>,

where b = 1 / (1 + R penalty) and a = penalty b. Each side weighs in the mean by the inverse of the
penalty that it would need alone, so neither a contrast nor a sliver makes the penalty large
(Annavarapu, Hautefeuille and Dolbow, CMAME 225, 2012).

A load on a covered face enters its own body as any other. It also adds to the mean flux, and the
terms that this part of q(u) makes go to the right-hand side.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    CellMatrices,
    Elements,
    Equation,
    Floats,
    Ints,
    Joints,
    Load,
    Runs,
    SymmetricBlocks,
    Touch,
    chunks,
    distinct,
    jets,
    map_together,
    nodal_basis,
    tensor_points,
)
from sbm_geometry.backend import components

from .._boundary.contacts import Contacts
from .._boundary.divided_surface import DividedSurface
from .._integrals.cell_matrices import tests_from_moments
from .._integrals.contact_rules import ContactRule, ContactRules
from .._integrals.forms import forms_of, mass_form
from .._integrals.legendre import add_moments
from .._integrals.pair_matrices import add_pair_matrices
from .._integrals.surface import SurfaceRule
from .._pieces.domain import PieceDomain
from .._pieces.simplices import matches
from .contact_penalties import ContactPenalties
from .covered_loads import CoveredLoads
from .fluxes import conormals, value_and_flux


class ContactTerms:
    """*Rows* number the `pairs` of pieces that touch, of which this rank owns the first."""

    def __init__(
        self,
        equations: Sequence[Equation],
        domain: PieceDomain,
        contacts: Contacts,
        surface: DividedSurface,
        resistances: Mapping[tuple[int, int], float],
        lanes: int,
        threads: int,
    ) -> None:
        """`equations` has one for each body."""
        self._equations, self._domain, self._surface = equations, domain, surface
        self._space = space = equations[0].space
        self._rules = rules = ContactRules(domain, contacts, space.degree)
        self._resistances, self._contacts = resistances, contacts
        earlier = domain.earlier_terms.get(topic := ("contacts", space.degree, space.components))
        self.penalties: ContactPenalties = ContactPenalties(
            equations, domain, rules, resistances, earlier and earlier.penalties, threads
        )
        self._shares, self._factors = self.penalties.shares, self.penalties.factors
        self._owned, count = self.penalties.owned, len(self._factors)
        self.pairs = rules.pairs[:, self._owned]
        self._size = space.components * (space.degree + 1) ** space.dim
        self._bodies = domain.pieces.bodies[self.pairs]
        self._ghosts = (Runs.first(space.n_dofs) - space.numbering.owned).keys()
        self.blocks = SymmetricBlocks(np.hstack(self._unknowns(space)), lanes)
        self.heats, self.areas = np.empty((count, 2 * self._size)), np.zeros(count)
        self.springs = np.empty((count, 2**space.dim, 2**space.dim))
        rows, old = self.penalties.unchanged
        if earlier and len(rows):
            self.blocks.copy_rows(rows, earlier.blocks, old)
            self.heats[rows], self.springs[rows] = earlier.heats[old], earlier.springs[old]
            self.areas[rows] = earlier.areas[old]
        new = np.delete(np.arange(count), rows)
        parts = (new[part] for part in chunks(len(new), 2 * self._size**2))
        map_together(self._set_terms, parts, threads)
        domain.earlier_terms[topic] = self

    def _unknowns(self, space: Space) -> list[Ints]:
        keys = self._domain.pieces.element_keys
        return [space.numbering.cell_to_dofs(keys[side]) for side in self.pairs]

    def _rules_of(self, rows: Ints) -> Iterator[tuple[ContactRule, Ints, list[Floats]]]:
        """With each simplex's place in `rows`, and each side's conormals for the mean flux."""
        rules, pairs = self._rules, self._owned[rows]
        for rule in rules.on(matches(rules.numbers, pairs)[1]):
            at = np.searchsorted(pairs, rules.numbers[rule.simplices])
            shares = self._shares[:, rows[at], None, None] * np.reshape([1, -1], (2, 1, 1, 1))
            sides = zip(rule.bodies, rule.sides, shares, strict=True)
            yield rule, at, [conormals(self._equations[b], side) * s for b, side, s in sides]

    def _set_terms(self, rows: Ints) -> None:
        space, size, dim, count = self._space, self._size, self._domain.dim, self._space.components
        halves = np.zeros((count, count, len(rows), 2 * size // count, 2 * size // count))
        moments = np.zeros((len(rows), 1, 3**dim))
        for (bodies, _, (own, other), steps, _), at, means in self._rules_of(rows):
            weights = own.weights[..., None] * self._factors[rows[at], None]
            weights[..., 0] = np.abs(weights[..., 0])  # Those of a fold are negative.
            fluxes = [forms_of(self._equations[body]).flux for body in bodies]
            for i, j in product(range(count), repeat=2):
                sides = zip(means, fluxes, (own, other), strict=True)
                slopes = [c @ flux[i, :, j] / side.widths for c, flux, side in sides]
                factors, points = weights * [i == j, 1, 1], (own.local, other.local)
                add_pair_matrices(space.basis, points, slopes, factors, at, halves[i, j])
            nearest = np.where(steps == 0, own.local, steps > 0)
            add_moments(nearest, weights[..., :1], at, 3, moments)
            np.add.at(self.areas, rows[at], own.weights.sum(axis=1))
        halves = halves.reshape(count, count, len(rows), 2, size // count, 2, size // count)
        matrices = halves.transpose(2, 3, 0, 4, 5, 1, 6).reshape(len(rows), 2 * size, 2 * size)
        matrices = matrices + matrices.swapaxes(1, 2)
        self.heats[rows] = matrices[:, : size // count].sum(axis=1)
        largest = np.abs(matrices).max(axis=(1, 2))
        forms, widths = forms_of(self._equations[0]), self._domain.widths_of
        for half, pieces in zip((np.s_[:size], np.s_[size:]), self.pairs[:, rows], strict=True):
            matrices[:, half, half] += forms.above_round_off(space.basis, widths(pieces), largest)
        self.blocks[rows] = matrices
        self.springs[rows] = mass_form(dim).from_moments(
            moments, nodal_basis(1, "cg"), widths(self.pairs[0, rows])
        )

    def add_strain(self, strain: Floats, out: Floats) -> None:
        """The load of what the thermal stress adds to the mean flux."""
        space, dim, n = self._space, self._domain.dim, self._space.degree + 1
        keys, count = self._domain.pieces.element_keys[self.pairs], self.pairs.shape[1]
        moments = np.zeros((2, count, dim, n**dim))
        for (bodies, _, sides, *_), at, means in self._rules_of(np.arange(count)):
            pulls = np.zeros(sides[0].local.shape)
            for body, side, own, c in zip(bodies, sides, keys[:, at], means, strict=True):
                law = self._equations[body].law
                pulls += (
                    law.thermal_pressure * c * jets(space.scalar, strain, own, side.local)[..., 0]
                )
            pulls *= (sides[0].weights * self._factors[at, 1:2])[..., None]
            for sign, side, own in zip((-1, 1), sides, moments, strict=True):
                add_moments(side.local, sign * pulls, at, n, own)
        table = np.eye(dim)[..., None] * np.eye(1 + dim)[0]
        self._add_tests(moments, table, out)

    def _add_tests(self, moments: Floats, table: Floats, out: Floats) -> None:
        """Adds the loads of `moments[side, row]`; see `tests_from_moments`."""
        keys = self._domain.pieces.element_keys[self.pairs]
        both = zip(moments, map(self._domain.widths, keys), strict=True)
        tests = [tests_from_moments(own, table, self._space.basis, widths) for own, widths in both]
        np.add.at(out, self.blocks.unknowns, np.hstack(tests))

    def _covered(self, load: Load | None) -> CoveredLoads:
        return CoveredLoads(self._contacts, self._surface, load or Load(), self._equations)

    def _in_mean(self, rows: Ints, fluxes: Floats) -> Floats:
        """The mean q of fluxes [side, simplex, q, component] into the two bodies."""
        first, second = self._shares[:, rows, None, None] * fluxes
        return np.asarray(first - second)

    def add_covered(self, load: Load, out: Floats) -> None:
        """The load of what covered loads add to the mean flux."""
        if not (covered := self._covered(load)):
            return
        space, dim, n = self._space, self._domain.dim, self._space.degree + 1
        count = self.pairs.shape[1]
        table = np.eye(space.components * (1 + dim)).reshape(-1, space.components, 1 + dim)
        moments, rows = np.zeros((2, count, len(table), n**dim)), covered.among(self._bodies)
        for rule, places, means in self._rules_of(rows):
            at = rows[places]
            given = -self._in_mean(at, covered.at(rule)) * rule.sides[0].weights[..., None]
            _, b, resisted = self._factors[at].T[..., None, None, None]
            sides = zip((1, -1), rule.bodies, rule.sides, means, moments, strict=True)
            for sign, body, side, c, own in sides:
                flux = forms_of(self._equations[body]).flux
                slopes = np.einsum("sqi,sqa,iajk->sqjk", given, c, flux)
                terms = np.concatenate([sign * b * given[..., None], resisted * slopes], axis=3)
                add_moments(side.local, terms.reshape(*given.shape[:2], -1), at, n, own)
        self._add_tests(moments, table, out)

    def add(self, u: Floats, w: Floats) -> None:
        """Collective, since the second piece of a pair may be another rank's."""
        halo, w[self._ghosts] = self._space.numbering.halo, 0
        self.blocks.add(halo.update(u), w)
        halo.accumulate(w)

    def elements(self) -> Elements:
        domain = self._domain
        positions = domain.places(domain.pieces.cells[self.pairs[0]])
        return Elements(positions, self.blocks.unknowns, self.blocks.__getitem__)

    def joints(self, coarse: Space) -> tuple[Joints, CellMatrices]:
        """The penalties alone at degree 1, and cells without terms for the other ranks' pieces."""
        domain, (first, second) = self._domain, self._unknowns(coarse.scalar)
        cells = domain.pieces.cells[self.pairs]
        steps = np.diff(domain.active.lattice.indices(cells), axis=1)[:, 0]
        corners = tensor_points([[0, 1]] * domain.dim).astype(np.int64)[:, None] - steps[..., None]
        is_shared = ((corners == 0) | (corners == 1)).all(axis=0)
        same = np.tensordot(1 << np.arange(domain.dim), corners, 1) * is_shared
        across = np.where(is_shared, np.take_along_axis(second, same, axis=1), first)
        ghosts = self._unknowns(coarse)[1][~domain.owned.contains(cells[1])]
        return Joints(first, across, self.springs), CellMatrices(
            ghosts, np.zeros((1, ghosts.shape[1], ghosts.shape[1]))
        )

    def clusters(self, keys: Ints) -> Ints:
        """For some elements, labels that are equal for the pieces that touch within one cell.

        Only the first piece of each body there takes part, so no two share an unknown.
        """
        pieces, order = self._domain.pieces, np.argsort(keys)
        is_later = np.r_[False, (np.diff(pieces.cells) == 0) & (np.diff(pieces.bodies) == 0)]
        pairs = self.pairs[
            :, np.equal(*pieces.cells[self.pairs]) & ~is_later[self.pairs].any(axis=0)
        ]
        first, second = order[np.searchsorted(keys[order], pieces.element_keys[pairs])]
        return components(first, second, len(keys))

    def _values_and_fluxes(
        self, rule: ContactRule, pairs: Ints, u: Floats, load: Load, covered: CoveredLoads
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each side: u, the flux into it that is not a load's, and the modulus."""
        keys, given = self._domain.pieces.element_keys[pairs], covered.at(rule)
        for body, own, side, flux in zip(rule.bodies, keys, rule.sides, given, strict=True):
            values, fluxes, k = value_and_flux(self._equations[body], u, load.strain, own, side)
            yield values, fluxes - flux, k

    def residuals(
        self, side: int, u: Floats, load: Load, pieces: Ints
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """On some pieces of one side; see `narrow_patches.Residuals`.

        The other side's flux stands for the heat. It is right if that body is the narrow one.
        """
        rules, covered = self._rules, self._covered(load)
        chosen = np.flatnonzero(np.isin(rules.pairs[side], pieces)[rules.numbers])
        for rule in rules.on(chosen):
            pairs = rules.pairs[:, rules.numbers[rule.simplices]]
            sides = self._values_and_fluxes(rule, pairs, u, load, covered)
            (first, out, k), (second, back, other) = sides
            mismatches = first - second + self._resistances.get(rule.bodies, 0.0) * (out - back) / 2
            heats, weights = (out + back) / (other if side else k), rule.sides[0].weights[..., None]
            yield pairs[side], (heats * weights).sum(axis=1), (mismatches * weights).sum(axis=1)

    def unseen_fluxes(self, u: Floats, load: Load) -> Iterator[tuple[Ints, SurfaceRule, Floats]]:
        """On both sides, like those of the boundary; see `misses.unseen_fluxes`."""
        rules, covered = ContactRules(self._domain, self._contacts, 1), self._covered(load)
        for rule in rules.on(matches(rules.numbers, self._owned)[1]):
            rows = np.searchsorted(self._owned, rules.numbers[rule.simplices])
            sides = self._values_and_fluxes(rule, self.pairs[:, rows], u, load, covered)
            (first, out, k), (second, back, other) = sides
            a, b, _ = self._factors[rows].T[..., None, None]
            flow = a * (first - second) - b * self._in_mean(rows, np.array([out, back]))
            misses = (flow + out) / np.sqrt(k), (flow - back) / np.sqrt(other)
            for pieces, side, missed in zip(self.pairs[:, rows], rule.sides, misses, strict=True):
                yield pieces, side, np.linalg.norm(missed, axis=2)

    def flow_derivative(self, first: int, second: int) -> Floats:
        """The vector whose product with u is the flow of that `Touch`."""
        rows, out = ((first, second) == self._bodies.T).all(axis=1), np.zeros(self._space.n_dofs)
        np.add.at(out, self.blocks.unknowns[rows], self.heats[rows])
        return self._space.numbering.halo.accumulate(out)

    def touches(self, u: Floats, load: Load | None) -> list[Touch]:
        n_bodies, heats = len(self._equations), np.vecdot(self.heats, u[self.blocks.unknowns])
        covered = self._covered(load)
        for rule, at, _ in self._rules_of(np.arange(len(heats))) if covered else ():
            given = np.vecdot(self._in_mean(at, covered.at(rule))[..., 0], rule.sides[0].weights)
            np.add.at(heats, at, self._factors[at, 1] * given)
        kinds, places = np.unique(self._bodies[0] * n_bodies + self._bodies[1], return_inverse=True)
        own = np.c_[kinds, np.bincount(places, self.areas), np.bincount(places, heats)]
        kinds, areas, heats = np.vstack(self._domain.part.collect(own)).T
        return [
            Touch(
                *divmod(int(kind), n_bodies),
                float(areas @ (kinds == kind)),
                float(heats @ (kinds == kind)),
            )
            for kind in distinct(kinds)
        ]
