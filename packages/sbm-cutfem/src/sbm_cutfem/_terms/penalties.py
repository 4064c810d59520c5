"""The penalty that Nitsche's terms need on a piece, from its flux and its energy."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Equation, Floats, Ints

from .._integrals.eigenvalue_bounds import eigenvalue_bounds
from .._integrals.forms import Forms, axis_pairs
from .._integrals.surface import SurfaceRule
from .._pieces.domain import PieceDomain

# A penalty is 1 + this * form.penalty times the least that keeps the form definite.
_MARGIN = 0.1
# A sliver along a cell's wall would need a penalty that drowns its neighbours in round-off. It gets
# this many times theirs and no flux terms, which moves the surface by its inverse, in cells.
_LARGEST_PENALTY = 1e6


def safety_factor(equation: Equation) -> float:
    return 1 + _MARGIN * equation.form.penalty


class FluxSquares:
    """<q(v), q(v)> for each of some `pieces`, summed over the rules that are added."""

    def __init__(self, space: Space, domain: PieceDomain, pieces: Ints) -> None:
        self._space, self._domain, self._pieces = space, domain, pieces
        self._n, self._pairs = 2 * space.degree + 1, axis_pairs(domain.dim)
        self._moments = np.zeros((len(pieces), len(self._pairs[0]), self._n**domain.dim))
        self._areas, self._conductances = np.zeros((2, len(pieces)))

    def add(self, rule: SurfaceRule, c: Floats, places: Ints) -> None:
        """With the conormals `c`, and the place of each simplex's piece."""
        (first, second), sizes = self._pairs, np.abs(rule.weights)
        weights = (c[..., first] * c[..., second]) * sizes[..., None]
        rule.add_moments(weights, places, self._n, self._moments)
        np.add.at(self._areas, places, sizes.sum(axis=1))
        conductances = np.linalg.norm(self._domain.along_cells(c) / rule.widths, axis=2)
        np.add.at(self._conductances, places, (sizes * conductances).sum(axis=1))

    def bounds(self, forms: Forms, stiffness: Floats) -> Floats:
        """On their ratio to the energy."""
        basis, widths = self._space.basis, self._domain.widths_of(self._pieces)
        squares = forms.flux_squares.from_moments(self._moments, basis, widths)
        # Free modes have neither energy nor flux, so any energy may be given to them.
        modes, sizes = forms.modes(basis, widths), np.trace(stiffness, axis1=1, axis2=2)
        level = (sizes[:, None, None] / modes.shape[2] * modes).swapaxes(1, 2) @ modes
        return eigenvalue_bounds(stiffness + level, squares)

    def usual(self) -> Floats:
        """About the penalties that full cells would need."""
        widths = self._domain.widths_of(self._pieces)
        wall = widths.prod(axis=1) / widths.max(axis=1)
        areas = np.maximum(self._areas, 1e-30 * wall)
        return np.asarray(self._conductances / areas * np.maximum(wall / areas, 1))


def largest_penalties(domain: PieceDomain, pieces: Ints, usual: Floats) -> Floats:
    fullest = domain.pieces.fullest_nearby[pieces]
    return np.asarray(_LARGEST_PENALTY * usual / np.maximum(fullest, 1e-30))
