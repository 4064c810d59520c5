"""The derivative of a Lagrangian as the surface moves, with the solution and its dual held fixed.

That is Hadamard's formula on the facets (Delfour and Zolesio, Shapes and Geometries, 2011): the
volume's integrand, and the normal derivative of the surface's, times the speed. The surface also
stretches, by the angle at each edge, and the small angles between facets make up its curvature.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, cast

import numpy as np

from sbm_core.backend import Bools, ElementPoints, Floats, Ints, Load, gauss_rule, sample

from .._data.loads import AlongNormal, Data, by_bodies, fields_of, is_zero
from .._integrals.springs import pulls
from .._integrals.surface import surface_rules
from .._terms.boundary_terms import BoundaryTerms, Patch
from .._terms.discretisation import PieceDiscretisation
from .points import on_surface

_STEP = 1e-5  # Of a cell, for the differences of data.
_ON_THE_SIDE = 1e-9


class Lagrangian(NamedTuple):
    """A result, plus the `load` tested with the dual solution z, less the form of u and z.

    The result may be `work` times that of the load on u. `shifts` add a function of position,
    (dim, n) to [n, component], to the test function in a region. `in_volume` gives what else is
    integrated there, from the body, the position (dim, n), and u and z as [n, component].
    """

    u: Floats
    z: Floats
    load: Load
    work: float = 0.0
    shifts: Mapping[int, Callable[[Floats], Floats]] = {}
    in_volume: Callable[[Ints, Floats, Floats, Floats], Floats] | None = None


class Sensors(NamedTuple):
    """The derivative is the sum of the `weights` times the speeds of some `facets` at points `x`.

    Speeds are along the `normals`. Those on an edge have no `areas`, and one that is sharp marks
    them as `at_edges`. A surface that `is_sliding` must not tilt.
    """

    x: Floats
    normals: Floats
    facets: Ints
    weights: Floats
    areas: Floats
    at_edges: Bools
    is_sliding: Bools


def shape_derivative(discretisation: PieceDiscretisation, lagrangian: Lagrangian) -> Sensors:
    """Of the bare surface. All ranks call it together, and get all of it."""
    domain = discretisation.domain
    nowhere, nothing = np.empty((0, domain.dim)), np.empty(0)
    found = [
        Sensors(nowhere, nowhere, np.empty(0, np.int64), nothing, nothing, nothing > 0, nothing > 0)
    ]
    for conditions in (cut.conditions for cut in discretisation.cuts):
        for patch in conditions.bare:
            terms = _PatchTerms(conditions, patch, lagrangian)
            found += [*terms.on_faces(), *terms.on_edges()]
    every = (own for some in domain.part.collect(found) for own in some)
    return Sensors._make(map(np.concatenate, zip(*every, strict=True)))


class _PatchTerms:
    """Arrays are [point, ...]. Jets are [point, component, the value and each slope]."""

    def __init__(self, conditions: BoundaryTerms, patch: Patch, lagrangian: Lagrangian) -> None:
        self._conditions, self._patch, self._given = conditions, patch, lagrangian
        self._domain, self._equation = conditions.domain, conditions.equation
        self._space, self._is_sliding = self._equation.space, conditions.held(patch) is None

    def _jets(self, points: ElementPoints) -> list[Floats]:
        shape = -1, self._space.components, 1 + self._space.dim
        return [points.jets(own).reshape(shape) for own in (self._given.u, self._given.z)]

    def _sampled(self, data: Data, x: Floats, normals: Floats) -> Floats:
        values = np.transpose([sample(field, x.T, "A datum") for field in fields_of(data)])
        return values * normals if isinstance(data, AlongNormal) else values

    def _shift(self, region: int, x: Floats) -> Floats | float:
        return self._given.shifts[region](x.T) if region in self._given.shifts else 0.0

    def _loads(self) -> Iterator[tuple[int, Data]]:
        for region in self._patch.selection.members:
            if not (self._patch.is_dirichlet and region == self._patch.region):
                yield region, self._conditions.on_region(self._given.load.flux, region)

    def _on_surface(self, x: Floats, normals: Floats, u: Floats, z: Floats) -> Floats:
        """The integrand of the loads, the films and the springs, from the values of u and z."""
        conditions, found = self._conditions, np.zeros(len(x))
        for region, data in self._loads():
            film, tested = (
                conditions.on_region(self._equation.robin, region),
                z + self._shift(region, x),
            )
            if not is_zero(data):
                found += (self._sampled(data, x, normals) * (tested + self._given.work * u)).sum(
                    axis=1
                )
            if film != 0:
                found -= sample(film, x.T, "A film") * np.vecdot(u, tested)
        if springs := conditions.springs(self._patch):
            found += np.vecdot(pulls(springs, normals, u), z)
        return found

    def _pressure(self, x: Floats) -> Floats | None:
        """The size of the loads along the normal, if there are any."""
        sizes = [data.size for _, data in self._loads() if isinstance(data, AlongNormal)]
        return sum(sample(size, x.T, "A pressure") for size in sizes) if sizes else None  # type: ignore[return-value]

    def on_faces(self) -> Iterator[Sensors]:
        conditions, patch, given, dim = self._conditions, self._patch, self._given, self._space.dim
        tensor = self._equation.law.tensor(dim).reshape(self._space.components * dim, -1)
        for rule in surface_rules(self._domain, patch.simplices, self._space.degree + 2):
            points = ElementPoints(self._space, conditions.keys(patch, rule), rule.local)
            (u, z), x, count = self._jets(points), rule.columns.T, rule.weights.shape[1]
            normals = np.broadcast_to(rule.normals, rule.x.shape).reshape(-1, dim)
            moduli = self._equation.modulus_at(x.T)[:, None, None]
            of_u, of_z = (
                moduli * (own[..., 1:].reshape(len(x), -1) @ tensor).reshape(len(x), -1, dim)
                for own in (u, z)
            )
            if given.load.strain is not None:
                strains = points.jets(given.load.strain)[..., 0, 0].reshape(-1, 1, 1)
                of_u = of_u - self._equation.law.thermal_pressure * moduli * strains * np.eye(dim)
            pieces = np.repeat(patch.simplices.pieces[rule.numbers], count)
            density = self._in_volume(self._domain.pieces.bodies[pieces], x, u[..., 0], z[..., 0])
            density -= (of_u * z[..., 1:]).sum(axis=(1, 2))
            steps = _STEP * self._domain.widths_of(pieces).min(axis=1)
            slopes = [np.vecdot(own[..., 1:], normals[:, None]) for own in (u, z)]
            for sign in -1, 1:
                way = sign * steps[:, None]
                moved = (
                    own[..., 0] + way * slope for own, slope in zip((u, z), slopes, strict=True)
                )
                density += sign * self._on_surface(x + way * normals, normals, *moved) / (2 * steps)
            density += self._of_turning(x, normals, z + given.work * u, steps)
            if patch.is_dirichlet:
                fluxes = [np.vecdot(own, normals[:, None]) for own in (of_u, of_z)]
                penalties = np.repeat(conditions.penalties[patch.rows[rule.numbers]], count)
                density += self._of_constraint(
                    x, normals, (u[..., 0], z[..., 0]), slopes, fluxes, penalties, steps
                )
            facets, areas = (
                np.repeat(patch.simplices.facets[rule.numbers], count),
                rule.weights.ravel(),
            )
            yield self._sensors(
                x, normals, facets, density * areas, areas, np.zeros(len(x), dtype=bool)
            )

    def _sensors(self, *arrays: Floats | Ints | Bools) -> Sensors:
        return Sensors._make([*arrays, np.full(len(arrays[0]), self._is_sliding)])

    def _in_volume(self, bodies: Ints, x: Floats, u: Floats, z: Floats) -> Floats:
        given, load = self._given, self._given.load
        found = -sample(self._equation.reaction, x.T, "reaction") * np.vecdot(u, z)
        for own, data in by_bodies(load.body_sources or [load.source] * self._domain.n_bodies):
            if not is_zero(data) and (rows := own[bodies]).any():
                tested = z[rows] + given.work * u[rows]
                found[rows] += (self._sampled(data, x[rows], x[rows]) * tested).sum(axis=1)
        return found + given.in_volume(bodies, x.T, u, z) if given.in_volume else found

    def _of_turning(
        self, x: Floats, normals: Floats, tested: Floats, steps: Floats
    ) -> Floats | float:
        """A pressure turns with a surface that tilts. By parts, this and a term on edges."""
        if (sizes := self._pressure(x)) is None:
            return 0.0
        across = np.eye(x.shape[1]) - normals[:, None] * normals[..., None]
        way = steps[:, None] * np.vecdot(across, tested[:, None, :, 0])
        lengths = np.linalg.norm(way, axis=1) / steps + 1e-300
        ahead, behind = (
            cast(Floats, self._pressure(x + sign * way / lengths[:, None])) for sign in (1, -1)
        )
        return sizes * (across * tested[..., 1:]).sum(axis=(1, 2)) + lengths * (ahead - behind) / (
            2 * steps
        )

    def _of_constraint(
        self,
        x: Floats,
        normals: Floats,
        values: tuple[Floats, Floats],
        slopes: list[Floats],
        fluxes: list[Floats],
        penalties: Floats,
        steps: Floats,
    ) -> Floats:
        """Each reaction works on what the other field misses once the surface has moved."""
        data, way = self._conditions.data(self._patch, self._given.load), steps[:, None] * normals
        behind, here, ahead = (self._sampled(data, x + n * way, normals) for n in (-1, 0, 1))
        of_u = fluxes[0] + penalties[:, None] * (here - values[0])
        of_z = fluxes[1] - penalties[:, None] * (values[1] + self._shift(self._patch.region, x))
        for _, load in self._loads():
            of_u = of_u - self._sampled(load, x, normals)
        missed = slopes[1], slopes[0] - (ahead - behind) / (2 * steps[:, None])
        if (held := self._conditions.held(self._patch)) is None:
            return sum(
                np.vecdot(f, normals) * np.vecdot(m, normals)
                for f, m in zip((of_u, of_z), missed, strict=True)
            )  # type: ignore[return-value]
        return np.asarray((of_u * missed[0] + of_z * missed[1]) @ np.array(held, dtype=np.float64))

    def on_edges(self) -> Iterator[Sensors]:
        """An edge moves so as to stay on both its faces. At a smooth one they have one speed."""
        domain, dim, simplices = self._domain, self._space.dim, self._patch.simplices
        bends, (nodes, shares) = (
            domain.skins.bends,
            gauss_rule(self._space.degree + 1 if dim == 3 else 1),
        )
        # Side k of a facet lies opposite its corner k - 1.
        is_on = np.abs(np.roll(simplices.corners[..., dim:], 1, axis=2)) < _ON_THE_SIDE
        for first in range(dim):
            second = (first + dim - 2) % dim
            rows, sides = np.nonzero(is_on[:, first] & is_on[:, second])
            facets = simplices.facets[rows]
            rows, sides, facets = (
                own[bends.across[facets, sides] >= 0] for own in (rows, sides, facets)
            )
            others, is_sharp = bends.across[facets, sides], bends.edges[facets, sides] != 0
            own, theirs = bends.normals[facets], bends.normals[others]
            is_bent = (np.abs(own - theirs).max(axis=1, initial=0) > _ON_THE_SIDE) & (
                np.vecdot(own, theirs) > -0.999
            )
            if not is_bent.any():
                continue
            rows, sides, facets, others, is_sharp, own, theirs = (
                a[is_bent] for a in (rows, sides, facets, others, is_sharp, own, theirs)
            )
            some, corners = simplices.take(rows), domain.skin.corners[facets]
            ends, numbers = domain.flat_corners(some), np.arange(len(rows))
            lengths = (
                np.linalg.norm(ends[:, first] - ends[:, second], axis=1)
                if dim == 3
                else np.ones(len(rows))
            )
            outwards = corners[numbers, sides] - corners[numbers, sides - 1]
            if dim == 3:
                along = corners[numbers, (sides + 1) % 3] - corners[numbers, sides]
                outwards = np.cross(along, own)
            outwards = outwards - own * np.vecdot(outwards, own)[:, None]
            outwards /= np.linalg.norm(outwards, axis=1, keepdims=True) + 1e-300
            lattice = np.outer(1 - nodes, np.eye(dim)[first]) + np.outer(nodes, np.eye(dim)[second])
            points = on_surface(self._space, domain, some, lattice)
            (u, z), x = (jets[..., 0] for jets in self._jets(points)), points.x.T
            facets, others, is_sharp, own, theirs, outwards = (
                np.repeat(a, len(nodes), axis=0)
                for a in (facets, others, is_sharp, own, theirs, outwards)
            )
            sizes, sines, cosines = (
                np.outer(lengths, shares).ravel(),
                np.vecdot(theirs, outwards),
                np.vecdot(own, theirs),
            )
            terms = sizes * self._on_surface(x, own, u, z)
            sines = np.where(is_sharp, np.copysign(np.abs(sines).clip(1e-3), sines), sines)
            weights = terms * np.where(
                is_sharp, -cosines / np.where(is_sharp, sines, 1), sines / (1 + cosines)
            )
            if (pressures := self._pressure(x)) is not None:
                weights -= sizes * pressures * np.vecdot(z + self._given.work * u, outwards)
            yield self._sensors(x, own, facets, weights, 0 * sizes, is_sharp)
            x, theirs, others, terms, sines = (
                a[is_sharp] for a in (x, theirs, others, terms, sines)
            )
            yield self._sensors(
                x, theirs, others, terms / sines, 0 * terms, is_sharp[is_sharp]
            )._replace(is_sliding=np.zeros(len(x), dtype=bool))
