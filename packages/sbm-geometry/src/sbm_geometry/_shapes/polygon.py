"""Polygons with holes."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, Ints, format_point

from .._surfaces.facet_geometry import closest_on_facets
from .._surfaces.facets import Facets
from .._surfaces.family import resolution_at
from .._surfaces.region import Region
from .._vectors import columns, dot, norm
from .shape import Shape
from .triangle_mesh import as_vertices


class Polygon(Shape):
    """The 2D shape within `vertices`, of shape (n, 2), less each of the polygons `holes`.

    Outlines may run either way and may repeat their first vertex. They must not cross or touch.
    """

    def __init__(self, vertices: ArrayLike, holes: Iterable[ArrayLike] = ()) -> None:
        rings = [_as_ring(vertices, "vertices")]
        rings += [_as_ring(hole, f"holes[{i}]")[:, ::-1] for i, hole in enumerate(holes)]
        stops = np.cumsum([ring.shape[1] for ring in rings])
        starts, following = np.append(0, stops[:-1]), np.arange(stops[-1]) + 1
        following[stops - 1] = starts
        self._outline = Facets(np.hstack(rings), np.column_stack([np.arange(stops[-1]), following]))
        _check_simple(self._outline, following)
        _check_holes(self._outline, starts[1:])
        text = f"Polygon(<{stops[0]} vertices>, holes=<{len(rings) - 1}>)"
        super().__init__(2, Region((self._outline,)), text)

    def _support(self, directions: Floats) -> Floats:
        return (directions.T @ self._outline.vertices).max(axis=1)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[0] * b[1] - a[1] * b[0]


def _as_ring(values: ArrayLike, name: str) -> Floats:
    """Distinct vertices in anticlockwise order, as columns."""
    ring = as_vertices(values, 2, name).T
    same = resolution_at(np.abs(ring).max(initial=0))
    ring = ring[:, norm(ring - np.roll(ring, -1, axis=1)) > same]
    if ring.shape[1] < 3:
        raise ValueError(f"{name} has {ring.shape[1]} distinct vertices. Give at least 3.")
    arms = ring - ring[:, :1]
    return ring if _cross(arms[:, :-1], arms[:, 1:]).sum() > 0 else ring[:, ::-1]


def _check_simple(outline: Facets, following: Ints) -> None:
    start, touch = outline.vertices, resolution_at(outline.magnitude) / 16
    end = columns(start, following)
    i, j = outline.tree.meeting((start + end) / 2, np.abs(end - start) / 2 + touch)
    a, b, c, d = columns(start, i), columns(end, i), columns(start, j), columns(end, j)
    is_other = (i != j) & (i != following[j])
    bad = is_other & (norm(closest_on_facets(outline.corners, j, a)[0] - a) <= touch)

    def straddles(p: Floats, q: Floats, origin: Floats, along: Floats) -> np.ndarray:
        first, second = _cross(along, p - origin), _cross(along, q - origin)
        clear = np.minimum(np.abs(first), np.abs(second)) > touch * np.sqrt(dot(along, along))
        return clear & ((first > 0) != (second > 0))

    bad |= straddles(a, b, c, d - c) & straddles(c, d, a, b - a)
    if bad.any():
        ends = [format_point(point[:, np.argmax(bad)]) for point in (a, b, c, d)]
        raise ValueError(
            f"The edge from {ends[0]} to {ends[1]} crosses or touches the edge from {ends[2]} to "
            f"{ends[3]}. List the vertices in order around each outline, and build shapes that "
            "overlap with | and -."
        )


def _check_holes(outline: Facets, first_edges: Ints) -> None:
    """Just behind the edge of a hole there must be material."""
    middle = outline.corners[first_edges, :2, :2].mean(axis=1).T
    behind = middle - resolution_at(outline.magnitude) * outline.normals[:, first_edges]
    misplaced = np.flatnonzero(~outline.inside(behind))
    if misplaced.size:
        raise ValueError(
            f"holes[{misplaced[0]}] lies outside the polygon or inside another hole. Put each hole "
            "within the material, and add islands with |."
        )
