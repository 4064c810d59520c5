"""Which point of the shape each pixel of a picture shows, and how brightly it is lit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Bools, Floats, Ints, tensor_points
from sbm_geometry import Shape

from .raster import nearest_triangles
from .surface import Surface

_PIXELS = 800
_TRIAL_PLANES = 25
_AZIMUTH, _ELEVATION = np.radians([-58, 27])
_TO_EYE = np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH), np.tan(_ELEVATION)]) * np.cos(_ELEVATION)
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
# Its rows point to the right, up, and out of the picture.
CAMERA = np.array([_RIGHT, np.cross(_TO_EYE, _RIGHT), _TO_EYE])
_TO_LIGHT = np.array([0.28, -0.54, 0.79])


class View(NamedTuple):
    covered: Bools  # By row, from the bottom, and column.
    points: Floats  # (dim, n), for the covered pixels
    light: Floats  # (n,), from 0 to 1
    extent: tuple[float, float, float, float] | None = None  # In 2D: left, right, bottom, top
    at_rest: Bools | None = None  # What the shape covers if it is not deformed


class Cut(NamedTuple):
    axis: int
    position: float


def _centers(grid: Grid, counts: list[int]) -> Floats:
    """Of `counts` even divisions of the grid's box, x fastest."""
    sides = zip(grid.lower, grid.upper, counts, strict=True)
    return tensor_points([np.linspace(a, b, 2 * n + 1)[1::2] for a, b, n in sides])


def flat_view(shape: Shape, grid: Grid) -> View:
    extent = np.subtract(grid.upper, grid.lower)
    counts = np.ceil(_PIXELS * extent / extent.max()).clip(2).astype(int).tolist()
    x = _centers(grid, counts)
    inside = shape.level_set(x) <= 0
    (left, bottom), (right, top) = grid.lower, grid.upper
    covered = inside.reshape(counts[::-1])
    return View(covered, x[:, inside], np.ones(inside.sum()), (left, right, bottom, top))


def deformed_flat_view(view: View, shifts: Floats) -> View:
    """Each of the view's points moves by its shift, and the triangles between them go along."""
    assert view.extent is not None
    numbers = np.where(view.covered, np.cumsum(view.covered).reshape(view.covered.shape) - 1, -1)
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    triangles = np.dstack([a, b, c, a, c, d]).reshape(-1, 3)
    triangles = triangles[(triangles >= 0).all(axis=1)]
    box = np.reshape(view.extent, (2, 2))
    pixel = (box[:, 1] - box[:, 0]) / view.covered.shape[::-1]
    # A little off the pixels' centres, or round-off would fray an edge that stays at rest.
    moved = ((view.points + shifts).T - box[:, 0]) / pixel - 0.45
    before = np.ceil(-moved.min(axis=0, initial=0)).astype(int)
    after = np.ceil(moved.max(axis=0, initial=0) + 1 - view.covered.shape[::-1]).clip(0).astype(int)
    at_rest = np.pad(view.covered, np.transpose([before, after])[::-1])
    vertices = np.pad(moved + before, [(0, 0), (0, 1)])
    nearest, _ = nearest_triangles(vertices, triangles, np.full(at_rest.shape, np.inf))
    points = view.points[:, triangles[nearest[nearest >= 0], 0]]
    (left, bottom), (right, top) = box[:, 0] - before * pixel, box[:, 1] + after * pixel
    return View(nearest >= 0, points, np.ones(points.shape[1]), (left, right, bottom, top), at_rest)


def most_varied_cut(shape: Shape, grid: Grid, field: Callable[[Floats], Floats]) -> Cut:
    """The plane on which the field varies most, with a preference for the middle."""
    x = _centers(grid, [_TRIAL_PLANES] * 3)
    values = np.where(shape.level_set(x) < 0, field(x), np.nan)
    lattice = np.ma.masked_invalid(values).reshape((_TRIAL_PLANES,) * 3, order="F")
    centrality = 1 - 0.5 * np.linspace(-1, 1, _TRIAL_PLANES) ** 2
    extent, scores = np.subtract(grid.upper, grid.lower), []
    for axis in range(3):
        planes = np.moveaxis(lattice, axis, 0).reshape(_TRIAL_PLANES, -1)
        seen_area = planes.count(axis=1) * abs(_TO_EYE[axis]) * extent.max() / extent[axis]
        scores.append(centrality * seen_area * (planes.var(axis=1).filled(0) + 1e-200))
    axis, plane = divmod(int(np.argmax(scores)), _TRIAL_PLANES)
    # A little off the middle, where parts often have a face.
    return Cut(axis, grid.lower[axis] + extent[axis] * (plane + 0.5001) / _TRIAL_PLANES)


