"""From closed shells to the boundary of one solid: cavities are kept, and parts are united."""

from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbm_core.backend import Bools, Floats, Ints, format_point

from .._surfaces.facet_geometry import area_vectors, cone_volumes, spread_over
from .._surfaces.facets import Facets
from .._vectors import columns, norm, polar
from .manifold_library import manifold_library
from .shells import Shells, components, flipped, without_unused

NO_VOLUME = "The surface encloses no volume. Export a solid body, not a sheet."

# Parts touch if they are closer than single precision can tell, within these fractions of the size.
_CONTACT_RANGE = (2e-6, 1e-4)
_SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)
# A shell whose mean thickness is below this fraction of the size is a sheet.
_FLAT = 1e-12
_NESTING_SAMPLES = 256
_FEW_BOXES = 500
# A few samples near creases always have the solid in front of them; more show a contact.
_CONTACT_SAMPLES, _FEWEST_IN_CONTACT = 40_000, 8


class Solid(NamedTuple):
    surface: Facets
    n_pieces: int


class Shell(NamedTuple):
    """A shell that is oriented outward, and whether it was stored that way."""

    surface: Facets
    was_outward: bool


def as_surface(vertices: Floats, triangles: Ints, faces: Ints | None = None) -> Facets:
    vertices, triangles = without_unused(vertices, triangles)
    return Facets(np.ascontiguousarray(vertices.T), triangles, faces)


def separate_shells(vertices: Floats, shells: Shells) -> list[Shell]:
    """Those that enclose a volume, the largest first."""
    size = float(np.ptp(vertices, axis=0).max())
    corners = vertices[shells.triangles]
    volume = np.bincount(shells.shell, cone_volumes(corners)) if len(corners) else np.empty(0)
    area = np.bincount(shells.shell, norm(area_vectors(corners)))
    solid = np.flatnonzero(np.abs(volume) > _FLAT * size * area)
    if not solid.size:
        raise ValueError(NO_VOLUME)
    triangles = flipped(shells.triangles, (volume < 0)[shells.shell])
    if len(volume) == 1:
        return [Shell(as_surface(vertices, triangles, shells.faces), volume[0] > 0)]

    groups = np.split(np.argsort(shells.shell, kind="stable"), np.cumsum(np.bincount(shells.shell)))
    parts = []
    for index in solid[np.argsort(-np.abs(volume[solid]), kind="stable")]:
        used, local = np.unique(triangles[groups[index]], return_inverse=True)
        surface = as_surface(vertices[used], local.reshape(-1, 3), shells.faces[groups[index]])
        parts.append(Shell(surface, volume[index] > 0))
    return parts


def assembled(vertices: Floats, shells: Shells) -> Solid:
    parts = separate_shells(vertices, shells)
    if len(parts) == 1:
        return Solid(parts[0].surface, 1)
    contact = contact_distance(vertices)
    parent, is_cavity, may_meet = nesting(parts, contact)
    surfaces = [part.surface for part in parts]
    if not may_meet:
        return Solid(gathered(surfaces, is_cavity), int((~is_cavity).sum()))
    return _united(surfaces, parent, is_cavity, contact)


def contact_distance(vertices: Floats) -> float:
    """Parts of a file with these vertices, (n, 3), touch if they are closer than this."""
    size = float(np.ptp(vertices, axis=0).max())
    rounding = _SINGLE_PRECISION * np.abs(vertices).max() / size
    return size * float(np.clip(rounding, *_CONTACT_RANGE))


def union_of(solids: list[Facets]) -> Solid:
    """Unlike a shell, a solid within another is no cavity."""
    contact = contact_distance(np.hstack([solid.vertices for solid in solids]).T)
    return _united(solids, np.full(len(solids), -1), np.zeros(len(solids), dtype=bool), contact)


def fused(build: Callable[[float], Any], contact: float, *, with_faces: bool) -> Solid:
    """The Manifold that `build` makes of parts that have grown by a length, if any need to."""
    union = _surface_of(build(0.0), with_faces=with_faces)
    x, triangle = spread_over(union.corners, _CONTACT_SAMPLES)
    if union.inside(x + contact * columns(union.normals, triangle)).sum() >= _FEWEST_IN_CONTACT:
        union = _surface_of(build(contact), with_faces=with_faces)
    a, b, c = union.facets.T
    piece = components(np.append(a, a), np.append(b, c), union.vertices.shape[1])[a]
    n_pieces = (np.bincount(piece, cone_volumes(union.corners)) > contact**2 * union.size).sum()
    return Solid(union, int(n_pieces))


def gathered(surfaces: list[Facets], is_cavity: Bools) -> Facets:
    offsets = np.cumsum([0] + [surface.vertices.shape[1] for surface in surfaces[:-1]])
    triangles = [
        offset + surface.facets[:, :: -1 if hollow else 1]
        for surface, offset, hollow in zip(surfaces, offsets, is_cavity, strict=True)
    ]
    vertices = np.hstack([surface.vertices for surface in surfaces])
    return Facets(vertices, np.vstack(triangles), np.hstack([part.faces for part in surfaces]))


