"""A result with its equations, as integrands in the volume and on the surface.

Arrays are [point, ...]. Jets are [point, component, the value and each slope].
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, ElementPoints, Equation, Floats, Ints, Load, sample

from .._data.loads import AlongNormal, Data, by_bodies, fields_of, is_zero
from .._integrals.springs import pulls
from .._terms.boundary_terms import BoundaryTerms, Patch

STEP = 1e-5  # Of a cell, for the differences of data.


class Lagrangian(NamedTuple):
    """A result, plus the `load` tested with the dual solution z, less the form of u and z.

    The result may be `work` times that of the load on u. `shifts` add a function of position,
    (dim, n) to [n, component], to the test function in a region. `in_volume` gives what else is
    integrated there, from the body, the position (dim, n), and u and z as [n, component]. If the
    result is a value at a point, its derivative by u is `at_point`.
    """

    u: Floats
    z: Floats
    load: Load
    work: float = 0.0
    shifts: Mapping[int, Callable[[Floats], Floats]] = {}
    in_volume: Callable[[Ints, Floats, Floats, Floats], Floats] | None = None
    at_point: Floats | None = None


class Sensors(NamedTuple):
    """The derivative is the sum of the `weights` times the speeds of some `facets` at points `x`.

    Speeds are along the `normals`. Those on an edge have no `areas`, and are `at_edges` if that is
    sharp. A surface that `is_sliding` must not tilt.
    """

    x: Floats
    normals: Floats
    facets: Ints
    weights: Floats
    areas: Floats
    at_edges: Bools
    is_sliding: Bools

    @classmethod
    def on_edge(cls, x: Floats, normals: Floats, facets: Ints, weights: Floats) -> "Sensors":
        yes = np.ones(len(x), dtype=bool)
        return cls(x, normals, facets, weights, 0 * weights, yes, ~yes)


class Fields(NamedTuple):
    """The jets of u, of z and of the thermal strain, at positions `x` in some `bodies`."""

    x: Floats
    bodies: Ints
    u: Floats
    z: Floats
    strain: Floats | None

    @classmethod
    def at(cls, given: Lagrangian, points: ElementPoints, bodies: Ints) -> "Fields":
        """With one of the `bodies` for each row."""

        def jets(u: Floats) -> Floats:
            return (own := points.jets(u)).reshape(-1, *own.shape[2:])

        strain = None if given.load.strain is None else jets(given.load.strain)
        return cls(
            points.x.T, np.repeat(bodies, points.shape[1]), jets(given.u), jets(given.z), strain
        )


def sampled(data: Data, x: Floats, normals: Floats) -> Floats:
    values = np.transpose([sample(field, x.T, "A datum") for field in fields_of(data)])
    return values * normals if isinstance(data, AlongNormal) else values


def in_volume(
    given: Lagrangian, equation: Equation, fields: Fields
) -> tuple[Floats, Floats, Floats]:
    """The integrand, and the fluxes of u and of z as [point, component, axis]."""
    (x, bodies, u, z, strain), law, dim = fields, equation.law, equation.space.dim
    tensor, moduli = (
        law.tensor(dim).reshape(u.shape[1] * dim, -1),
        equation.modulus_at(x.T)[:, None, None],
    )
    of_u, of_z = (
        moduli * (own[..., 1:].reshape(len(x), -1) @ tensor).reshape(len(x), -1, dim)
        for own in (u, z)
    )
    if strain is not None:
        of_u = of_u - law.thermal_pressure * moduli * strain[..., :1] * np.eye(dim)
    found = -np.einsum("pia,pia->p", of_u, z[..., 1:])
    u, z, load = u[..., 0], z[..., 0], given.load
    found -= sample(equation.reaction, x.T, "reaction") * np.vecdot(u, z)
    for own, data in by_bodies(load.body_sources or [load.source] * (bodies.max() + 1)):
        if not is_zero(data) and (rows := own[bodies]).any():
            found[rows] += (sampled(data, x[rows], x[rows]) * (z + given.work * u)[rows]).sum(
                axis=1
            )
    return found + given.in_volume(bodies, x.T, u, z) if given.in_volume else found, of_u, of_z


class OnPatch:
    """The integrand of the loads, the films and the springs on one patch."""

    def __init__(self, given: Lagrangian, conditions: BoundaryTerms, patch: Patch) -> None:
        self.given, self.conditions, self.patch = given, conditions, patch
        self.is_sliding = conditions.held(patch) is None

    def shift(self, region: int, x: Floats) -> Floats | float:
        return self.given.shifts[region](x.T) if region in self.given.shifts else 0.0

    def _loads(self) -> Iterator[tuple[int, Data]]:
        for region in self.patch.selection.members:
            if not (self.patch.is_dirichlet and region == self.patch.region):
                yield region, self.conditions.on_region(self.given.load.flux, region)

    def terms(
        self, x: Floats, normals: Floats, u: Floats, z: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """From the values of u and z: the integrand, and its derivatives by z and by u."""
        conditions, work = self.conditions, self.given.work
        found, (on_u, on_z) = np.zeros(len(x)), np.zeros((2, *u.shape))
        for region, data in self._loads():
            film = sample(conditions.on_region(conditions.equation.robin, region), x.T, "A film")[
                :, None
            ]
            given, tested = sampled(data, x, normals), z + self.shift(region, x)
            found += ((given - film * u) * tested + work * given * u).sum(axis=1)
            on_u, on_z = on_u + given - film * u, on_z + work * given - film * tested
        if springs := conditions.springs(self.patch):
            found += np.vecdot(pulls(springs, normals, u), z)
            on_u, on_z = on_u + pulls(springs, normals, u), on_z + pulls(springs, normals, z)
        return found, on_u, on_z

    def pressure(self, x: Floats) -> Floats | None:
        """The size of the loads along the normal, if there are any."""
        sizes = [
            sample(d.size, x.T, "A pressure")
            for _, d in self._loads()
            if isinstance(d, AlongNormal)
        ]
        return np.sum(sizes, axis=0) if sizes else None