class Projection:
    """A 3D shape within a grid's box, in parallel projection. It has room for the `others`."""

    def __init__(self, shape: Shape, grid: Grid, surface: Surface, *others: Surface) -> None:
        self._shape, self._grid, self._surface = shape, grid, surface
        turned = np.vstack([one.vertices for one in (surface, *others)]) @ CAMERA.T
        self._pixel = np.ptp(turned[:, :2], axis=0).max() / _PIXELS
        corner = turned.min(axis=0) - 4.5 * self._pixel
        self._corner = corner
        n_columns, n_rows = ((turned - corner) / self._pixel)[:, :2].max(axis=0).astype(int) + 5
        rows, columns = np.indices((n_rows, n_columns))
        # The point of each pixel's ray at height zero.
        self._feet = (corner + self._pixel * np.dstack([columns, rows, 0 * rows])) @ CAMERA

    def _nearest(self, surface: Surface, ceiling: Floats) -> tuple[Ints, Floats]:
        projected = (surface.vertices @ CAMERA.T - self._corner) / self._pixel
        return nearest_triangles(projected, surface.triangles, ceiling)

    def _points(self, pixels: Bools, heights: Floats) -> Floats:
        return (self._feet[pixels] + self._pixel * heights[pixels, None] * _TO_EYE).T

    def view(self, cut: Cut | None = None) -> View:
        """With `cut`, all that is in front of that plane is taken away."""
        ceiling = np.full(self._feet.shape[:2], np.inf)
        if cut is not None:
            ceiling = (cut.position - self._feet[..., cut.axis]) / (self._pixel * _TO_EYE[cut.axis])
        nearest, heights = self._nearest(self._surface, ceiling)
        covered = nearest >= 0
        on_skin = covered.copy()
        if cut is not None:
            x = self._points(covered, ceiling)
            inside = (x.T.clip(self._grid.lower, self._grid.upper) == x.T).all(axis=1)
            inside[inside] = self._shape.level_set(x[:, inside]) <= 0
            on_skin[covered] = ~inside
            heights[covered & ~on_skin] = ceiling[covered & ~on_skin]
        corners = self._surface.vertices[self._surface.triangles[nearest[on_skin]].T]
        light = np.ones(covered.shape)
        light[on_skin] = self._lit(corners) * _unshadowed(heights, covered)[on_skin]
        return View(covered, self._points(covered, heights), light[covered])

    def deformed_view(self, moved: Surface) -> View:
        """Of the surface with its vertices moved. The view's points are where they were at rest."""
        ceiling = np.full(self._feet.shape[:2], np.inf)
        nearest, heights = self._nearest(moved, ceiling)
        covered = nearest >= 0
        triangles = moved.triangles[nearest[covered]].T
        corners = moved.vertices[triangles]
        arms = (corners - self._points(covered, heights).T) / self._pixel
        weights = np.abs(np.cross(arms[[1, 2, 0]], arms[[2, 0, 1]]) @ _TO_EYE) + 1e-300
        points = np.einsum(
            "cp,cpa->ap", weights / weights.sum(0), self._surface.vertices[triangles]
        )
        light = self._lit(corners) * _unshadowed(heights, covered)[covered]
        return View(covered, points, light, at_rest=self._nearest(self._surface, ceiling)[0] >= 0)

    def _lit(self, corners: Floats) -> Floats:
        normals = np.cross(*(corners[1:] - corners[0]) / self._pixel)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        return (0.55 + 0.5 * np.abs(normals @ _TO_LIGHT)).clip(max=1)


def _unshadowed(heights: Floats, covered: Bools) -> Floats:
    """Dims what lies below its surroundings, which sets apart parallel faces."""
    from scipy.ndimage import gaussian_filter  # Slow to import.

    known, radius = np.where(covered, heights, 0), _PIXELS / 80
    around = gaussian_filter(known, radius) / (gaussian_filter(1.0 * covered, radius) + 1e-9)
    return 1 - 0.2 * np.tanh(np.maximum(around - known, 0) / (4 * radius))