def overlapping_boxes(lower: Floats, upper: Floats) -> tuple[Ints, Ints]:
    """All pairs i < j of boxes that overlap, sorted. Corners have shape (n, 3)."""
    if len(lower) <= _FEW_BOXES:
        i, j = np.triu_indices(len(lower))
    else:
        from scipy.spatial import KDTree  # Slow to import.

        center, width = (lower + upper) / 2, (upper - lower).max(axis=1)
        found = KDTree(center).query_ball_point(center, width, p=np.inf)
        own = np.repeat(np.arange(len(found)), list(map(len, found)))
        i, j = np.unique(np.sort([own, list(chain.from_iterable(found))], axis=0), axis=1)
    keep = (i < j) & ((lower[i] <= upper[j]) & (lower[j] <= upper[i])).all(axis=1)
    return i[keep], j[keep]


def nesting(parts: list[Shell], contact: float) -> tuple[Ints, Bools, bool]:
    """Each shell's smallest container or -1, which are cavities, and whether any may meet.

    The shells come largest first. One that lies clear within a solid is a cavity, however it was
    wound. One that touches the solid's wall is a cavity only if it was wound the other way.
    """
    lower = np.array([part.surface.vertices.min(axis=1) for part in parts])
    upper = np.array([part.surface.vertices.max(axis=1) for part in parts])
    outer, inner = overlapping_boxes(lower - contact, upper + contact)
    fits = (lower[inner] >= lower[outer] - contact) & (upper[inner] <= upper[outer] + contact)
    parent, is_cavity = np.full(len(parts), -1), np.zeros(len(parts), dtype=bool)
    n_clear = 0
    for i, j in np.array([outer, inner]).T[fits.all(axis=1)]:
        surface = parts[j].surface
        samples = np.hstack([surface.vertices, spread_over(surface.corners, _NESTING_SAMPLES)[0]])
        height = parts[i].surface.value(samples).max()
        if height <= contact:
            is_clear = bool(height < -contact)
            opposed = parts[i].was_outward != parts[j].was_outward
            parent[j], is_cavity[j] = i, not is_cavity[i] and (is_clear or opposed)
            n_clear += is_clear
    return parent, is_cavity, n_clear < len(outer)


def face_ids(faces: Ints) -> NDArray[np.uint64]:
    """Manifold merges triangles that lie in one plane, unless these numbers differ."""
    return (faces + 1).astype(np.uint64)


def as_manifold(surface: Facets, growth: float = 0.0, *, with_faces: bool = False) -> Any:
    manifold3d = manifold_library()
    vertices = surface.vertices.T
    if growth:
        vertices = vertices + growth * mitres(surface)
    mesh = manifold3d.Mesh64(
        np.array(vertices, order="C"),
        np.array(surface.facets, dtype=np.uint64, order="C"),
        face_id=face_ids(surface.faces) if with_faces else None,
    )
    try:
        return manifold3d.Manifold(mesh)
    except manifold3d.ManifoldError as error:
        raise ValueError(
            f"The part with a corner at {format_point(vertices[0])} cannot be united with its "
            f"neighbours ({error}). Unite the parts in the CAD program."
        ) from None


def _united(surfaces: list[Facets], parent: Ints, is_cavity: Bools, contact: float) -> Solid:
    """The union of the solids, each less its own cavities."""
    manifold3d = manifold_library()
    combine, operation = manifold3d.Manifold.batch_boolean, manifold3d.OpType
    with_faces = any(surface.faces.max() >= 0 for surface in surfaces)

    def build(growth: float) -> Any:
        shells = [
            as_manifold(surface, -growth if hollow else growth, with_faces=with_faces)
            for surface, hollow in zip(surfaces, is_cavity, strict=True)
        ]
        groups = (
            (i, *np.flatnonzero(is_cavity & (parent == i))) for i in np.flatnonzero(~is_cavity)
        )
        solids = [combine([shells[j] for j in group], operation.Subtract) for group in groups]
        return combine(solids, operation.Add)

    return fused(build, contact, with_faces=with_faces)


def _surface_of(solid: Any, *, with_faces: bool) -> Facets:
    mesh = solid.to_mesh64()
    if not len(mesh.tri_verts):
        raise ValueError(NO_VOLUME)
    faces = np.array(mesh.face_id, dtype=np.int64) - 1 if with_faces else None
    return as_surface(np.array(mesh.vert_properties), np.array(mesh.tri_verts, np.int64), faces)


def mitres(surface: Facets) -> Floats:
    """For each vertex, the step that moves its triangles outward by about one, of shape (n, 3)."""
    area, normal = polar(area_vectors(surface.corners))
    normal = (normal * (area > _FLAT * surface.size**2)).T[:, None]
    matrix = np.tile(0.01 * np.eye(3), (surface.vertices.shape[1], 1, 1))
    load = np.zeros((len(matrix), 3))
    np.add.at(matrix, surface.facets, normal[..., None] * normal[..., None, :])
    np.add.at(load, surface.facets, normal)
    return np.linalg.solve(matrix, load[..., None])[..., 0].astype(np.float64)
