"""The surface of each body, with as many facets as a browser can turn smoothly."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from sbm_core import Domain, Grid
from sbm_core.backend import Floats, Ints
from sbm_geometry import Shape
from sbm_geometry.backend import area_vectors, facet_names

from .._problem.bodies import Bodies
from .slicing import sliced
from .surface import Surface, bisected, fine_skin, surface_of

MOST_FACETS = 200_000
_FACETS_PER_SQUARE = 4.5  # What slicing leaves of a flat face, for each square of the lattice.
_MOST_CREASES, _MOST_CELL_LINES = 30_000, 150_000
_CREASE = np.cos(np.radians(35))
# In cells. The facets of curved bodies overlap, so their vertices may have to sink further.
DEPTHS = (1e-4, 1e-3, 4e-3, 0.016, 0.06, 0.25)


class Mesh(NamedTuple):
    """Outward triangles, or segments in 2D. Facet i lies on the patches `names[labels[i]]`."""

    vertices: Floats  # (n, dim)
    facets: Ints  # (m, dim)
    labels: Ints
    names: list[tuple[str, ...]]

    @property
    def areas(self) -> Floats:
        """The outward normals times the areas, as rows."""
        return area_vectors(self.vertices[self.facets])

    @property
    def normals(self) -> Floats:
        return _unit(self.areas)

    @property
    def vertex_normals(self) -> Floats:
        """Weighted by angle, so that they do not lean towards a face of many slivers."""
        corners, weights = self.vertices[self.facets], np.ones(self.facets.shape)
        if self.facets.shape[1] == 3:
            sides = _unit(np.roll(corners, -1, axis=1) - corners)
            weights = np.arccos(-np.vecdot(sides, np.roll(sides, 1, axis=1)).clip(-1, 1))
        sums = [
            np.bincount(self.facets.ravel(), (weights * n[:, None]).ravel(), len(self.vertices))
            for n in self.normals.T
        ]
        return _unit(np.transpose(sums))


class BodyMesh(NamedTuple):
    """`number` is its place in the assembly. `creases` has the two ends of each edge to draw.

    Its names are those of `Bodies`, and empty if it is the whole of a shape that has none.
    """

    number: int
    name: str
    given_name: str
    title: str
    shape: Shape
    mesh: Mesh
    creases: Floats
    box: Floats  # The lower and the upper corner
    n_cell_lines: int = 0  # The last of the creases, which show the cells


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)


def bodies_within(
    assembly: Bodies, grid: Grid, *, may_simplify: bool = True
) -> tuple[list[BodyMesh], list[str]]:
    """Those of which something is in the grid's box, and a note if they lost detail."""
    meshes = {}
    for number, shape in enumerate(assembly.shapes):
        if len((skin := fine_skin(shape, grid)).facets):
            meshes[number] = _compact(Mesh(*surface_of(skin), *facet_names(skin)))
    if not meshes:
        raise ValueError("The shape is empty. Check that its parts overlap where intended.")
    notes, total = [], sum(len(mesh.facets) for mesh in meshes.values())
    if may_simplify and total > MOST_FACETS:
        meshes = dict(zip(meshes, _simplified(list(meshes.values())), strict=True))
        notes.append(f"The view simplifies the surface, which has {total:,} facets.")
    creases = [_creases(mesh) for mesh in meshes.values()]
    if sum(map(len, creases)) > _MOST_CREASES:  # A rough scan would turn black.
        creases = [some[:0] for some in creases]
    bodies = []
    for (number, mesh), edges in zip(meshes.items(), creases, strict=True):
        shape, box = assembly.shapes[number], np.array([mesh.vertices.min(0), mesh.vertices.max(0)])
        is_named = len(assembly) > 1 or assembly.names[0] in shape.bodies
        name, given, title = (
            own[number] * is_named
            for own in (assembly.names, assembly.given_names, assembly.titles)
        )
        bodies.append(BodyMesh(number, name, given, title, shape, mesh, edges, box))
    return bodies, notes


