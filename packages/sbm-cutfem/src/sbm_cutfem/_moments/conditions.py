"""The boundary terms of some pieces, for Dirichlet, Robin and flux conditions in one form.

With the flux q = k du/dn, a condition is q + h u = data, or u = data with h = 1. It adds

    <a (h u - data), v> - <b h q(u), v> - <b (h u - data), q(v)> - <b q(u), q(v)>,

where a = penalty and b = 1 at Dirichlet points, which have no last term: Nitsche's method. Others
have a = 1 and b = 0, unless h is so large that it would lock the surface. Then a = penalty b and
b = 1 / (h + penalty) (Juntunen and Stenberg, Math. Comp. 78(267), 2009), which tends to Nitsche's.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Equation, Field, Floats, Ints, Piecewise, Regions, format_point, sample

from .._boundary.region_edges import Boundary
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, matches, simplex_rule
from .cell_matrices import cell_matrices
from .legendre import add_moments, along_axes, to_tests, to_weights
from .surface import SurfaceRule, surface_rules

_STIFF_BIOT_NUMBER = 10.0  # h times the size of a cell, over k.
# The penalty is 1 + this * form.penalty times the least that keeps the form definite.
_MARGIN = 0.1
# A sliver along a cell's wall would need a penalty that drowns its neighbours in round-off. It gets
# this many times theirs and b = 0, which moves the surface by the inverse of that, in cells.
_LARGEST_PENALTY = 1e6
_ROUND_OFF = 1e-14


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
        x = self._boundary.data_points(patch.region, simplices, simplex_rule(dim, self._n)[0])
        return x.reshape(-1, dim).T

    def _films(self, patch: Patch, rule: SurfaceRule) -> Floats | float:
        film = self.film(patch)
        if not callable(film):
            return film
        return self._film_at(patch.region, film, self._data_points(patch, rule)).reshape(
            rule.weights.shape
        )

    def _conormals(self, rule: SurfaceRule) -> Floats:
        """What gives q from the gradient in the cell's coordinates."""
        k, spacing = self._equation.conductivity, self._domain.grid.spacing
        if not callable(k):
            return rule.normals * (k / spacing)
        conormals = rule.normals / spacing
        normals = np.broadcast_to(rule.normals, rule.x.shape).reshape(-1, self._domain.dim).T
        values = self._equation.conductivity_behind(rule.columns, normals)
        return values.reshape(*rule.weights.shape, 1) * conormals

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

    def nitsche_matrices(self, rows: Ints, stiffness: Floats, whole: Floats) -> Floats:
        """The terms of the stiff patches. Also sets the penalties, from the pieces' `stiffness`.

        A trace of the `whole` cell's stiffness outweighs their round-off.
        A piece needs the largest ratio of <q(v), q(v)> to its energy. The 8-norm of all such
        eigenvalues is a little more, and needs no iteration.
        """
        dim, n = self._domain.dim, self._n
        pairs = list(itertools.combinations_with_replacement(range(dim), 2))
        first, second = np.array(pairs).T
        patches = [patch.within(rows) for patch in self.patches if patch.is_stiff]

        def matrices(moments: Floats, terms: list[tuple[int, int]]) -> Floats:
            weights = along_axes([to_weights(n)] * dim, moments)
            weights /= np.array([[1 + (i == j)] for i, j in terms])
            half = cell_matrices(weights, self._basis, dim, terms)
            return half + np.swapaxes(half, 1, 2)

        squares, (areas, conductances) = (
            np.zeros((len(rows), len(pairs), n**dim)),
            np.zeros((2, len(rows))),
        )
        for patch, places in patches:
            for rule in self.rules(patch):
                c = self._conormals(rule)
                weights = (c[..., first] * c[..., second]) * np.abs(rule.weights[..., None])
                add_moments(rule.local, weights, places[rule.numbers], n, squares)
                sizes = np.abs(rule.weights)
                np.add.at(areas, places[rule.numbers], sizes.sum(axis=1))
                np.add.at(
                    conductances,
                    places[rule.numbers],
                    (sizes * np.linalg.norm(c, axis=2)).sum(axis=1),
                )
        # Constants have neither energy nor flux, so any energy may be given to them.
        level = np.trace(stiffness, axis1=1, axis2=2)[:, None, None] / stiffness[0].size
        ratios = np.linalg.solve(stiffness + level, matrices(squares, pairs))
        scale = np.maximum(np.abs(ratios).max(axis=(1, 2)), 1e-300)
        power = np.linalg.matrix_power(ratios / scale[:, None, None], 4)
        bound = scale * np.abs(np.einsum("cij,cji->c", power, power)) ** (1 / 8)
        needed, spacing = (
            (1 + _MARGIN * self._equation.form.penalty) * bound,
            self._domain.grid.spacing,
        )
        wall, fullest = (
            spacing.prod() / spacing.max(),
            self._domain.pieces.fullest_nearby[self._pieces[rows]],
        )
        areas = np.maximum(areas, 1e-30 * wall)
        cap = (
            _LARGEST_PENALTY
            * conductances
            / areas
            * np.maximum(wall / areas, 1)
            / np.maximum(fullest, 1e-30)
        )
        self.penalties[rows], self._is_capped[rows] = np.minimum(needed, cap), needed > cap

        terms = [(-1, -1), *((-1, axis) for axis in range(dim))]
        terms += [] if all(patch.is_dirichlet for patch, _ in patches) else pairs
        moments = np.zeros((len(rows), len(terms), n**dim))
        for patch, places in patches:
            for rule in self.rules(patch):
                (a, b), h, c = (
                    self._factors(patch, rule),
                    self._films(patch, rule),
                    self._conormals(rule),
                )
                parts = [(a * h)[..., None], -(b * h)[..., None] * c]
                if not patch.is_dirichlet:
                    parts.append(-b[..., None] * c[..., first] * c[..., second])
                add_moments(rule.local, np.dstack(parts), places[rule.numbers], n, moments)
        found = matrices(moments, terms)
        sizes = np.abs(found).max(axis=(1, 2), keepdims=True)
        return found + _ROUND_OFF * sizes * whole / whole.max()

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
                weights = np.dstack([a[..., None], -b[..., None] * self._conormals(rule)])
            if callable(data):
                values = sample(
                    data,
                    self._data_points(patch, rule),
                    f"The data of {self._regions.names[patch.region]}",
                )
                weights = weights * values.reshape(*rule.weights.shape, 1)
            add_moments(rule.local, weights, places[rule.numbers], n, moments)
        tests = np.zeros((len(rows), n**dim))
        for k in range(moments.shape[1]):
            tables = [to_tests(self._basis, derivative=axis == k - 1) for axis in range(dim)]
            tests += along_axes(tables, moments[:, k])
        return rows, tests
