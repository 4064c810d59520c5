"""The boundary terms of some pieces, for Dirichlet, Robin and flux conditions in one form.

With the flux q = k du/dn, a condition is q + h u = data, or u = data with h = 1. It adds

    <a (h u - data), v> - <b h q(u), v> - <b (h u - data), q(v)> - <b q(u), q(v)>,

where a = penalty and b = 1 at Dirichlet points, which have no last term: Nitsche's method. Others
have a = 1 and b = 0, unless h is so large that it would lock the surface. Then a = penalty b and
b = 1 / (h + penalty) (Juntunen and Stenberg, Math. Comp. 78(267), 2009), which tends to Nitsche's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbm_core.backend import (
    Bools,
    Equation,
    Field,
    Floats,
    Ints,
    Load,
    Piecewise,
    Regions,
    format_point,
    sample,
)

from .._boundary.region_edges import Boundary
from .._integrals.cell_matrices import symmetric_matrices
from .._integrals.legendre import add_moments, along_axes, to_tests, to_weights
from .._integrals.surface import SurfaceRule, surface_rules
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, matches, simplex_rule
from .narrow_patches import value_and_flux
from .penalties import FluxSquares, above_round_off, conormals, safety_factor, slope_pairs

_STIFF_BIOT_NUMBER = 10.0  # h times the size of a cell, over k.


def regions_of(equation: Equation) -> Regions:
    """The solver states them. For plain functions they are the Dirichlet points and the others."""
    if isinstance(equation.robin, Piecewise):
        return equation.robin.regions
    where = equation.dirichlet
    if callable(where):
        return Regions([lambda x: sample(where, x, "dirichlet") != 0], ["the Dirichlet boundary"])
    return Regions([None] if where else [], ["the boundary"] if where else [])


class Patch(NamedTuple):
    """The surface of one `region` that takes Nitsche's terms, or that does not."""

    region: int
    simplices: Simplices
    rows: Ints  # Of the simplices' pieces.
    is_dirichlet: bool
    is_stiff: bool

    def take(self, chosen: Bools) -> "Patch":
        return self._replace(simplices=self.simplices.take(chosen), rows=self.rows[chosen])

    def within(self, rows: Ints) -> tuple["Patch", Ints]:
        places, numbers = matches(self.rows, rows)
        return self._replace(simplices=self.simplices.take(numbers), rows=rows[places]), places