def refined(bodies: Sequence[BodyMesh], step: float, most: int = MOST_FACETS) -> list[BodyMesh]:
    """With vertices about `step` apart, or as near to that as `most` facets allow."""
    areas = [np.linalg.norm(body.mesh.areas, axis=1).sum() for body in bodies]
    sizes = [float((body.box[1] - body.box[0]).max()) for body in bodies]
    power = 1 / (bodies[0].box.shape[1] - 1)
    # Small bodies get finer steps, since they often hold the sources.
    scales = [max(size / max(sizes), 1 / 16) ** 0.5 for size in sizes]
    weighted = sum(area / scale ** (1 / power) for area, scale in zip(areas, scales, strict=True))
    step = max(step, (_FACETS_PER_SQUARE * weighted / most) ** power)
    room = most - sum(len(body.mesh.facets) for body in bodies)
    while room > most / 10 and step < max(sizes):
        meshes = [_divided(b.mesh, step * s) for b, s in zip(bodies, scales, strict=True)]
        excess = sum(len(mesh.facets) for mesh in meshes) - most
        if excess <= 0:
            return [body._replace(mesh=_welded(m)) for body, m in zip(bodies, meshes, strict=True)]
        step *= 1.1 * (1 + excess / room) ** 0.75
    return list(bodies)


def with_short_creases(body: BodyMesh, step: float) -> BodyMesh:
    """They can then bend with the body."""
    if not len(body.creases):
        return body
    ends = body.creases.reshape(-1, body.creases.shape[2])
    (points, segments), _ = bisected(Surface(ends, np.arange(len(ends)).reshape(-1, 2)), step)
    return body._replace(creases=points[segments])


def with_cell_lines(bodies: Sequence[BodyMesh], domain: Domain) -> list[BodyMesh]:
    """Unless they are too many to draw."""
    numbers, lines = domain.wall_lines()
    own = [lines[(numbers == body.number) & (len(lines) <= _MOST_CELL_LINES)] for body in bodies]
    return [
        body._replace(creases=np.concatenate([body.creases, some]), n_cell_lines=len(some))
        for body, some in zip(bodies, own, strict=True)
    ]


def _divided(mesh: Mesh, step: float) -> Mesh:
    if mesh.facets.shape[1] == 2:
        surface, parents = bisected(Surface(mesh.vertices, mesh.facets), step)
    else:
        corners, parents = sliced(mesh.vertices[mesh.facets], step)
        surface = Surface(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3))
    return Mesh(*surface, mesh.labels[parents], mesh.names)


def _groups(keys: np.ndarray) -> tuple[Ints, Ints]:
    """One row for each set of equal rows, and each row's set. `np.unique` is far slower."""
    order = np.lexsort(keys.T)
    is_new = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)]
    groups = np.empty(len(keys), dtype=np.int64)
    groups[order] = np.cumsum(is_new) - 1
    return order[is_new], groups


def _welded(mesh: Mesh) -> Mesh:
    first, groups = _groups(mesh.vertices)
    return mesh._replace(vertices=mesh.vertices[first], facets=groups[mesh.facets])


def _compact(mesh: Mesh) -> Mesh:
    is_used = np.bincount(mesh.facets.ravel(), minlength=len(mesh.vertices)) > 0
    return mesh._replace(
        vertices=mesh.vertices[is_used], facets=(np.cumsum(is_used) - 1)[mesh.facets]
    )


def _simplified(meshes: Sequence[Mesh]) -> list[Mesh]:
    """By vertex clustering (Rossignac and Borrel, 1993), which leaves a closed surface closed."""
    dim = meshes[0].facets.shape[1]
    area = sum(np.linalg.norm(mesh.areas, axis=1).sum() for mesh in meshes)
    size = max(np.ptp(mesh.vertices, axis=0).max() for mesh in meshes)
    step = (2 * area / MOST_FACETS) ** (1 / (dim - 1))
    kinds = [_vertex_kinds(mesh) for mesh in meshes]
    while True:
        coarse = [_clustered(mesh, kind, step) for mesh, kind in zip(meshes, kinds, strict=True)]
        excess = sum(len(mesh.facets) for mesh in coarse) / MOST_FACETS
        if excess <= 1 or step > size:
            return coarse
        step *= max(1.1 * excess ** (1 / (dim - 1)), 1.2)


