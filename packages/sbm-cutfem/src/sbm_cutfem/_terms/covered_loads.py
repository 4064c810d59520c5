"""The loads on faces that another body covers, at the points of a contact's rule.

The flux of an added modulus enters the contact's terms in the same way, and so counts among them.
"""

from collections.abc import Sequence
from itertools import product
from typing import cast

import numpy as np

from sbm_core.backend import Equation, Floats, Ints, Load, OfSolution, jets, sample
from sbm_geometry.backend import Piecewise

from .._boundary.contacts import Contacts
from .._boundary.divided_surface import DividedSurface
from .._data.loads import fields_of, is_zero
from .._integrals.contact_rules import ContactRule
from .._pieces.domain import PieceDomain
from .feedback import added_modulus


class CoveredLoads:
    """Those of one `load`, with an equation for each body. It is false if there are none."""

    def __init__(
        self, contacts: Contacts, surface: DividedSurface, load: Load, equations: Sequence[Equation]
    ) -> None:
        self._contacts, self._surface, self._load, flux = contacts, surface, load, load.flux
        self._equations, self._space = equations, equations[0].space
        fields = flux.fields if isinstance(flux, Piecewise) else None
        self._loads = [
            (number, fields[number], contacts.sides_on(surface.located[number].facets))
            for (number,) in (own.loads for own in surface.parts if own.is_covered)
            if fields and not is_zero(fields[number])
        ]

    def __bool__(self) -> bool:
        return bool(self._loads) or any(self._load.added_moduli)

    def among(self, bodies: Ints) -> Ints:
        """Those columns of two `bodies` each between which it may act."""
        if self._loads:
            return np.arange(bodies.shape[1])
        return np.flatnonzero(
            np.array(list(map(bool, self._load.added_moduli)))[bodies].any(axis=0)
        )

    def at(self, rule: ContactRule) -> Floats:
        """The flux into each body, [side, simplex, q, component]."""
        x, space, pieces = (
            rule.sides[0].x,
            self._space,
            cast(PieceDomain, self._space.domain).pieces,
        )
        keys = [pieces.element_keys[side.pieces[rule.simplices]] for side in self._contacts[:2]]
        found = np.zeros((2, *x.shape[:2], space.components))
        for side, body in enumerate(rule.bodies if self._load.added_moduli else ()):
            if self._load.added_moduli[body]:
                given = np.full(len(x), body), keys[side], rule.sides[side]
                shares, _, fluxes = added_modulus(self._equations[body], self._load, *given)
                found[side, ..., 0] = -shares * fluxes
        for (number, data, sides), side in product(self._loads, range(2)):
            if not len(rows := np.flatnonzero(sides[side, rule.simplices])):
                continue
            facets, points = rule.on_facets(side)
            row, q = np.nonzero(self._surface.located[number].holds(facets[rows], points[rows]))
            name = f"The data of {self._surface.regions.names[number]}"
            for component, field in enumerate(fields_of(data) if len(row) else ()):
                places = x[rows[row], q].T
                if isinstance(field, OfSolution):
                    own = jets(space, field.u, keys[side][rows], rule.sides[side].local[rows])
                    found[side, rows[row], q, 0] += field.function(places, own[row, q, 0, 0])
                else:
                    found[side, rows[row], q, component] += sample(field, places, name)
        return found
