"""The solid that a surface of triangles encloses."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, Ints, as_number, format_point, require_memory

from .._meshes.junctions import stitched
from .._meshes.open_surfaces import CrackedFacets, read_by_winding
from .._meshes.origin import Origin
from .._meshes.shells import Edges, Shells, shells_of, welded, without_unused
from .._meshes.solids import Solid, assembled, contact_distance
from .._surfaces.facet_geometry import area_vectors, cone_volumes, spread_over
from .._surfaces.facets import Facets
from .._surfaces.motion import Motion
from .._surfaces.region import Region
from .._vectors import columns, dot, norm
from .shape import Shape

MAX_TRIANGLES = 20_000_000
_BYTES_PER_TRIANGLE = 700
# Beyond these sizes, products of a few lengths leave the range of floating point.
_SMALLEST, _LARGEST = 1e-30, 1e30
_THICKNESS_RAYS = 20_000


def as_vertices(values: ArrayLike, dim: int, name: str) -> Floats:
    """Finite points, one in each row."""
    points = np.asarray(values)
    if points.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be real numbers, got dtype {points.dtype}.")
    if points.ndim != 2 or points.shape[1] != dim:
        raise ValueError(
            f"{name} must have shape (n, {dim}), got {points.shape}. Pass one row per vertex."
        )
    with np.errstate(invalid="ignore"):  # Converting a signalling NaN would warn.
        points = np.ascontiguousarray(points, dtype=np.float64)
    if not (np.abs(points) < _LARGEST).all():
        bad = np.argmin((np.abs(points) < _LARGEST).all(axis=1))
        raise ValueError(
            f"Vertex {bad} (counted from 0) is at {format_point(points[bad])}. Coordinates must "
            f"not be NaN, infinite or beyond {_LARGEST:g}; correct it, or export the shape again."
        )
    return points


def check_size(n_triangles: int) -> None:
    remedy = "Export the surface with a coarser tolerance."
    if n_triangles > MAX_TRIANGLES:
        raise ValueError(
            f"There are {n_triangles:,} triangles, but the limit is {MAX_TRIANGLES:,}. {remedy}"
        )
    require_memory(
        _BYTES_PER_TRIANGLE * n_triangles, f"A mesh of {n_triangles:,} triangles", remedy
    )


def as_triangles(values: ArrayLike, n_vertices: int) -> Ints:
    triangles = np.asarray(values)
    if not triangles.size:
        raise ValueError("There are no triangles. Export the surface of a solid, with its faces.")
    if triangles.dtype.kind not in "iu":
        raise TypeError(f"triangles must be whole numbers, got dtype {triangles.dtype}.")
    if triangles.ndim != 2 or triangles.shape[1] != 3:
        raise ValueError(
            f"triangles must have shape (m, 3), got {triangles.shape}. Pass one row of three "
            "vertex indices per triangle."
        )
    check_size(len(triangles))
    if triangles.min() < 0 or triangles.max() >= n_vertices:
        bad = np.argmax(((triangles < 0) | (triangles >= n_vertices)).any(axis=1))
        raise ValueError(
            f"Triangle {bad} has the vertices {triangles[bad].tolist()}, which is out of range for "
            f"{n_vertices} vertices. Count them from 0."
        )
    return triangles.astype(np.int64)


def _open_surface_error(vertices: Floats, edges: Edges) -> ValueError:
    sides = edges.open_sides()
    start, end = vertices[edges.start[sides]], vertices[edges.end[sides]]
    lower, upper = np.minimum(start, end).min(axis=0), np.maximum(start, end).max(axis=0)
    return ValueError(
        f"The surface is not closed: it has {len(sides)} open edges, in the box from "
        f"{format_point(lower)} to {format_point(upper)}. One runs from {format_point(start[0])} "
        f"to {format_point(end[0])}. Repair the surface, close narrow gaps with weld_tolerance, or "
        "pass allow_open=True to take the inside from its winding number."
    )


def repaired(
    vertices: ArrayLike,
    triangles: ArrayLike,
    faces: Ints | None,
    allow_open: bool,
    weld_tolerance: float | None,
    fill: Callable[[Floats, Shells], Solid] = assembled,
) -> tuple[Solid, int]:
    """The solid within the triangles, and how many of their edges stay open.

    `fill` says which of the closed shells are solids, and which are cavities.
    """
    if weld_tolerance is not None and as_number(weld_tolerance, "weld_tolerance") < 0:
        raise ValueError(f"weld_tolerance must be at least 0, got {weld_tolerance:g}.")
    points = as_vertices(vertices, 3, "vertices")
    points, indices = without_unused(points, as_triangles(triangles, len(points)))
    faces = np.full(len(indices), -1) if faces is None else faces
    indices, faces, edges = surface = welded(points, indices, faces, weld_tolerance)
    if not len(indices) or np.ptp(points, axis=0).max() < _SMALLEST:
        raise ValueError(
            "All triangles collapse to lines or points. Check the coordinates, and that the gaps "
            "closed with weld_tolerance are well below the size of the triangles."
        )
    if edges.open_sides().size:
        tolerance = contact_distance(points) if weld_tolerance is None else weld_tolerance
        indices, faces, edges = stitched(points, surface, tolerance)
    n_open_edges = len(edges.open_sides())
    if n_open_edges and not allow_open:
        raise _open_surface_error(points, edges)
    shells = shells_of(points, indices, faces, edges)
    if shells.is_one_sided.any():
        corner = points[shells.triangles[np.argmax(shells.is_one_sided), 0]]
        raise ValueError(
            f"The surface through {format_point(corner)} is one-sided, so it has no inside. "
            "Repair it, or unite its parts in the CAD program."
        )
    return (read_by_winding if n_open_edges else fill)(points, shells), n_open_edges


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


class TriangleMesh(Shape):
    """The solid within `triangles`, of shape (m, 3), which index `vertices`, of shape (n, 3).

    Vertices are welded, winding is repaired, cavities are kept, and parts that touch or overlap are
    united. Ends of open edges weld within `weld_tolerance`, a length that by default grows up to
    1e-4 of the size. A surface that stays open is refused, unless `allow_open` is true.
    """

    def __init__(
        self,
        vertices: ArrayLike,
        triangles: ArrayLike,
        *,
        allow_open: bool = False,
        weld_tolerance: float | None = None,
    ) -> None:
        self._adopt(*repaired(vertices, triangles, None, allow_open, weld_tolerance), Origin())

    def _adopt(self, solid: Solid, n_open_edges: int, origin: Origin) -> None:
        self._solid, self._n_open_edges = solid, n_open_edges
        self._describe(origin)

    def _describe(self, origin: Origin) -> None:
        self._origin, self._n_numbered = origin, int(origin.is_numbered)
        text = origin.description or (
            f"TriangleMesh(<{len(self.vertices)} vertices>, <{len(self.triangles)} triangles>)"
        )
        super().__init__(3, None, text)

    @staticmethod
    def _of(solid: Solid, n_open_edges: int, origin: Origin) -> "TriangleMesh":
        mesh = object.__new__(TriangleMesh)
        mesh._adopt(solid, n_open_edges, origin)
        return mesh

    def _restated(self, origin: Origin, scale: float = 1.0) -> "TriangleMesh":
        """A copy with other names, or in another unit."""
        surface = self._surface
        if scale != 1:
            surface = surface.moved(Motion(scale * np.eye(3), np.zeros((3, 1))))
        return self._of(Solid(surface, self.n_pieces), self._n_open_edges, origin)

    def _qualified(self, taken: set[str], prefix: str | None) -> Shape:
        origin = self._origin.qualified(taken, prefix)
        return self if origin == self._origin else self._restated(origin)

    @property
    def _surface(self) -> Facets:
        return self._solid.surface

    def _region(self) -> Region:
        return Region((self._surface,))

    @cached_property
    def _faces(self) -> Ints:
        """The faces of the file that the repairs have left."""
        return np.flatnonzero(np.bincount(self._surface.faces + 1)[1:])

    def _own_patches(self) -> Iterable[str]:
        return (name for face in self._faces for name in self._origin.face_names(face))

    def _own_bodies(self) -> Iterable[str]:
        return self._origin.body_names

    def _support(self, directions: Floats) -> Floats:
        return np.array([dot(self._surface.vertices, along).max() for along in directions.T])

    @property
    def vertices(self) -> Floats:
        """The welded vertices of the solid's boundary, of shape (n, 3)."""
        return _read_only(self._surface.vertices.T)

    @property
    def triangles(self) -> Ints:
        """Rows of three indices into `vertices`, anticlockwise when seen from outside."""
        return _read_only(self._surface.facets)

    @property
    def n_open_edges(self) -> int:
        """How many of the given edges have an odd number of triangles after welding."""
        return self._n_open_edges

    @property
    def is_closed(self) -> bool:
        return not self._n_open_edges

    @property
    def n_pieces(self) -> int:
        """The number of separate solids. Cavities do not count."""
        return self._solid.n_pieces

    @cached_property
    def volume(self) -> float:
        surface = self._surface
        closed = surface.sealed if isinstance(surface, CrackedFacets) else surface
        return float(cone_volumes(closed.corners).sum())

    @cached_property
    def area(self) -> float:
        return float(norm(area_vectors(self._surface.corners)).sum())

    def wall_thickness(self, fraction: float = 0.05) -> float:
        """An estimate of the thin walls: under `fraction` of the surface, the solid is thinner.

        The thickness at a point is the way through the solid along the inward normal.
        """
        if not 0 <= as_number(fraction, "fraction") <= 1:
            raise ValueError(f"fraction must be from 0 to 1, got {fraction:g}. 0.05 is usual.")
        surface = self._surface
        x, triangle = spread_over(surface.corners, _THICKNESS_RAYS)
        inward, head_start = -columns(surface.normals, triangle), 1e-7 * surface.size
        lengths = head_start + surface.ray_lengths(x + head_start * inward, inward)
        return float(np.quantile(np.minimum(lengths, 2 * surface.size), fraction))
