"""The loads of a source and of a modulus that depend on the solution u.

A piece's weights have both signs, and its points may lie outside the material, where u means
nothing. So in each element the datum is replaced by a polynomial in u, fitted to the values that u
has in the material. The weights integrate that exactly.
"""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Equation, Floats, Ints, Load, OfSolution, cell_rule

from .._data.loads import by_bodies
from .._integrals.elements import Batch, ElementIntegrals
from .._integrals.legendre import along_axes, interpolation
from .._integrals.surface import SurfaceRule
from .._integrals.volume import volume_weights
from .fluxes import value_and_flux

# Standard deviations from the mean: the outer points of Gauss's rule for evenly spread values.
_REACH = np.sqrt(9 / 5)
# Where u varies this much more in the cell than in the material, round-off would take over.
_WILD = 30.0
_NARROWEST = 1e-7  # Of the range of u.


def added_modulus(
    equation: Equation, load: Load, bodies: Ints, keys: Ints, rule: SurfaceRule
) -> tuple[Floats, Floats, Floats]:
    """As [simplex, q]: what the `added_moduli` add as a share, and the u and flux that they scale."""
    u = next(datum.u for datum in load.added_moduli if datum)
    values, fluxes, k = (a[..., 0] for a in value_and_flux(equation, u, None, keys, rule))
    added = np.zeros(values.shape)
    for own, datum in by_bodies(load.added_moduli):
        if datum and (rows := own[bodies]).any():
            x = rule.x[rows].reshape(-1, equation.space.dim).T
            added[rows] = datum.function(x, values[rows].ravel()).reshape(-1, values.shape[1])
    return added / k, values, fluxes


class Feedback:
    """In the elements' material, where `tensors[body]` are the laws along the cells' axes."""

    def __init__(self, integrals: ElementIntegrals, tensors: Floats) -> None:
        self._integrals, self._tensors, self._dim = integrals, tensors, integrals.space.dim
        # The fit follows the degree, so that the difference of two degrees has its error too.
        self._order = min(integrals.space.degree - 1, 2)
        self._weights: dict[int, Floats] = {}

    def add(self, load: Load, out: Floats) -> None:
        """All ranks call it together."""
        integrals, u = (
            self._integrals,
            next(d.u for d in load.added_sources + load.added_moduli if d),
        )
        for batch, weights in self._weighted(load.added_sources, u):
            integrals.add_tested(batch, integrals.tables(batch.n), weights, out)
        for batch, weights in self._weighted(load.added_moduli, u):
            tables = [integrals.tables(batch.n, axis) for axis in range(self._dim)]
            slopes = np.stack([along_axes(own, u[batch.unknowns]) for own in tables], axis=1)
            tensors = self._tensors[batch.bodies] / batch.widths[:, None] / batch.widths[..., None]
            for own, fluxes in zip(tables, (tensors @ slopes).swapaxes(0, 1), strict=True):
                integrals.add_tested(batch, own, -fluxes * weights, out)

    def _weighted(
        self, data: tuple[OfSolution | None, ...], u: Floats
    ) -> Iterator[tuple[Batch, Floats]]:
        """The batches' weights times the data."""
        if not any(data):
            return
        integrals, groups = self._integrals, by_bodies(data)
        spreads = list(integrals.spreads(u))
        low, high = integrals.ranges(u, spreads)
        least = _NARROWEST * (high.max() - low.min()) + 1e-13 * np.abs(high).max() + 1e-100
        for number, (batch, means, deviations) in enumerate(spreads):
            ends, weights = (low[batch.bodies], high[batch.bodies]), np.zeros((len(means), 1))
            means, steps = means.clip(*ends), _REACH * deviations.clip(0, (ends[1] - ends[0]) / 2)
            steps = np.where(batch.is_sizeable, steps, 0) + least
            for bodies, datum in groups:
                if datum and len(rows := np.flatnonzero(bodies[batch.bodies])):
                    found = self._fitted(number, rows, datum, means[rows, None], steps[rows, None])
                    weights = weights + np.zeros(found.shape[1])
                    weights[rows] = found
            if weights.shape[1] > 1:
                yield batch, weights

    def _fitted(
        self, number: int, rows: Ints, datum: OfSolution, means: Floats, steps: Floats
    ) -> Floats:
        integrals, dim, batch = self._integrals, self._dim, self._integrals.batches[number]
        n, plain = batch.n, np.broadcast_to(batch.weights, (len(batch.keys), batch.n**dim))[rows]
        if batch.pieces is not None:
            n += integrals.space.degree * max(self._order, datum.has_position)
            if number not in self._weights or self._weights[number].shape[1] != n**dim:
                self._weights[number] = volume_weights(integrals.domain, batch.pieces, n)
        exact = plain if batch.pieces is None else self._weights[number][rows]
        points, gauss = cell_rule(dim, n)
        sampled = points if datum.has_position else points[:, :1]
        x = integrals.domain.points_in_cells(batch.keys[rows], sampled)
        below, middle, above = (
            datum.function(x, np.repeat(means + side * steps, sampled.shape[1])).reshape(
                len(rows), -1
            )
            for side in (-1, 0, 1)
        )
        ways = (along_axes(integrals.tables(n), datum.u[batch.unknowns[rows]]) - means) / steps
        squares, bends = ways * ways, (above + below) / 2 - middle
        middle = middle + bends / _REACH**2
        variation = (above - below) / 2 * ways * (self._order > 0)
        if self._order > 1:
            variation += bends * (squares - 1 / _REACH**2)
        variation /= 1 + (squares @ gauss / _WILD**2)[:, None] ** 3
        if datum.has_position:
            variation, middle = variation + middle, np.zeros(1)
        return middle * plain + along_axes([interpolation(batch.n, n).T] * dim, variation * exact)
