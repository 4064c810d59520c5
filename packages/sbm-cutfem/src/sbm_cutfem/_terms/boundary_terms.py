"""The boundary terms of some pieces, for Dirichlet, Robin and flux conditions in one form.

With the flux q = k du/dn, a condition is q + h u = data, or u = data with h = 1. It adds

    <a (h u - data), v> - <b h q(u), v> - <b (h u - data), q(v)> - <b q(u), q(v)>,

where a = penalty and b = 1 at Dirichlet points, which have no last term: Nitsche's method. Others
have a = 1 and b = 0, unless h is so large that it would lock the surface. Then a = penalty b and
b = 1 / (h + penalty) (Juntunen and Stenberg, Math. Comp. 78(267), 2009), which tends to Nitsche's.
Of several components, a Dirichlet condition has these terms for those that it holds.

Loads add their h and their data to those of the condition under them. On a Dirichlet condition they
act only along what it leaves free.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np

from sbm_core.backend import (
    Bools,
    Equation,
    Field,
    Floats,
    Held,
    Ints,
    Load,
    OfSolution,
    distinct,
    format_point,
    jets,
    sample,
)
from sbm_geometry.backend import Piecewise, Regions

from .._boundary.divided_surface import DividedSurface, Selection
from .._data.loads import AlongNormal, Data, fields_of, is_zero
from .._integrals.cell_matrices import tests_from_moments
from .._integrals.forms import axis_pairs, forms_of
from .._integrals.legendre import along_axes, to_weights
from .._integrals.springs import spring_form, spring_weights, stiffnesses
from .._integrals.surface import SurfaceRule, surface_rules
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, matches, simplex_rule
from .feedback import added_modulus
from .fluxes import conormals
from .penalties import FluxSquares, largest_penalties, safety_factor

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
    """The surface of one `selection` that takes Nitsche's terms, or that does not."""

    selection: Selection
    simplices: Simplices
    rows: Ints  # Of the simplices' pieces.
    is_dirichlet: bool
    is_stiff: bool

    @property
    def region(self) -> int:
        return self.selection.region

    def take(self, chosen: Bools) -> "Patch":
        return self._replace(simplices=self.simplices.take(chosen), rows=self.rows[chosen])

    def within(self, rows: Ints) -> tuple["Patch", Ints]:
        places, numbers = matches(self.rows, rows)
        return self._replace(simplices=self.simplices.take(numbers), rows=rows[places]), places


