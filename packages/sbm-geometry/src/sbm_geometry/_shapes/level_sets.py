"""Shapes given by a function, or by its values on a grid."""

import numpy as np
from numpy.typing import ArrayLike

from sbm_core import Grid
from sbm_core.backend import Floats, format_point

from .._surfaces.exact import Planes
from .._surfaces.implicit import ImplicitSurface
from .._surfaces.region import Region
from .._surfaces.sampled_function import Function, SampledFunction
from .primitives import as_box, box_support
from .shape import Shape

_SPLINE_DEGREE = 3


class LevelSet(Shape):
    """The points of the box from `lower` to `upper` at which `phi` is negative.

    `phi` maps points of shape (dim, n) to values of shape (n,), and is called only within the box.
    It may have any scale, but must be smooth near its zero set, with a gradient that does not
    vanish there. `gradient` returns shape (dim, n); without it, differences of `phi` are used.
    """

    def __init__(
        self, phi: Function, lower: ArrayLike, upper: ArrayLike, gradient: Function | None = None
    ) -> None:
        if not callable(phi) or not (gradient is None or callable(gradient)):
            raise TypeError(
                "phi and gradient must be functions of points of shape (dim, n). For values on a "
                "grid, use GridLevelSet."
            )
        self._corners = low, high = as_box(lower, upper)
        surface = ImplicitSurface(SampledFunction(phi, gradient, low, high))
        region = ~Region((Planes.outside_box(low, high),), (~Region((surface,)),))
        text = (
            f"LevelSet({getattr(phi, '__name__', type(phi).__name__)}, "
            f"lower={format_point(low.ravel())}, upper={format_point(high.ravel())})"
        )
        super().__init__(len(low), region, text)

    def _support(self, directions: Floats) -> Floats:
        return box_support(*self._corners, directions)


class GridLevelSet(LevelSet):
    """The points of `grid`'s box at which the cubic spline through `values` is negative.

    `values[i, j(, k)]` belongs to the vertex with that index, so there is one more value than
    there are cells along each axis. The grid need not be the one that is later solved on.
    """

    def __init__(self, grid: Grid, values: ArrayLike) -> None:
        if not isinstance(grid, Grid):
            raise TypeError(f"grid must be an sbm_core.Grid, got {type(grid).__name__}.")
        nodal, expected = np.asarray(values), tuple(n + 1 for n in grid.cells)
        if nodal.dtype.kind not in "fiu":
            raise TypeError(f"values must be real numbers, negative inside, got {nodal.dtype}.")
        if nodal.shape != expected:
            raise ValueError(
                f"values has shape {nodal.shape}, but a grid of {grid.cells} cells has {expected} "
                "vertices. Pass one value per vertex, with the x index first."
            )
        if not np.isfinite(nodal).all():
            vertex = np.argwhere(~np.isfinite(nodal))[0]
            raise ValueError(
                f"values{vertex.tolist()}, at x = {format_point(grid.points(vertex))}, is NaN or "
                "infinite. Give every vertex a finite value."
            )
        spline = _Spline(grid, nodal.astype(np.float64))
        super().__init__(spline.value, grid.lower, grid.upper, spline.gradient)
        self._description = f"GridLevelSet({grid!r}, <values>)"


class _Spline:
    """The tensor-product interpolant with not-a-knot ends, as a function of the vertex index."""

    def __init__(self, grid: Grid, values: Floats) -> None:
        # Importing this takes longer than most classifications, and few shapes need it.
        from scipy.interpolate import NdBSpline, make_interp_spline

        knots, degrees = [], tuple(min(_SPLINE_DEGREE, n) for n in grid.cells)
        for axis, (n, degree) in enumerate(zip(grid.cells, degrees, strict=True)):
            along = make_interp_spline(np.arange(n + 1.0), values, k=degree, axis=axis)
            knots.append(along.t)
            values = np.moveaxis(along.c, 0, axis)
        self._spline = NdBSpline(tuple(knots), values, degrees)
        self._lower, self._spacing = np.array(grid.lower), grid.spacing

    def value(self, x: Floats) -> Floats:
        return self._spline((x.T - self._lower) / self._spacing)

    def gradient(self, x: Floats) -> Floats:
        index = (x.T - self._lower) / self._spacing
        slopes = [self._spline(index, nu=orders) for orders in np.eye(len(x), dtype=int)]
        return np.array(slopes) / self._spacing[:, None]
