"""What the faces miss beside a singular edge, where much of their integral lies within one cell.

Eshelby's tensor has no divergence, so its integral over the cells around the edge gives the same
work, and that converges as the result does (Li, Shih and Needleman, Eng. Fract. Mech. 21, 1985).
The difference is put on the edge as a force.
"""

from collections.abc import Sequence

import numpy as np

from sbm_core.backend import (
    Bools,
    ElementPoints,
    Equation,
    Floats,
    Ints,
    cell_rule,
    chunks,
    gauss_rule,
)

from .._data.loads import fields_of
from .._integrals.cell_matrices import tests_from_moments
from .._integrals.legendre import add_moments, along_axes, interpolation
from .._integrals.volume import volume_weights
from .._terms.discretisation import PieceDiscretisation
from .faces import FacePoints
from .lagrangian import STEP, Fields, Lagrangian, Sensors, in_volume

_FULL = 1 - 1e-9


def edge_forces(
    discretisation: PieceDiscretisation,
    given: Lagrangian,
    faces: Sequence[FacePoints],
    edges: tuple[Floats, Ints, Ints],
) -> list[Sensors]:
    """`edges` has this rank's points on singular ones, their elements, and the facets there.

    All ranks call it together, and each gets its share.
    """
    space, domain = discretisation.space.scalar, discretisation.domain
    x, facets = (np.concatenate(domain.part.collect(edges[n])) for n in (0, 2))
    if not len(x):
        return []
    from scipy.spatial import KDTree  # Slow to import.

    is_near, reached = _nodes_near(discretisation, given, edges[1])
    forces, degree = np.zeros((space.dim, space.n_dofs)), space.degree

    def add(keys: Ints, tests: Floats) -> None:
        for own, along in zip(forces, tests.swapaxes(0, 1), strict=True):
            space.numbering.add_to(own, keys, along)

    for cut in discretisation.cuts:
        rows = np.flatnonzero(reached[space.numbering.cell_to_dofs(cut.keys)].any(axis=1))
        is_full, equation = domain.pieces.volumes[cut.pieces[rows]] > _FULL, cut.conditions.equation
        # The integrand has the degree 3p. Only in a full cell does Gauss's rule double its order.
        for chosen, n in (rows[is_full], 3 * degree // 2 + 1), (rows[~is_full], 3 * degree + 1):
            for some in (chosen[part] for part in chunks(len(chosen), 12 * n**space.dim)):
                tests = _in_pieces(discretisation, equation, given, cut.pieces[some], n)
                add(cut.keys[some], tests)
    n, table = space.degree + 1, np.eye(space.dim)[..., None] * np.eye(1 + space.dim)[0]
    for points, _, works in faces:
        keys, places = np.unique(points.elements, return_inverse=True)
        moments = np.zeros((len(keys), space.dim, n**space.dim))
        add_moments(points.local, works.reshape(points.local.shape), places, n, moments)
        tests = tests_from_moments(moments, table, space.basis, domain.widths(keys))
        add(keys, -tests.reshape(len(keys), space.dim, -1))
    for own in forces:
        space.numbering.halo.accumulate(own)
    owned = space.numbering.owned.keys()
    nodes = owned[is_near[owned]]
    nearest = KDTree(x).query(space.nodes()[:, nodes].T)[1]
    normals = domain.skins.bends.normals[facets[nearest]]
    weights = np.linalg.pinv(normals.swapaxes(1, 2), 1e-3) @ forces.T[nodes, :, None]
    return [
        Sensors.on_edge(x[nearest], normals[:, n], facets[nearest, n], weights[:, n, 0])
        for n in (0, 1)
    ]


def _nodes_near(
    discretisation: PieceDiscretisation, given: Lagrangian, elements: Ints
) -> tuple[Bools, Bools]:
    """Those of the elements and of their neighbours, and those at which their sum is not zero.

    The tensor has sources at contacts and at the point of a value, so none of those is among them.
    """
    space, pieces = discretisation.space.scalar, discretisation.domain.pieces
    numbering = space.numbering
    every = numbering.cell_to_dofs(
        np.concatenate([elements[:0], *(cut.keys for cut in discretisation.cuts)])
    )

    def masters_of(rows: Ints) -> Bools:
        counts = np.bincount(
            rows.ravel(), np.random.default_rng(0).uniform(1, 2, rows.size), space.n_dofs
        )
        return np.abs(numbering.halo.accumulate(counts.astype(np.float64))) > 1e-9

    def support_of(is_chosen: Bools) -> Bools:
        return (
            np.abs(
                numbering.with_ghosts(
                    is_chosen * np.random.default_rng(0).uniform(1, 2, space.n_dofs)
                )
            )
            > 1e-9
        )

    is_near = masters_of(
        every[support_of(masters_of(numbering.cell_to_dofs(elements)))[every].any(axis=1)]
    )
    touching = np.concatenate(
        [pieces.element_keys[side.pieces] for side in discretisation.touching]
    )
    is_near &= ~masters_of(numbering.cell_to_dofs(touching))
    if given.at_point is not None:
        is_near &= ~given.at_point.reshape(-1, space.n_dofs).any(axis=0)
    return is_near, support_of(is_near)


def _in_pieces(
    discretisation: PieceDiscretisation, equation: Equation, given: Lagrangian, pieces: Ints, n: int
) -> Floats:
    """[piece, axis, node]: the change of the volume's integral as a node moves along an axis."""
    space, domain = discretisation.space, discretisation.domain
    dim, keys = space.dim, domain.pieces.element_keys[pieces]
    coarse, widths = cell_rule(dim, space.degree + 1)[0].T, domain.widths_of(pieces)
    points = ElementPoints(space, keys, np.broadcast_to(coarse, (len(keys), *coarse.shape)))
    known, finer = (
        Fields.at(given, points, domain.pieces.bodies[pieces]),
        [interpolation(space.degree + 1, n)] * dim,
    )

    def at_all_points(jets: Floats) -> Floats:
        rows = jets.reshape(len(keys), len(coarse), -1).swapaxes(1, 2)
        return along_axes(finer, rows).swapaxes(1, 2).reshape(-1, *jets.shape[1:])

    x, u, z = map(at_all_points, (known.x, known.u, known.z))
    strain = None if known.strain is None else at_all_points(known.strain)
    fields = Fields(x, np.repeat(domain.pieces.bodies[pieces], n**dim), u, z, strain)
    inside, of_u, of_z = in_volume(given, equation, fields)
    tensor = (
        inside[:, None, None] * np.eye(dim)
        + u[..., 1:].swapaxes(1, 2) @ of_z
        + z[..., 1:].swapaxes(1, 2) @ of_u
    )
    weights = volume_weights(domain, pieces, n) * widths.prod(axis=1, keepdims=True)
    tensor = domain.along_cells(tensor).reshape(len(keys), -1, dim, dim) / widths[:, None, None]
    values, slopes = (
        own(gauss_rule(n)[0]).T for own in (space.basis.values, space.basis.derivatives)
    )
    found = along_axes(
        [values] * dim,
        _explicit(given, equation, fields, STEP * widths.min())
        .reshape(dim, len(keys), -1)
        .swapaxes(0, 1)
        * weights[:, None],
    )
    for axis in range(dim):
        tables = [slopes if a == axis else values for a in range(dim)]
        found += along_axes(tables, tensor[..., axis].swapaxes(1, 2) * weights[:, None])
    return found


def _explicit(given: Lagrangian, equation: Equation, fields: Fields, step: float) -> Floats:
    """[axis, point]: the slopes of the integrand that its data have."""
    load, found = given.load, np.zeros(fields.x.shape[::-1])
    data = [
        equation.modulus,
        equation.reaction,
        *(f for own in load.body_sources or [load.source] for f in fields_of(own)),
    ]
    for axis, way in enumerate(step * np.eye(len(found))):
        for sign in (-1, 1) if fields.strain is not None or any(map(callable, data)) else ():
            strain = (
                None
                if fields.strain is None
                else fields.strain[..., :1] + sign * fields.strain[..., 1:] @ way[:, None]
            )
            moved = fields._replace(x=fields.x + sign * way, strain=strain)
            found[axis] += sign * in_volume(given, equation, moved)[0] / (2 * step)
    return found
