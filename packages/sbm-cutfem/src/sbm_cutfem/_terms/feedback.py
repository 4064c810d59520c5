"""The loads of a source and of a modulus that depend on the solution u.

A piece's weights have both signs, and its points may lie outside the material, where u means
nothing. So in each element the datum is replaced by a polynomial in u, fitted to the values that u
has in the material. The weights integrate that exactly.
"""

from collections.abc import Sequence

import numpy as np

from sbm_core.backend import (
    Equation,
    Field,
    Floats,
    Ints,
    Load,
    OfSolution,
    cell_rule,
    distinct,
    sample,
)

from .._data.loads import by_bodies
from .._integrals.elements import Batch, ElementIntegrals
from .._integrals.forms import forms_of
from .._integrals.legendre import along_axes, interpolation
from .._integrals.surface import SurfaceRule
from .._integrals.volume import volume_weights
from .fluxes import value_and_flux

# Standard deviations from the mean: the outer points of Gauss's rule for evenly spread values.
_REACH = np.sqrt(9 / 5)
_FURTHEST = 3 / _REACH  # In those reaches: how far the values of an element may lie.
_MOST_LOST = 0.8  # Of its mean, by the fit of a modulus, which must stay positive there.
_NARROWEST = 1e-3  # Of the range of u. Closer samples would leave the fit to round-off.
# In cells. Beyond a thinner piece each power of u grows so much that round-off would take over.
_THINNEST = np.array([1e-5, 3e-3])


def added_modulus(
    equation: Equation, load: Load, bodies: Ints, keys: Ints, rule: SurfaceRule
) -> tuple[Floats, Floats, Floats]:
    """As [simplex, q]: the `added_moduli` over the modulus, and the u and flux that they scale."""
    u = next(datum.u for datum in load.added_moduli if datum)
    values, fluxes, k = (a[..., 0] for a in value_and_flux(equation, u, None, keys, rule))
    added = np.zeros(values.shape)
    for own, datum in by_bodies(load.added_moduli):
        if datum and (rows := own[bodies]).any():
            x = rule.x[rows].reshape(-1, equation.space.dim).T
            added[rows] = datum.function(x, values[rows].ravel()).reshape(-1, values.shape[1])
    return added / k, values, fluxes


class Feedback:
    """In the material of the elements, with an equation for each body."""

    def __init__(self, integrals: ElementIntegrals, equations: Sequence[Equation]) -> None:
        self._integrals, self._equations, self._dim = integrals, equations, integrals.space.dim
        self._tensors = np.array([forms_of(own).in_cells[0, :, 0] for own in equations])
        # The fit follows the degree, so that the difference of two degrees has its error too.
        self._order = min(integrals.space.degree - 1, 2)
        self._weights: dict[tuple[int, int], Floats] = {}

    def add(self, load: Load, out: Floats) -> None:
        """All ranks call it together."""
        integrals = self._integrals
        u = next(datum.u for datum in load.added_sources + load.added_moduli if datum)
        spreads = list(integrals.spreads(u))
        lows, highs = integrals.ranges(u, spreads)
        least = _NARROWEST * (highs.max() - lows.min()) + 1e-12 * np.abs(highs).max() + 1e-100
        for number, (batch, means, deviations) in enumerate(spreads):
            low, high = lows[batch.bodies], highs[batch.bodies]
            means = means.clip(low - (high - low) / 2, high + (high - low) / 2)  # For the slivers.
            deviations = deviations * batch.is_sizeable
            steps = np.hypot(_REACH * deviations, least)
            fit = np.array([means, steps, (deviations / steps) ** 2])[..., None]
            if (weights := self._weighted(number, load.added_sources, fit, False)) is not None:
                integrals.add_tested(batch, integrals.tables(batch.n), weights, out)
            if (weights := self._weighted(number, load.added_moduli, fit, True)) is not None:
                self._add_fluxes(batch, u, weights, out)

    def _add_fluxes(self, batch: Batch, u: Floats, weights: Floats, out: Floats) -> None:
        tables = [self._integrals.tables(batch.n, axis) for axis in range(self._dim)]
        slopes = np.stack([along_axes(own, u[batch.unknowns]) for own in tables], axis=1)
        tensors = self._tensors[batch.bodies] / batch.widths[:, None] / batch.widths[..., None]
        for own, fluxes in zip(tables, (tensors @ slopes).swapaxes(0, 1), strict=True):
            self._integrals.add_tested(batch, own, -fluxes * weights, out)

    def _weighted(
        self, number: int, data: Sequence[OfSolution | None], fit: Floats, is_modulus: bool
    ) -> Floats | None:
        """The weights of a batch times each body's datum, if it has any."""
        batch, weights = self._integrals.batches[number], None
        for body in distinct(batch.bodies).tolist() if data else ():
            if datum := data[body]:
                rows = np.flatnonzero(batch.bodies == body)
                if weights is None:
                    weights = np.zeros((len(batch.keys), batch.weights.shape[1]))
                modulus = self._equations[body].modulus if is_modulus else None
                weights[rows] = self._fitted(number, rows, datum, fit[:, rows], modulus)
        return weights

    def _fitted(
        self, number: int, rows: Ints, datum: OfSolution, fit: Floats, modulus: Field | None
    ) -> Floats:
        """`fit` has the means, the steps to the other samples, and the variances in those."""
        integrals, dim, batch = self._integrals, self._dim, self._integrals.batches[number]
        (means, steps, variances), n, orders = fit, batch.n, np.full(len(rows), self._order)
        exact = plain = batch.weights if batch.pieces is None else batch.weights[rows]
        if batch.pieces is not None:
            n += integrals.space.degree * max(self._order, datum.has_position)
            if (number, n) not in self._weights:
                self._weights[number, n] = volume_weights(integrals.domain, batch.pieces, n)
            exact, thicknesses = self._weights[number, n][rows], integrals.domain.pieces.thicknesses
            allowed = _THINNEST.searchsorted(thicknesses[batch.pieces[rows]])
            orders = np.minimum(orders, allowed * batch.is_sizeable[rows])
        points = cell_rule(dim, n)[0][:, : None if datum.has_position else 1]
        x = integrals.domain.points_in_cells(batch.keys[rows], points)
        below, middle, above = (
            datum.function(x, np.repeat(means + side * steps, points.shape[1])).reshape(
                len(rows), -1
            )
            for side in (-1, 0, 1)
        )
        slopes, bends = (above - below) / 2, (above + below) / 2 - middle
        middle = middle + bends * variances
        slopes, bends = slopes * (orders > 0)[:, None], bends * (orders > 1)[:, None]
        if modulus is not None:
            whole = np.abs(middle + sample(modulus, x, "conductivity").reshape(middle.shape))
            excess = np.hypot(_FURTHEST * slopes, _FURTHEST**2 * bends) / (
                _MOST_LOST * whole + 1e-300
            )
            slopes, bends = np.array([slopes, bends]) / (1 + excess.clip(max=1e9) ** 6) ** (1 / 6)
        ways = along_axes(integrals.tables(n), (datum.u[batch.unknowns[rows]] - means) / steps)
        variation = (slopes + bends * ways) * ways - bends * variances
        if datum.has_position:
            variation, middle = variation + middle, np.zeros((1, 1))
        return middle * plain + along_axes([interpolation(batch.n, n).T] * dim, variation * exact)
