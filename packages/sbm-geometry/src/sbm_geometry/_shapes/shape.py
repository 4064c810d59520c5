"""What all shapes can do: queries at points, set operations and rigid motions."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Bools, Floats, as_coordinates, as_number, as_points, format_point

from .._closest.boundary import Boundary
from .._closest.projection import closest_points, contains, outward_normals
from .._surfaces.exact import Planes
from .._surfaces.motion import Motion
from .._surfaces.region import Region
from .._vectors import dot, polar_of_any_scale

_MAX_PARTS_SHOWN = 6
# The search for a crease starts within this fraction of the shape's size.
_FIRST_REACH = 1 / 64


def as_column(values: Any, name: str, dim: int | None = None) -> Floats:
    """One point, of shape (dim, 1)."""
    column = np.array(as_coordinates(values, name))[:, None]
    if dim is not None and len(column) != dim:
        raise ValueError(
            f"{name} has {len(column)} entries, but the shape has {dim} dimensions. "
            f"Give it {dim} entries."
        )
    return column


def as_direction(values: Any, name: str, dim: int | None = None) -> Floats:
    """One unit vector, of shape (dim, 1)."""
    length, direction = polar_of_any_scale(as_column(values, name, dim))
    if not length.all():
        raise ValueError(f"{name} is zero, so it has no direction. Give a vector of any length.")
    return direction


class Shape(ABC):
    """A solid in 2D or 3D. Combine shapes with `|` (union), `&` (intersection) and `-`.

    Shapes never change. Their methods take points `x` of shape (dim, n).
    """

    def __init__(self, dim: int, region: Region, description: str) -> None:
        self._dim, self.region, self._description = dim, region, description

    @abstractmethod
    def _support(self, directions: Floats) -> Floats:
        """An upper bound on `direction . x` over the shape, for each unit direction."""

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def bounds(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The lower and upper corner of a box that holds the shape. Entries may be infinite."""
        lower, upper = self._box
        return tuple(lower.ravel().tolist()), tuple(upper.ravel().tolist())

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        axes = np.eye(self.dim)
        lower, upper = 0.0 - self._support(-axes), self._support(axes)
        return lower[:, None], np.maximum(lower, upper)[:, None]

    def level_set(self, x: ArrayLike) -> Floats:
        """A continuous function that is negative inside and positive outside."""
        return self.region.level(as_points(x, self.dim))

    def contains(self, x: ArrayLike) -> Bools:
        """Whether each point is inside, or on the boundary up to round-off."""
        points = as_points(x, self.dim)
        return contains(self._boundary(points), points)

    def closest_point(self, x: ArrayLike) -> Floats:
        """The closest point of the boundary to each point, of shape (dim, n)."""
        points = as_points(x, self.dim)
        boundary = self._boundary(points)
        return closest_points(boundary, points, _FIRST_REACH * boundary.extent)

    def normal(self, x: ArrayLike) -> Floats:
        """The outward unit normal at the closest point of the boundary, of shape (dim, n).

        At an edge or corner it lies along the line from the point to its closest point.
        """
        points = as_points(x, self.dim)
        boundary = self._boundary(points)
        return outward_normals(boundary, points, _FIRST_REACH * boundary.extent)

    def _boundary(self, x: Floats) -> Boundary:
        lower, upper = self._box
        if not (np.isfinite([lower, upper]).all() and (lower < upper).any()):
            # The shape has no size, so the points and its planes set the scale.
            offsets = [f.offsets for f in self.region.families if isinstance(f, Planes)]
            size = np.abs(np.concatenate([x, *offsets, [0]], axis=None)).max() or 1.0
            lower, upper = np.full((self.dim, 1), -size), np.full((self.dim, 1), size)
        return Boundary(self.region, lower, upper, walled=False)

    def translated(self, offset: ArrayLike) -> "Shape":
        """This shape, moved by the vector `offset`."""
        vector = as_column(offset, "offset", self.dim)
        step = f"translated({format_point(vector.ravel())})"
        return _Moved(self, Motion.translation(vector), step)

    def rotated(
        self, angle: float, axis: ArrayLike | None = None, center: ArrayLike | None = None
    ) -> "Shape":
        """This shape, turned by `angle` radians about `center`, by default the origin.

        In 2D the turn is anticlockwise. In 3D it is right-handed about `axis`, by default z.
        """
        angle = as_number(angle, "angle")
        if axis is not None and self.dim == 2:
            raise ValueError("A 2D shape turns about a point, not an axis. Leave axis out.")
        direction = as_direction((0, 0, 1) if axis is None else axis, "axis", 3)
        pivot = as_column((0,) * self.dim if center is None else center, "center", self.dim)
        step = f"rotated({angle:.10g}"
        step += "" if axis is None else f", axis={format_point(direction.ravel())}"
        step += "" if center is None else f", center={format_point(pivot.ravel())}"
        return _Moved(self, Motion.about(pivot, direction, angle), step + ")")

    def __or__(self, other: "Shape") -> "Shape":
        return _Combination("|", self, other) if isinstance(other, Shape) else NotImplemented

    def __and__(self, other: "Shape") -> "Shape":
        return _Combination("&", self, other) if isinstance(other, Shape) else NotImplemented

    def __sub__(self, other: "Shape") -> "Shape":
        return _Combination("-", self, other) if isinstance(other, Shape) else NotImplemented

    def __repr__(self) -> str:
        return self._description


def _abridged(texts: list[str], separator: str) -> str:
    if len(texts) > _MAX_PARTS_SHOWN:
        texts = [*texts[:2], f"<{len(texts) - 3} more>", texts[-1]]
    return separator.join(texts)


class _Combination(Shape):
    """A chain of one operator. It stays flat, so that a loop may join thousands of shapes."""

    def __init__(self, operator: str, left: Shape, right: Shape) -> None:
        if left.dim != right.dim:
            raise ValueError(
                f"Cannot combine the {left.dim}D shape {left!r} with the {right.dim}D shape "
                f"{right!r}. Give both the same number of coordinates."
            )
        head = (
            left._parts if isinstance(left, _Combination) and left._operator == operator else [left]
        )
        self._operator: str = operator
        self._parts: list[Shape] = [*head, right]
        if operator == "|":
            region = Region.union([left.region, right.region])
        else:
            removed = right.region if operator == "-" else ~right.region
            region = ~Region.union([~left.region, removed])
        text = _abridged([repr(part) for part in self._parts], f" {operator} ")
        super().__init__(left.dim, region, f"({text})")

    def _support(self, directions: Floats) -> Floats:
        parts = self._parts[:1] if self._operator == "-" else self._parts
        supports = np.array([part._support(directions) for part in parts])
        return supports.max(axis=0) if self._operator == "|" else supports.min(axis=0)


class _Moved(Shape):
    def __init__(self, shape: Shape, motion: Motion, step: str) -> None:
        steps = [step]
        if isinstance(shape, _Moved):
            motion, steps = motion.after(shape._motion), [*shape._steps, step]
            shape = shape._shape
        self._shape: Shape = shape
        self._motion: Motion = motion
        self._steps: list[str] = steps
        text = _abridged([repr(shape), *steps], ".")
        super().__init__(shape.dim, shape.region.moved(motion), text)

    def _support(self, directions: Floats) -> Floats:
        unmoved = self._shape._support(self._motion.turn_back(directions))
        return unmoved + dot(directions, self._motion.offset)
