"""Which point of the shape each pixel of a picture shows, and how brightly it is lit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Bools, Floats, tensor_points
from sbm_geometry import Shape

from .raster import nearest_triangles
from .surface import true_surface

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
    return View(inside.reshape(counts[::-1]), x[:, inside], np.ones(inside.sum()))


def telling_cut(shape: Shape, grid: Grid, field: Callable[[Floats], Floats]) -> Cut:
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


class Scene:
    """A 3D shape within a grid's box, in parallel projection."""

    def __init__(self, shape: Shape, grid: Grid) -> None:
        self._shape, self._grid = shape, grid
        self._surface = true_surface(shape, grid)
        turned = self._surface.vertices @ CAMERA.T
        self._pixel = np.ptp(turned[:, :2], axis=0).max() / _PIXELS
        corner = turned.min(axis=0) - 4.5 * self._pixel
        self._projected = (turned - corner) / self._pixel
        n_columns, n_rows = self._projected[:, :2].max(axis=0).astype(int) + 5
        rows, columns = np.indices((n_rows, n_columns))
        # The point of each pixel's ray at height zero.
        self._feet = (corner + self._pixel * np.dstack([columns, rows, 0 * rows])) @ CAMERA

    def _points(self, pixels: Bools, heights: Floats) -> Floats:
        return (self._feet[pixels] + self._pixel * heights[pixels, None] * _TO_EYE).T

    def view(self, cut: Cut | None = None) -> View:
        """With `cut`, all that is in front of that plane is taken away."""
        ceiling = np.full(self._feet.shape[:2], np.inf)
        if cut is not None:
            ceiling = (cut.position - self._feet[..., cut.axis]) / (self._pixel * _TO_EYE[cut.axis])
        nearest, heights = nearest_triangles(self._projected, self._surface.triangles, ceiling)
        covered, normals = nearest >= 0, np.zeros(self._feet.shape)
        on_skin = covered.copy()
        if cut is not None:
            x = self._points(covered, ceiling)
            inside = (x.T.clip(self._grid.lower, self._grid.upper) == x.T).all(axis=1)
            inside[inside] = self._shape.level_set(x[:, inside]) <= 0
            on_skin[covered] = ~inside
            heights[covered & ~on_skin] = ceiling[covered & ~on_skin]
        a, b, c = self._surface.vertices[self._surface.triangles[nearest[on_skin]].T]
        normals[on_skin] = np.cross((b - a) / self._pixel, (c - a) / self._pixel)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
        lit = (0.55 + 0.5 * np.abs(normals @ _TO_LIGHT)).clip(max=1) * _unshadowed(heights, covered)
        return View(covered, self._points(covered, heights), np.where(on_skin, lit, 1)[covered])


def _unshadowed(heights: Floats, covered: Bools) -> Floats:
    """Dims what lies below its surroundings, which sets apart parallel faces."""
    from scipy.ndimage import gaussian_filter  # Slow to import.

    known, radius = np.where(covered, heights, 0), _PIXELS / 80
    around = gaussian_filter(known, radius) / (gaussian_filter(1.0 * covered, radius) + 1e-9)
    return 1 - 0.2 * np.tanh(np.maximum(around - known, 0) / (4 * radius))
