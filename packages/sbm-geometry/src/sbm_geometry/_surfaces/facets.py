"""A closed surface of triangles, or of segments in 2D, as one signed distance function."""

from functools import cached_property
from typing import Any

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from .._vectors import columns, norm, polar
from .facet_geometry import area_vectors, closest_on_facets
from .facet_tree import FacetTree, as_rows
from .family import Interval, Jet, Linearisation, Surfaces, resolution_at
from .motion import Motion
from .tangents import Tangents

# Slender facets round more than planes do.
_ROUND_OFF_FACTOR = 16
# libigl has absolute tolerances, so it sees every surface centred and at this size.
_LIBIGL_SIZE = 1e4


class Facets(Surfaces):
    """The surface whose facet `i` joins the columns `facets[i]` of `vertices`, of shape (dim, n).

    Seen from outside, triangles run anticlockwise. Segments have the inside on their left. Facet i
    is on the face `faces[i]` of its file, or on none if that is -1.
    """

    is_smooth = False
    is_flat = True
    encloses_exactly = True
    tangents: Tangents | None = None

    def __init__(self, vertices: Floats, facets: Ints, faces: Ints | None = None) -> None:
        self.vertices, self.facets, self.dim = vertices, facets, len(vertices)
        self.faces = np.full(len(facets), -1) if faces is None else faces
        self._triples = np.ascontiguousarray(facets[:, [0, 1, -1]])
        lower, upper = vertices.min(axis=1, keepdims=True), vertices.max(axis=1, keepdims=True)
        self._middle, self.size = (lower + upper) / 2, float((upper - lower).max())
        self.magnitude = float(np.abs([lower, upper]).max()) + _ROUND_OFF_FACTOR * self.size

    def __getstate__(self) -> dict[str, Any]:
        """libigl's trees cannot be pickled, and are built again on demand."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_libigl")}

    @cached_property
    def corners(self) -> Floats:
        return as_rows(self.vertices)[self._triples]

    @cached_property
    def normals(self) -> Floats:
        if self.dim == 3:
            return polar(area_vectors(self.corners))[1]
        along = (self.corners[:, 1] - self.corners[:, 0]).T
        return polar(np.array([along[1], -along[0]]))[1]

    @cached_property
    def tree(self) -> FacetTree:
        return FacetTree(self.corners, self.dim)

    def _for_libigl(self, x: Floats) -> Floats:
        return as_rows((x - self._middle) * (_LIBIGL_SIZE / self.size))

    @cached_property
    def _libigl_tree(self) -> tuple[Any, Floats]:
        import igl  # Slow to import, and only these shapes need it.

        tree, vertices = igl.AABB(), self._for_libigl(self.vertices)
        tree.init(vertices, self.facets)
        return tree, vertices

    @cached_property
    def _libigl_winding(self) -> Any:
        import igl

        tree = igl.FastWindingNumberBVH()
        tree.init(self._for_libigl(self.vertices) / _LIBIGL_SIZE, self.facets)
        return tree

    def solid_angle(self, x: Floats) -> Floats:
        """The generalised winding number, to a few digits (Barill et al., ACM TOG 37(4), 2018)."""
        if not x.size:
            return np.empty(0)
        return self._libigl_winding.winding_number(self._for_libigl(x) / _LIBIGL_SIZE)

    def ray_lengths(self, x: Floats, directions: Floats) -> Floats:
        """The distance to the surface along each unit direction, or infinity."""
        tree, vertices = self._libigl_tree
        rays = self._for_libigl(x), as_rows(directions)
        facet, length, _ = tree.intersect_ray_first(vertices, self.facets, *rays)
        return np.where(facet < 0, np.inf, length * (self.size / _LIBIGL_SIZE))

    def closest(self, x: Floats) -> tuple[Floats, Ints, Bools]:
        """The closest points, their facets, and which are clear of their facet's rim."""
        facet = np.empty(0, dtype=np.int64)
        if x.size:
            tree, vertices = self._libigl_tree
            facet = tree.squared_distance(vertices, self.facets, self._for_libigl(x))[1]
        point, is_inner = closest_on_facets(self.corners, facet, x)
        return point, facet, is_inner

    def inside(self, x: Floats) -> Bools:
        return self.tree.winding(x) > 0

    def value(self, x: Floats, member: Ints | None = None) -> Floats:
        return norm(x - self.closest(x)[0]) * np.where(self.inside(x), -1, 1)

    def gradient(self, x: Floats, member: Ints) -> Floats:
        point, facet, is_inner = self.closest(x)
        gradient, (distance, away) = columns(self.normals, facet), polar(x - point)
        off_rim = np.flatnonzero(~is_inner & (distance > resolution_at(self.magnitude)))
        gradient[:, off_rim] = away[:, off_rim] * np.where(self.inside(x[:, off_rim]), -1, 1)
        return gradient

    def jet(self, x: Floats, member: Ints) -> Jet:
        return Jet(self.value(x), self.gradient(x, member), np.zeros((len(x), *x.shape)))

    def linearise(self, center: Floats, half: Floats, member: Ints) -> Linearisation:
        """Loose, since an edge may be anywhere. `enclose` and `filled` do not rely on it."""
        value = self.value(center)
        error = np.full(len(value), 2 * norm(half))
        return Linearisation(value, self.gradient(center, member), error)

    def project(self, x: Floats, member: Ints) -> tuple[Floats, Bools]:
        return self.closest(x)[0], np.ones(x.shape[1], dtype=bool)

    def enclose(self, center: Floats, half: Floats, n_cells: int) -> Interval:
        low, high = np.full(center.shape[1], -1.0), np.ones(center.shape[1])
        clear = np.flatnonzero(~self.tree.meets(center, half))
        low[clear] = high[clear] = np.where(self.inside(columns(center, clear)), -1, 1)
        return low, high

    def filled(self, center: Floats, half: Floats) -> Interval:
        fraction = self.tree.fraction(center, half)
        return fraction, fraction

    def moved(self, motion: Motion) -> "Facets":
        found = Facets(motion.apply(self.vertices), self.facets, self.faces)
        found.tangents = self.tangents and self.tangents.moved(motion)
        return found