def _vertex_kinds(mesh: Mesh) -> Ints:
    """Vertices of different kinds stay apart: those on either side of a wall, or of two patches."""
    normals, lowest = mesh.vertex_normals, np.full(len(mesh.vertices), len(mesh.names))
    np.minimum.at(lowest, mesh.facets.ravel(), np.repeat(mesh.labels, mesh.facets.shape[1]))
    axis = np.abs(normals).argmax(axis=1)
    return 6 * lowest + 2 * axis + (normals[np.arange(len(axis)), axis] > 0)


def _clustered(mesh: Mesh, kinds: Ints, step: float) -> Mesh:
    boxes = ((mesh.vertices - mesh.vertices.min(axis=0)) / step).astype(np.int64)
    _, groups = _groups(np.column_stack([boxes, kinds]))
    # The vertex nearest to a cluster's mean stands for it, and so stays on the true surface.
    sums = np.transpose([np.bincount(groups, x) for x in mesh.vertices.T])
    means = sums / np.bincount(groups)[:, None]
    order = np.lexsort((np.linalg.norm(mesh.vertices - means[groups], axis=1), groups))
    chosen = order[np.searchsorted(groups[order], np.arange(len(means)))]
    facets = groups[mesh.facets]
    kept = (facets != np.roll(facets, 1, axis=1)).all(axis=1)
    if not kept.any():
        return mesh
    return _compact(Mesh(mesh.vertices[chosen], facets[kept], mesh.labels[kept], mesh.names))


def _creases(mesh: Mesh) -> Floats:
    """Sharp edges and the borders of patches; in 2D, the outline."""
    if mesh.facets.shape[1] == 2:
        return mesh.vertices[mesh.facets]
    edges = np.sort(np.stack([mesh.facets, np.roll(mesh.facets, -1, 1)], axis=2).reshape(-1, 2))
    keys = edges @ [len(mesh.vertices), 1]
    order = np.argsort(keys)
    twins = np.flatnonzero(np.diff(keys[order]) == 0)
    first, second, normals = order[twins] // 3, order[twins + 1] // 3, mesh.normals
    is_sharp = np.vecdot(normals[first], normals[second]) < _CREASE
    is_drawn = is_sharp | (mesh.labels[first] != mesh.labels[second])
    return mesh.vertices[edges[order[twins[is_drawn]]]]


def near_box(body: BodyMesh, x: Floats, margin: float) -> Ints:
    """Which of the points, (n, dim), are within `margin` of the body's box."""
    lower, upper = body.box
    return np.flatnonzero(((x >= lower - margin) & (x <= upper + margin)).all(axis=1))


def neighbours(body: BodyMesh, bodies: Sequence[BodyMesh], margin: float) -> list[BodyMesh]:
    """The other bodies whose boxes come within `margin` of this one's."""
    boxes = np.array([other.box for other in bodies])
    meets = ((boxes[:, 0] <= body.box[1] + margin) & (boxes[:, 1] >= body.box[0] - margin)).all(1)
    return [other for other in compress(bodies, meets) if other.number != body.number]


def just_inside(body: BodyMesh, bodies: Sequence[BodyMesh], width: float) -> Floats:
    """The vertices, sunk until no other body claims them. The solution may jump at a contact."""
    others = neighbours(body, bodies, DEPTHS[-1] * width)
    vertices, inward = body.mesh.vertices, -body.mesh.vertex_normals
    x, doubtful = vertices.copy(), np.arange(len(vertices))
    thickness = (body.box[1] - body.box[0]).min()
    for depth in DEPTHS:
        x[doubtful] = vertices[doubtful] + min(depth * width, thickness / 4) * inward[doubtful]
        is_claimed = np.zeros(len(doubtful), dtype=bool)
        for other in others:
            if len(near := near_box(other, x[doubtful], 0.0)):
                points = x[doubtful[near]].T
                is_claimed[near] |= other.shape.level_set(points) <= body.shape.level_set(points)
        doubtful = doubtful[is_claimed]
    return x
