"""Shapes with exact formulas."""

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, as_positive, format_point

from .._surfaces.exact import Planes, Ring, Spheres, Tube
from .._surfaces.region import Region
from .._vectors import EPSILON, cross, dot, norm
from .shape import Shape, as_column, as_direction


def describe(name: str, **arguments: Floats | float) -> str:
    """The call that makes a shape."""
    texts = (
        f"{key}={value:.10g}"
        if isinstance(value, float)
        else f"{key}={format_point(value.ravel())}"
        for key, value in arguments.items()
    )
    return f"{name}({', '.join(texts)})"


def as_box(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    low = as_column(lower, "lower")
    high = as_column(upper, "upper", len(low))
    if not (low < high).all():
        raise ValueError(
            f"upper must exceed lower on every axis, got lower={format_point(low.ravel())} and "
            f"upper={format_point(high.ravel())}."
        )
    return low, high


def box_support(lower: Floats, upper: Floats, directions: Floats) -> Floats:
    return np.maximum(lower * directions, upper * directions).sum(axis=0)


class Ball(Shape):
    """A ball in 3D, or a disc in 2D."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self._center, self._radius = as_column(center, "center"), as_positive(radius, "radius")
        region = Region((Spheres(self._center, np.array([self._radius])),))
        text = describe("Ball", center=self._center, radius=self._radius)
        super().__init__(len(self._center), region, text)

    def _support(self, directions: Floats) -> Floats:
        return dot(directions, self._center) + self._radius


class Balls(Shape):
    """The union of many balls, with `centers` of shape (n, dim) and one radius or n of them."""

    def __init__(self, centers: ArrayLike, radii: ArrayLike) -> None:
        points, sizes = np.asarray(centers), np.asarray(radii)
        if points.dtype.kind not in "fiu" or sizes.dtype.kind not in "fiu":
            raise TypeError(
                f"centers and radii must be real numbers, got {points.dtype} and {sizes.dtype}."
            )
        if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
            raise ValueError(
                f"centers must have shape (n, 2) or (n, 3) with n >= 1, got {points.shape}. "
                "Pass one row per ball."
            )
        n, dim = points.shape
        if sizes.shape not in ((), (n,)):
            raise ValueError(
                f"radii has shape {sizes.shape} for {n} centers. Pass one number, or one per ball."
            )
        sizes = np.full(n, sizes, dtype=np.float64)
        valid = np.isfinite(points).all(axis=1) & np.isfinite(sizes) & (sizes > 0)
        if not valid.all():
            bad = np.argmin(valid)
            raise ValueError(
                f"Ball {bad} has the center {format_point(points[bad])} and the radius "
                f"{sizes[bad]:g}. Centers must be finite, and radii finite and positive."
            )
        self._spheres = Spheres(np.array(points.T, dtype=np.float64, order="C"), sizes)
        super().__init__(dim, Region((self._spheres,)), f"Balls(<{n} balls in {dim}D>)")

    def _support(self, directions: Floats) -> Floats:
        return (directions.T @ self._spheres.centers + self._spheres.radii).max(axis=1)


class Box(Shape):
    """The box or rectangle from the corner `lower` to the corner `upper`."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self._corners = low, high = as_box(lower, upper)
        region = ~Region((Planes.outside_box(low, high),))
        super().__init__(len(low), region, describe("Box", lower=low, upper=high))

    def _support(self, directions: Floats) -> Floats:
        return box_support(*self._corners, directions)


class HalfSpace(Shape):
    """Everything behind the plane or line through `point`, whose outward normal is `normal`."""

    def __init__(self, point: ArrayLike, normal: ArrayLike) -> None:
        self._point = as_column(point, "point")
        self._normal = as_direction(normal, "normal", len(self._point))
        region = ~Region((Planes(-self._normal, -dot(self._normal, self._point)),))
        text = describe("HalfSpace", point=self._point, normal=self._normal)
        super().__init__(len(self._point), region, text)

    def _support(self, directions: Floats) -> Floats:
        along_normal = norm(directions - self._normal) <= 4 * EPSILON
        return np.where(along_normal, dot(directions, self._point), np.inf)


class Cylinder(Shape):
    """The 3D cylinder whose flat ends have the centres `start` and `end`."""

    def __init__(self, start: ArrayLike, end: ArrayLike, radius: float) -> None:
        first, last = as_column(start, "start", 3), as_column(end, "end", 3)
        self._radius = as_positive(radius, "radius")
        self._axis = as_direction((last - first).ravel(), "end - start")
        self._ends = np.hstack([first, last])
        inward = np.hstack([self._axis, -self._axis])
        beyond_ends = Planes(inward, dot(inward, self._ends))
        beyond_side = ~Region((Tube(first, self._axis, self._radius),))
        text = describe("Cylinder", start=first, end=last, radius=self._radius)
        super().__init__(3, ~Region((beyond_ends,), (beyond_side,)), text)

    def _support(self, directions: Floats) -> Floats:
        rim = self._radius * norm(cross(directions, self._axis))
        return (directions.T @ self._ends).max(axis=1) + rim


class Torus(Shape):
    """All within `minor_radius` of the circle of `major_radius` about `center` and `axis`."""

    def __init__(
        self,
        center: ArrayLike,
        major_radius: float,
        minor_radius: float,
        axis: ArrayLike = (0, 0, 1),
    ) -> None:
        origin, direction = as_column(center, "center", 3), as_direction(axis, "axis", 3)
        major = as_positive(major_radius, "major_radius")
        minor = as_positive(minor_radius, "minor_radius")
        if minor >= major:
            raise ValueError(
                f"minor_radius must be less than major_radius, got {minor:g} and {major:g}. "
                "Otherwise the torus passes through itself."
            )
        self._ring = Ring(Tube(origin, direction, major), minor)
        text = describe(
            "Torus", center=origin, major_radius=major, minor_radius=minor, axis=direction
        )
        super().__init__(3, Region((self._ring,)), text)

    def _support(self, directions: Floats) -> Floats:
        tube = self._ring.tube
        core = dot(directions, tube.origin) + tube.radius * norm(cross(directions, tube.axis))
        return core + self._ring.radius
