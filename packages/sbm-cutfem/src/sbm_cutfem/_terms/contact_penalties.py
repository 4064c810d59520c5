"""The weights and penalties of the contacts' terms; see `contact_terms` for their names.

A refined domain has most of the pairs of its earlier one. What depends only on those is kept.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sbm_core.backend import Equation, Floats, Ints, chunks, distinct, map_together

from .._integrals.contact_rules import ContactRules
from .._integrals.forms import forms_of
from .._integrals.volume import coefficient_weights
from .._pieces.domain import PieceDomain
from .._pieces.simplices import matches, places_in
from .fluxes import conormals
from .penalties import FluxSquares, largest_penalties, safety_factor

# Of the energy that the boundary's terms leave in a piece, what the contacts' may take.
_SHARE = 0.75


class ContactPenalties:
    """For the `owned` ones of the `rules`' pairs: each side's `shares` in the mean flux, and the
    `factors` a, b and b R.

    `limits[:, piece]` are the `bounds` and the `usual` of `FluxSquares`, where they are needed.
    Each column of `unchanged` has a row, and the earlier one that has the same terms.
    """

    def __init__(
        self,
        equations: Sequence[Equation],
        domain: PieceDomain,
        rules: ContactRules,
        resistances: Mapping[tuple[int, int], float],
        earlier: "ContactPenalties | None",
        threads: int,
    ) -> None:
        self._equations, self._domain, self.rules, self.names = (
            equations,
            domain,
            rules,
            domain.names,
        )
        self.materials = [(own.modulus, own.law) for own in equations]
        self.owned = np.flatnonzero(domain.owned.contains(domain.pieces.cells[rules.pairs[0]]))
        pairs, self.limits = rules.pairs[:, self.owned], np.full((2, len(domain.pieces)), np.nan)
        earlier = earlier if earlier and earlier.materials == self.materials else None
        old = self._recall(earlier) if earlier else np.full(len(self.owned), -1)
        new, bodies = distinct(pairs[np.isnan(self.limits[0, pairs])]), domain.pieces.bodies
        space = equations[0].space
        size = space.components * (space.degree + 1) ** space.dim
        of_bodies = (new[bodies[new] == body] for body in distinct(bodies[new]))
        parts = (own[part] for own in of_bodies for part in chunks(len(own), size**2 // 4))
        map_together(self._set_limits, parts, threads)

        bounds, usual = self.limits[:, pairs]
        self.shares = bounds[::-1] / bounds.sum(axis=0)
        needed = self.shares[0] * bounds[0] / (_SHARE * (1 - 1 / safety_factor(equations[0])))
        needed *= equations[0].reserve
        penalties = np.minimum(needed, largest_penalties(domain, pairs, usual).min(axis=0))
        resistance = np.zeros(len(penalties))
        for between, value in resistances.items():
            resistance[(between == bodies[pairs].T).all(axis=1)] = value
        b = 1 / (1 + resistance * penalties)
        with_fluxes = (needed == penalties)[:, None] * np.c_[b, b * resistance]
        self.factors: Floats = np.c_[penalties * b, with_fluxes]
        rows = np.flatnonzero(old >= 0)
        if earlier:
            now, before = (np.c_[own.factors, own.shares.T] for own in (self, earlier))
            rows = rows[(now[rows] == before[old[rows]]).all(axis=1)]
        self.unchanged = np.array([rows, old[rows]])

    def _recall(self, earlier: "ContactPenalties") -> Ints:
        """Takes the limits of the pieces that have no new pair. Returns the earlier rows, or -1."""
        pairs, (lower, upper) = self.rules.pairs, earlier.rules.pairs
        first, second = before = places_in(earlier.names, self.names)[pairs]
        old = places_in(lower << 32 | upper, first << 32 | second)
        self.limits[:, pairs[:, old >= 0]] = earlier.limits[:, before[:, old >= 0]]
        self.limits[:, pairs[:, old < 0]] = np.nan
        return places_in(earlier.owned, old[self.owned])

    def _set_limits(self, pieces: Ints) -> None:
        """From all the contacts of some pieces of one body."""
        domain, rules = self._domain, self.rules
        equation = self._equations[domain.pieces.bodies[pieces[0]]]
        squares, forms = FluxSquares(equation.space, domain, pieces), forms_of(equation)
        for side, own in enumerate(rules.pairs):
            for rule in rules.on(matches(rules.numbers, np.flatnonzero(np.isin(own, pieces)))[1]):
                places = pieces.searchsorted(own[rules.numbers[rule.simplices]])
                squares.add(rule.sides[side], conormals(equation, rule.sides[side]), places)
        weights = coefficient_weights(equation, domain, pieces)[1]
        stiffness = forms.stiffness(weights, equation.space.basis, domain.widths_of(pieces))
        self.limits[:, pieces] = squares.bounds(forms, stiffness) + 1e-300, squares.usual()
