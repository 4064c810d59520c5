"""The loads on faces that another body covers, at the points of a contact's rule."""

from itertools import product

import numpy as np

from sbm_core.backend import Floats, Load, sample
from sbm_geometry.backend import Piecewise

from .._boundary.contacts import Contacts
from .._boundary.divided_surface import DividedSurface
from .._data.loads import fields_of, is_zero
from .._integrals.contact_rules import ContactRule


class CoveredLoads:
    """Those of one `load`, for fields of `count` components. It is false if there are none."""

    def __init__(
        self, contacts: Contacts, surface: DividedSurface, load: Load | None, count: int
    ) -> None:
        self._surface, self._count, flux = surface, count, load and load.flux
        fields = flux.fields if isinstance(flux, Piecewise) else None
        self._loads = [
            (number, fields[number], contacts.sides_on(surface.located[number].facets))
            for (number,) in (own.loads for own in surface.parts if own.is_covered)
            if fields and not is_zero(fields[number])
        ]

    def __bool__(self) -> bool:
        return bool(self._loads)

    def at(self, rule: ContactRule) -> Floats:
        """The flux into each body, [side, simplex, q, component]."""
        x = rule.sides[0].x
        found = np.zeros((2, *x.shape[:2], self._count))
        for (number, data, sides), side in product(self._loads, range(2)):
            if not len(rows := np.flatnonzero(sides[side, rule.simplices])):
                continue
            facets, points = rule.on_facets(side)
            row, q = np.nonzero(self._surface.located[number].holds(facets[rows], points[rows]))
            name = f"The data of {self._surface.regions.names[number]}"
            for component, field in enumerate(fields_of(data) if len(row) else ()):
                found[side, rows[row], q, component] += sample(field, x[rows[row], q].T, name)
        return found