class BoundaryTerms:
    """*Rows* number the `pieces` from 0. `penalties` must be set before any data are tested."""

    def __init__(
        self, equation: Equation, domain: PieceDomain, boundary: DividedSurface, pieces: Ints
    ) -> None:
        self.equation, self.domain, self.regions = equation, domain, boundary.regions
        self._boundary, self._forms = boundary, forms_of(equation)
        self._basis, self._n = equation.space.basis, 2 * equation.space.degree + 1
        self.patches = [
            Patch(selection, part, np.searchsorted(pieces, part.pieces), is_dirichlet, is_stiff)
            for selection, simplices in boundary.parts.items()
            for part, is_dirichlet, is_stiff in self._by_stiffness(
                selection, simplices.take(matches(simplices.pieces, pieces)[1])
            )
            if len(part.facets)
        ]
        self.bare = [patch for patch in self.patches if not patch.selection.is_covered]
        stiff = [patch.rows for patch in self.patches if patch.is_stiff or self.springs(patch)]
        self.stiff_rows = distinct(np.concatenate([np.empty(0, np.int64), *stiff]))
        self.pieces = pieces
        self.penalties, self._is_capped = np.zeros(len(pieces)), np.zeros(len(pieces), dtype=bool)
        self.has_film = any(not p.is_stiff and self.film(p) != 0 for p in self.patches)
        self._unit_tests: dict[tuple[int, bool, bool], tuple[Ints, Floats]] = {}

    def on_region(self, field: Field, region: int) -> Field:
        is_ours = isinstance(field, Piecewise) and field.regions is self.regions
        return field.fields[region] if is_ours else field  # type: ignore[union-attr]

    def data(self, patch: Patch, load: Load) -> Data:
        """Those of its own region, without the loads on it."""
        return self.on_region(load.value if patch.is_dirichlet else load.flux, patch.region)

    def added(self, patch: Patch, load: Load) -> list[Data]:
        """The fluxes of the loads on it. Only data that differ by region have such."""
        numbers = patch.selection.loads if isinstance(load.flux, Piecewise) else ()
        found = (self.on_region(load.flux, number) for number in numbers)
        return [data for data in found if not is_zero(data)]

    def film(self, patch: Patch) -> Field:
        """The h of the form."""
        return 1.0 if patch.is_dirichlet else self._summed_film(patch.selection)

    def _summed_film(self, selection: Selection) -> Field:
        films = {n: self.on_region(self.equation.robin, n) for n in selection.members}
        if not any(map(callable, films.values())):
            return sum(cast(list[float], [*films.values()]))
        return lambda x: sum(self._film_at(number, film, x) for number, film in films.items())

    def springs(self, patch: Patch) -> tuple[float, float] | None:
        return stiffnesses(self.equation, patch.selection.members)

    def held(self, patch: Patch) -> Held:
        held = self.equation.held
        return held[patch.region] if held else (True,) * self._forms.components

    def _by_stiffness(
        self, selection: Selection, simplices: Simplices
    ) -> list[tuple[Simplices, bool, bool]]:
        dirichlet = self.on_region(self.equation.dirichlet, region := selection.region)
        if region == 0 if callable(dirichlet) else dirichlet:
            return [(simplices, True, True)]
        film, dim = self._summed_film(selection), self.domain.dim
        if film == 0 or not len(simplices.facets):
            return [(simplices, False, False)]
        centers = simplices.corners[..., dim:].mean(axis=1, keepdims=True)
        x = self.domain.skin.points(simplices.facets, centers)[:, 0].T
        biot = sample(film, x, "The Robin coefficient") * self.domain.widths_of(
            simplices.pieces
        ).min(axis=1)
        is_stiff = biot > _STIFF_BIOT_NUMBER * self.equation.modulus_at(x)
        return [(simplices.take(np.flatnonzero(is_stiff == s)), False, s) for s in (False, True)]

    def _film_at(self, region: int, film: Field, x: Floats) -> Floats:
        values = sample(film, x, f"The data of {self.regions.names[region]}")
        if values.min(initial=0) < 0:
            raise ValueError(
                f"The Robin coefficient is {values.min():g} at x = "
                f"{format_point(x[:, values.argmin()])}. It must not be negative."
            )
        return values

    def _widths(self, rows: Ints) -> Floats:
        return self.domain.widths_of(self.pieces[rows])

    def _rules(self, patch: Patch, data: Data | None = 0.0) -> Iterator[SurfaceRule]:
        """For the terms of the patch with some data. None stands for any that vary."""
        fields = (*fields_of(data or 0.0), self.film(patch), self.equation.modulus)
        varies = data is None or any(map(callable, fields)) or patch.region in self._boundary.smooth
        # Each iteration on a nonlinear problem has such data anew. Only a penalty needs all points.
        is_light = isinstance(data, OfSolution) and not patch.is_stiff
        n = min(self._n, self._n // 2 + 2) if is_light else self._n
        return surface_rules(self.domain, patch.simplices, n, is_constant=not varies)

    def keys(self, patch: Patch, rule: SurfaceRule) -> Ints:
        """The element of each of the rule's simplices."""
        return self.domain.pieces.element_keys[patch.simplices.pieces[rule.numbers]]

    def _on_simplices(self, patch: Patch, rule: SurfaceRule) -> tuple[Simplices, Floats]:
        """Returns the rule's simplices, and its points as weights of their corners."""
        dim = self.domain.dim
        n_points = round(rule.weights.shape[1] ** (1 / (dim - 1)))
        return patch.simplices.take(rule.numbers), simplex_rule(dim, n_points)[0]

    def _data_points(self, patch: Patch, rule: SurfaceRule) -> Floats:
        x = self._boundary.data_points(patch.selection, *self._on_simplices(patch, rule))
        return x.reshape(-1, self.domain.dim).T

    def normals(self, patch: Patch, rule: SurfaceRule) -> Floats:
        """Along which the patch is held, at each point."""
        normals = np.broadcast_to(rule.normals, rule.local.shape)
        if (smooth := self._boundary.smooth.get(patch.region)) is None:
            return normals
        return smooth.at(*self._on_simplices(patch, rule), normals)

    def sampled(
        self, patch: Patch, rule: SurfaceRule, data: Field, x: Floats | None = None
    ) -> Floats:
        """The components of a vector share their points `x`."""
        if not callable(data):
            return np.full((1, 1), data)
        if isinstance(data, OfSolution):
            values = jets(self.equation.space, data.u, self.keys(patch, rule), rule.local)[
                ..., 0, 0
            ]
            x = self._data_points(patch, rule) if data.has_position else rule.columns
            return data.function(x, values.ravel()).reshape(values.shape)
        names = (self.regions.names[n] for n in patch.selection.members if n != self.regions.rest)
        name = f"The data of {' or '.join(names) or self.regions.names[-1]}"
        x = self._data_points(patch, rule) if x is None else x
        return sample(data, x, name).reshape(rule.weights.shape)

    def _components(self, patch: Patch, rule: SurfaceRule, data: Data) -> list[Floats]:
        fields = fields_of(data)
        x = self._data_points(patch, rule) if sum(map(callable, fields)) > 1 else None
        return [self.sampled(patch, rule, field, x) for field in fields]

    def vectors(self, patch: Patch, rule: SurfaceRule, data: Data) -> Floats:
        """The data at the rule's points, [simplex, q, component], or what broadcasts to that."""
        given = np.dstack(np.broadcast_arrays(*self._components(patch, rule, data)))
        return given * rule.normals if isinstance(data, AlongNormal) else given

    def free_part(self, patch: Patch, rule: SurfaceRule, vectors: Floats) -> Floats:
        """Of vectors on a Dirichlet patch, what lies along the directions that it leaves free."""
        if (held := self.held(patch)) is not None:
            return vectors * np.logical_not(held)
        normals = self.normals(patch, rule)
        return vectors - normals * (normals * vectors).sum(axis=2, keepdims=True)

    def films(self, patch: Patch, rule: SurfaceRule) -> Floats | float:
        film = self.film(patch)
        return self.sampled(patch, rule, film) if callable(film) else film

    def factors(self, patch: Patch, rule: SurfaceRule) -> tuple[Floats, Floats]:
        """a and b of a stiff patch, times the weights."""
        penalty = self.penalties[patch.rows[rule.numbers], None]
        b = rule.weights / (1.0 if patch.is_dirichlet else self.films(patch, rule) + penalty)
        # The weights of a fold are negative, and a penalty must not be.
        a = penalty * (np.abs(b) if patch.is_dirichlet else b)
        return a, b * ~self._is_capped[patch.rows[rule.numbers], None]

    def film_weights(self, rows: Ints) -> Floats:
        """For u v, from the patches that are not stiff, in fractions of a cell's volume."""
        dim = self.domain.dim
        moments = np.zeros((len(rows), 1, self._n**dim))
        for patch, places in (
            p.within(rows) for p in self.patches if not p.is_stiff and self.film(p) != 0
        ):
            for rule in self._rules(patch):
                weights = rule.weights * self.films(patch, rule)
                rule.add_moments(weights[..., None], places[rule.numbers], self._n, moments)
        weights = along_axes([to_weights(self._n)] * dim, moments[:, 0])
        return weights / self._widths(rows).prod(axis=1, keepdims=True)

    def _nitsche_weights(self, patch: Patch, rule: SurfaceRule) -> Floats:
        """Returns the weights for `Forms.nitsche`, but without h."""
        a, b = self.factors(patch, rule)
        weights = np.dstack([a[..., None], -b[..., None] * conormals(self.equation, rule)])
        if self.held(patch) is not None:
            return weights
        normals, (first, second) = self.normals(patch, rule), axis_pairs(self.domain.dim)
        products = (normals[..., first] * normals[..., second])[..., None] * weights[:, :, None]
        return products.reshape(*a.shape, -1)

    def nitsche_matrices(self, rows: Ints, stiffness: Floats) -> Floats:
        """The terms of stiff patches and springs. It sets the penalties, from the `stiffness`."""
        equation, forms, n = self.equation, self._forms, self._n
        patches = [patch.within(rows) for patch in self.patches if patch.is_stiff]
        squares = FluxSquares(equation.space, self.domain, self.pieces[rows])
        for patch, places in patches:
            for rule in self._rules(patch):
                squares.add(rule, conormals(equation, rule), places[rule.numbers])
        needed = equation.reserve * safety_factor(equation) * squares.bounds(forms, stiffness)
        cap = largest_penalties(self.domain, self.pieces[rows], squares.usual())
        self.penalties[rows], self._is_capped[rows] = np.minimum(needed, cap), needed > cap

        found, (first, second) = np.zeros_like(stiffness), axis_pairs(self.domain.dim)
        for patch, places in (pair for pair in patches if len(pair[1])):
            used, owners = np.unique(places, return_inverse=True)
            form = forms.nitsche(self.held(patch), with_squares=not patch.is_dirichlet)
            moments = np.zeros((len(used), len(form.table), n**self.domain.dim))
            for rule in self._rules(patch):
                weights = self._nitsche_weights(patch, rule)
                if not patch.is_dirichlet:
                    b, c = self.factors(patch, rule)[1][..., None], conormals(equation, rule)
                    h = np.asarray(self.films(patch, rule))[..., None]
                    weights = np.dstack([h * weights, -b * c[..., first] * c[..., second]])
                rule.add_moments(weights, owners[rule.numbers], n, moments)
            found[used] += form.from_moments(moments, self._basis, self._widths(rows[used]))
        if any(map(self.springs, self.patches)):
            found += self._spring_matrices(rows)
        largest = np.abs(found).max(axis=(1, 2))
        return found + forms.above_round_off(self._basis, self._widths(rows), largest)

    def _spring_matrices(self, rows: Ints) -> Floats:
        form = spring_form(self.domain.dim)
        moments = np.zeros((len(rows), len(form.table), self._n**self.domain.dim))
        for patch, places in (patch.within(rows) for patch in self.patches):
            for rule in self._rules(patch) if (springs := self.springs(patch)) else ():
                assert springs
                weights = rule.weights[..., None] * spring_weights(springs, rule.normals)
                rule.add_moments(weights, places[rule.numbers], self._n, moments)
        return form.from_moments(moments, self._basis, self._widths(rows))

    def area_and_integral(self, patch: Patch, data: Field) -> tuple[float, float]:
        area, total = 0.0, 0.0
        n = self._n if callable(data) else 1 + (self.domain.skin.lifts is not None)
        for rule in surface_rules(self.domain, patch.simplices, n):
            area += rule.weights.sum()
            total += (rule.weights * self.sampled(patch, rule, data)).sum()
        return area, total

    def tested(self, number: int, data: Data, *, is_plain: bool = False) -> tuple[Ints, Floats]:
        """The rows of patch `number`, and [row, j]: <a g, v> - <b g, q(v)> for the data's g_j.

        If it `is_plain`, that is <g, v> on any patch.
        """
        patch = self.patches[number]
        patch = patch._replace(is_stiff=patch.is_stiff and not is_plain)
        fields, key = fields_of(data), (number, isinstance(data, AlongNormal), patch.is_stiff)
        if any(map(callable, fields)):
            return self._tested(patch, data)
        if key not in self._unit_tests:
            self._unit_tests[key] = self._tested(patch, data, as_ones=True)
        rows, tests = self._unit_tests[key]
        return rows, np.array(fields)[:, None] * tests

    def free_loads(self, patch: Patch, data: Data) -> tuple[Ints, Floats]:
        """The rows of a Dirichlet patch, and <g, v> for the `free_part` of a flux g."""
        count = self._forms.components

        def weights_of(rule: SurfaceRule) -> Floats:
            free = self.free_part(patch, rule, self.vectors(patch, rule, data))
            return rule.weights[..., None] * free

        rows, moments = self._moments(patch, data, weights_of, (count,))
        table = np.eye(count)[..., None] * np.eye(1 + self.domain.dim)[0]
        return rows, tests_from_moments(moments, table, self._basis, self._widths(rows))

    def _tested(self, patch: Patch, data: Data, *, as_ones: bool = False) -> tuple[Ints, Floats]:
        count, dim = self._forms.components, self.domain.dim
        if patch.is_stiff:
            table = np.moveaxis(self._forms.nitsche(self.held(patch)).table[..., 0], 3, 0)
        else:
            table = np.eye(count)[..., None] * np.eye(1 + dim)[0]
            table = table[None] if isinstance(data, AlongNormal) else table[:, None]

        def weights_of(rule: SurfaceRule) -> Floats:
            weights = rule.weights[..., None]
            if patch.is_stiff:
                weights = self._nitsche_weights(patch, rule)
            elif isinstance(data, AlongNormal):
                weights = weights * rule.normals
            if as_ones:
                return weights
            values = self._components(patch, rule, data)
            return np.dstack([weights * value[..., None] for value in values])

        rows, moments = self._moments(
            patch, data, weights_of, (1 if as_ones else len(table), table.shape[1])
        )
        return rows, tests_from_moments(moments, table, self._basis, self._widths(rows))

    def strain_loads(self, patch: Patch, strain: Floats) -> tuple[Ints, Floats]:
        """What the thermal stress adds to the flux of a Dirichlet patch: its rows, and loads."""
        forms, space, dim = self._forms, self.equation.space.scalar, self.domain.dim
        projectors = forms.projectors(self.held(patch))
        table: Floats = np.zeros((len(projectors), 1 + dim, dim, 1 + dim))
        table[:, 1:, :, 0] = forms.law.thermal_pressure * projectors
        table = table.reshape(-1, dim, 1 + dim)

        def weights_of(rule: SurfaceRule) -> Floats:
            strains = jets(space, strain, self.keys(patch, rule), rule.local)[..., 0]
            return self._nitsche_weights(patch, rule) * strains

        rows, moments = self._moments(patch, None, weights_of, (len(table),))
        return rows, tests_from_moments(moments, table, self._basis, self._widths(rows))

    def added_modulus(
        self, patch: Patch, rule: SurfaceRule, load: Load
    ) -> tuple[Floats, Floats, Floats]:
        bodies = self.domain.pieces.bodies[patch.simplices.pieces[rule.numbers]]
        return added_modulus(self.equation, load, bodies, self.keys(patch, rule), rule)

    def modulus_loads(self, patch: Patch, load: Load) -> tuple[Ints, Floats]:
        """The rows of a stiff patch, and what the `added_moduli` change in its terms."""

        def weights_of(rule: SurfaceRule) -> Floats:
            shares, values, fluxes = self.added_modulus(patch, rule, load)
            if patch.is_dirichlet:  # All its terms grow with the modulus, and so stay definite.
                data = self.sampled(patch, rule, cast(Field, self.data(patch, load))) - values
                plain = self.factors(patch, rule)[1]
            else:
                data, plain = -fluxes, rule.weights
            weights = self._nitsche_weights(patch, rule) * data[..., None]
            weights[..., 0] += plain * fluxes
            return weights * shares[..., None]

        table = self._forms.nitsche(self.held(patch)).table[..., 0, 0]
        rows, moments = self._moments(patch, None, weights_of, (len(table),))
        return rows, tests_from_moments(moments, table, self._basis, self._widths(rows))

    def _moments(
        self,
        patch: Patch,
        data: Data | None,
        weights_of: Callable[[SurfaceRule], Floats],
        shape: tuple[int, ...],
    ) -> tuple[Ints, Floats]:
        """The patch's rows, and for each the moments of degree p of weights of this shape."""
        n, (rows, places) = len(self._basis.nodes), np.unique(patch.rows, return_inverse=True)
        moments = np.zeros((len(rows), np.prod(shape), n**self.domain.dim))
        for rule in self._rules(patch, data):
            rule.add_moments(weights_of(rule), places[rule.numbers], n, moments)
        return rows, moments.reshape(len(rows), *shape, -1)
