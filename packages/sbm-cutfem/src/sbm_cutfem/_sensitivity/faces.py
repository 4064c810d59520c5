"""Hadamard's formula on the faces: the volume's integrand, plus the slope of the surface's."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from sbm_core.backend import ElementPoints, Floats

from .._integrals.surface import surface_rules
from .lagrangian import STEP, Fields, OnPatch, Sensors, in_volume, sampled


class FacePoints(NamedTuple):
    """The `sensors` at some `points`, and what they take as the work along each axis."""

    points: ElementPoints
    sensors: Sensors
    works: Floats


def on_faces(terms: OnPatch) -> Iterator[FacePoints]:
    conditions, patch, domain = terms.conditions, terms.patch, terms.conditions.domain
    space = conditions.equation.space
    for rule in surface_rules(domain, patch.simplices, space.degree + 2):
        points, count = (
            ElementPoints(space, conditions.keys(patch, rule), rule.local),
            rule.weights.shape[1],
        )
        pieces = patch.simplices.pieces[rule.numbers]
        fields = Fields.at(terms.given, points, domain.pieces.bodies[pieces])
        (x, _, u, z, _), normals = (
            fields,
            np.broadcast_to(rule.normals, rule.x.shape).reshape(-1, space.dim),
        )
        steps = np.repeat(STEP * domain.widths_of(pieces).min(axis=1), count)[:, None]
        inside, *fluxes = in_volume(terms.given, conditions.equation, fields)
        _, on_u, on_z = terms.terms(x, normals, u[..., 0], z[..., 0])
        behind, ahead = (
            terms.terms(x + n * steps * normals, normals, u[..., 0], z[..., 0])[0] for n in (-1, 1)
        )
        density = (ahead - behind) / (2 * steps[:, 0]) + _of_turning(terms, fields, normals, steps)
        works = inside[:, None] * normals + _work(on_u, z[..., 1:]) + _work(on_z, u[..., 1:])
        if patch.is_dirichlet:
            data = conditions.data(patch, terms.given.load)
            penalties = np.repeat(conditions.penalties[patch.rows[rule.numbers]], count)[:, None]
            misses = (
                sampled(data, x, normals) - u[..., 0],
                -z[..., 0] - terms.shift(patch.region, x),
            )
            of_u, of_z = (
                _held(terms, normals, np.vecdot(flux, normals[:, None]) + penalties * miss - load)
                for flux, miss, load in zip(fluxes, misses, (on_u, on_z), strict=True)
            )
            # Along the face the fields follow their data. Their own slopes there are all error.
            behind, ahead = (
                np.dstack([sampled(data, x + n * steps * e, normals) for e in np.eye(space.dim)])
                for n in (-1, 1)
            )
            of_data = _work(of_z, (ahead - behind) / (2 * steps[..., None]))
            missed = np.vecdot(_work(of_u, z[..., 1:]) + _work(of_z, u[..., 1:]) - of_data, normals)
            works += missed[:, None] * normals + of_data
            density -= np.vecdot(of_data, normals)
        facets, areas = np.repeat(patch.simplices.facets[rule.numbers], count), rule.weights.ravel()
        weights, flags = areas * (density + np.vecdot(works, normals)), np.zeros(len(x), dtype=bool)
        sensors = Sensors(x, normals, facets, weights, areas, flags, flags | terms.is_sliding)
        yield FacePoints(points, sensors, areas[:, None] * works)


def _work(forces: Floats, slopes: Floats) -> Floats:
    return np.asarray((forces[..., None] * slopes).sum(axis=1))


def _held(terms: OnPatch, normals: Floats, vectors: Floats) -> Floats:
    if (held := terms.conditions.held(terms.patch)) is None:
        return np.asarray(normals * np.vecdot(normals, vectors)[:, None])
    return vectors * np.array(held)


def _of_turning(terms: OnPatch, fields: Fields, normals: Floats, steps: Floats) -> Floats | float:
    """A pressure turns with a surface that tilts. By parts, that gives this and a term on edges."""
    if (sizes := terms.pressure(x := fields.x)) is None:
        return 0.0
    tested = fields.z + terms.given.work * fields.u
    across = np.eye(x.shape[1]) - normals[:, None] * normals[..., None]
    ways = np.vecdot(across, tested[:, None, :, 0])
    steps = steps / (np.linalg.norm(ways, axis=1, keepdims=True) + 1e-100)
    behind, ahead = (cast(Floats, terms.pressure(x + n * steps * ways)) for n in (-1, 1))
    return np.asarray(
        sizes * (across * tested[..., 1:]).sum(axis=(1, 2)) + (ahead - behind) / (2 * steps[:, 0])
    )