class Conditions:
    """*Rows* number the `pieces` from 0. `penalties` must be set before any data are tested."""

    def __init__(
        self, equation: Equation, domain: PieceDomain, boundary: Boundary, pieces: Ints
    ) -> None:
        self._equation, self._domain, self._regions = equation, domain, boundary.regions
        self._boundary = boundary
        self._basis, self._n = equation.space.basis, 2 * equation.space.degree + 1
        self.patches = [
            Patch(region, part, np.searchsorted(pieces, part.pieces), is_dirichlet, is_stiff)
            for region, simplices in enumerate(boundary.simplices)
            for part, is_dirichlet, is_stiff in self._by_stiffness(
                region, simplices.take(matches(simplices.pieces, pieces)[1])
            )
            if len(part.facets)
        ]
        stiff = [patch.rows for patch in self.patches if patch.is_stiff]
        self.stiff_rows = np.unique(np.concatenate([np.empty(0, np.int64), *stiff]))
        self._pieces = pieces
        self.penalties, self._is_capped = np.zeros(len(pieces)), np.zeros(len(pieces), dtype=bool)
        self.has_film = any(not p.is_stiff and self.film(p) != 0 for p in self.patches)
        self._unit_tests: dict[int, tuple[Ints, Floats]] = {}

    def on_region(self, field: Field, region: int) -> Field:
        is_ours = isinstance(field, Piecewise) and field.regions is self._regions
        return field.fields[region] if is_ours else field  # type: ignore[union-attr]

    def data(self, patch: Patch, load: Load) -> Field:
        return self.on_region(load.value if patch.is_dirichlet else load.flux, patch.region)

    def film(self, patch: Patch) -> Field:
        """The h of the form."""
        return 1.0 if patch.is_dirichlet else self.on_region(self._equation.robin, patch.region)

    def _by_stiffness(
        self, region: int, simplices: Simplices
    ) -> list[tuple[Simplices, bool, bool]]:
        dirichlet = self.on_region(self._equation.dirichlet, region)
        if region == 0 if callable(dirichlet) else dirichlet:
            return [(simplices, True, True)]
        film, dim = self.on_region(self._equation.robin, region), self._domain.dim
        if film == 0 or not len(simplices.facets):
            return [(simplices, False, False)]
        centers = simplices.corners[..., dim:].mean(axis=1, keepdims=True)
        x = self._domain.skin.points(simplices.facets, centers)[:, 0].T
        biot = self._film_at(region, film, x) * self._domain.grid.spacing.min()
        is_stiff = biot > _STIFF_BIOT_NUMBER * self._equation.conductivity_at(x)
        return [(simplices.take(np.flatnonzero(is_stiff == s)), False, s) for s in (False, True)]

    def _film_at(self, region: int, film: Field, x: Floats) -> Floats:
        values = sample(film, x, f"The data of {self._regions.names[region]}")
        if values.min(initial=0) < 0:
            raise ValueError(
                f"The Robin coefficient is {values.min():g} at x = "
                f"{format_point(x[:, values.argmin()])}. It must not be negative."
            )
        return values

    def rules(self, patch: Patch) -> Iterator[SurfaceRule]:
        return surface_rules(self._domain, patch.simplices, self._n)

    def _data_points(self, patch: Patch, rule: SurfaceRule) -> Floats:
        dim, simplices = self._domain.dim, patch.simplices.take(rule.numbers)
        n_points = round(rule.weights.shape[1] ** (1 / (dim - 1)))
        x = self._boundary.data_points(patch.region, simplices, simplex_rule(dim, n_points)[0])
        return x.reshape(-1, dim).T

    def _sampled(self, patch: Patch, rule: SurfaceRule, data: Field) -> Floats:
        if not callable(data):
            return np.full((1, 1), data)
        name = f"The data of {self._regions.names[patch.region]}"
        return sample(data, self._data_points(patch, rule), name).reshape(rule.weights.shape)

    def _films(self, patch: Patch, rule: SurfaceRule) -> Floats | float:
        film = self.film(patch)
        if not callable(film):
            return film
        return self._film_at(patch.region, film, self._data_points(patch, rule)).reshape(
            rule.weights.shape
        )

    def _factors(self, patch: Patch, rule: SurfaceRule) -> tuple[Floats, Floats]:
        """a and b of a stiff patch, times the weights."""
        penalty = self.penalties[patch.rows[rule.numbers], None]
        b = rule.weights / (1.0 if patch.is_dirichlet else self._films(patch, rule) + penalty)
        # The weights of a fold are negative, and a penalty must not be.
        a = penalty * (np.abs(b) if patch.is_dirichlet else b)
        return a, b * ~self._is_capped[patch.rows[rule.numbers], None]

    def film_weights(self, rows: Ints) -> Floats:
        """For u v, from the patches that are not stiff, in fractions of a cell's volume."""
        dim = self._domain.dim
        moments = np.zeros((len(rows), 1, self._n**dim))
        for patch, places in (
            p.within(rows) for p in self.patches if not p.is_stiff and self.film(p) != 0
        ):
            for rule in self.rules(patch):
                weights = rule.weights * self._films(patch, rule)
                add_moments(rule.local, weights[..., None], places[rule.numbers], self._n, moments)
        weights = along_axes([to_weights(self._n)] * dim, moments[:, 0])
        return weights / self._domain.grid.spacing.prod()

    def nitsche_matrices(self, rows: Ints, stiffness: Floats) -> Floats:
        """The terms of the stiff patches. Also sets the penalties, from the pieces' `stiffness`."""
        equation, dim, n = self._equation, self._domain.dim, self._n
        patches = [patch.within(rows) for patch in self.patches if patch.is_stiff]
        squares = FluxSquares(equation.space, self._domain, self._pieces[rows])
        for patch, places in patches:
            for rule in self.rules(patch):
                squares.add(rule, conormals(equation, rule), places[rule.numbers])
        needed, cap = safety_factor(equation) * squares.bounds(stiffness), squares.caps()
        self.penalties[rows], self._is_capped[rows] = np.minimum(needed, cap), needed > cap

        pairs = slope_pairs(dim)
        first, second = np.transpose(pairs)
        terms = [(-1, -1), *((-1, axis) for axis in range(dim))]
        terms += [] if all(patch.is_dirichlet for patch, _ in patches) else pairs
        moments = np.zeros((len(rows), len(terms), n**dim))
        for patch, places in patches:
            for rule in self.rules(patch):
                (a, b), h = self._factors(patch, rule), self._films(patch, rule)
                c = conormals(equation, rule)
                parts = [(a * h)[..., None], -(b * h)[..., None] * c]
                if not patch.is_dirichlet:
                    parts.append(-b[..., None] * c[..., first] * c[..., second])
                add_moments(rule.local, np.dstack(parts), places[rule.numbers], n, moments)
        found = symmetric_matrices(moments, self._basis, dim, terms)
        return found + above_round_off(equation, np.abs(found).max(axis=(1, 2)))

    def area_and_integral(self, patch: Patch, data: Field) -> tuple[float, float]:
        area, total = 0.0, 0.0
        n = self._n if callable(data) else 1 + (self._domain.skin.lifts is not None)
        for rule in surface_rules(self._domain, patch.simplices, n):
            area += rule.weights.sum()
            total += (rule.weights * self._sampled(patch, rule, data)).sum()
        return area, total

    def _misses(
        self, patch: Patch, data: Field, u: Floats, n_points: int
    ) -> Iterator[tuple[SurfaceRule, Floats, Floats, Floats | float]]:
        """Rules, and at their points what `u` leaves of the data, and k and h."""
        for rule in surface_rules(self._domain, patch.simplices, n_points):
            keys = self._domain.pieces.element_keys[patch.simplices.pieces[rule.numbers]]
            (values, fluxes, k), h = (
                value_and_flux(self._equation, u, keys, rule),
                self._films(patch, rule),
            )
            misses = self._sampled(patch, rule, data) - h * values
            yield rule, misses if patch.is_dirichlet else misses - fluxes, k, h

    def residuals(
        self, patch: Patch, data: Field, u: Floats, pieces: Ints
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """On some pieces; see `narrow_patches.Residuals`."""
        patch = patch.take(np.isin(patch.simplices.pieces, pieces))
        for rule, misses, k, h in self._misses(patch, data, u, self._n):
            heats, mismatches = misses * rule.weights, 0 * misses
            if patch.is_stiff:
                heats, mismatches = (
                    misses * self._factors(patch, rule)[0],
                    heats / np.maximum(h, 1e-300),
                )
            yield (
                patch.simplices.pieces[rule.numbers],
                (heats / k).sum(axis=1),
                mismatches.sum(axis=1),
            )

    def missed_energy(self, patch: Patch, data: Field, u: Floats) -> float:
        """About what it would take to meet the condition within each cell."""
        n, spacing = len(self._basis.nodes), self._domain.grid.spacing.max()
        sums, depth = np.zeros(len(self._pieces)), spacing / (n - 1)
        for rule, misses, k, h in self._misses(patch, data, u, n):
            factors = k / depth**2 if patch.is_dirichlet else 1 / (k + h * depth)
            heats = np.abs(misses * rule.weights) * np.sqrt(factors)
            np.add.at(sums, patch.rows[rule.numbers], heats.sum(axis=1))
        # In a wall that is thinner than a cell, the error has no further to go than across it.
        depths = self._domain.pieces.thicknesses[self._pieces]
        return float(sums**2 @ depths / spacing ** (self._domain.dim - 2))

    def plain_tests(self, number: int) -> tuple[Ints, Floats]:
        """The rows of patch `number`, and for each <1, v>."""
        if not (patch := self.patches[number]).is_stiff:
            return self.tested(number, 1.0)
        return self._tested(patch._replace(is_stiff=False), 1.0)

    def tested(self, number: int, data: Field) -> tuple[Ints, Floats]:
        """The rows of patch `number`, and for each the load <a data, v> - <b data, q(v)>."""
        if callable(data):
            return self._tested(self.patches[number], data)
        if number not in self._unit_tests:
            self._unit_tests[number] = self._tested(self.patches[number], 1.0)
        rows, tests = self._unit_tests[number]
        return rows, data * tests

    def _tested(self, patch: Patch, data: Field) -> tuple[Ints, Floats]:
        dim, n = self._domain.dim, len(self._basis.nodes)
        rows, places = np.unique(patch.rows, return_inverse=True)
        moments = np.zeros((len(rows), 1 + dim * patch.is_stiff, n**dim))
        for rule in self.rules(patch):
            weights = rule.weights[..., None]
            if patch.is_stiff:
                a, b = self._factors(patch, rule)
                weights = np.dstack([a[..., None], -b[..., None] * conormals(self._equation, rule)])
            if callable(data):
                weights = weights * self._sampled(patch, rule, data)[..., None]
            add_moments(rule.local, weights, places[rule.numbers], n, moments)
        tests = np.zeros((len(rows), n**dim))
        for k in range(moments.shape[1]):
            tables = [to_tests(self._basis, derivative=axis == k - 1) for axis in range(dim)]
            tests += along_axes(tables, moments[:, k])
        return rows, tests
