"""What all shapes can do: queries at points, set operations, rigid motions and names."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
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

    # The shapes that this one is made of, and how many files among them number their faces.
    _operands: tuple["Shape", ...] = ()
    _n_numbered = 0

    def __init__(self, dim: int, region: Region | None, description: str) -> None:
        self._dim, self._description = dim, description
        if region is not None:
            self.region = region

    @cached_property
    def region(self) -> Region:
        """Made on first use, since an assembly is slow to unite and its bodies often suffice."""
        unmade = self._tree(lambda shape: [s for s in shape._operands if "region" not in vars(s)])
        for shape in reversed(list(unmade)):
            shape.region = shape._region()
        return self.region

    def _region(self) -> Region:
        raise NotImplementedError

    def _tree(
        self, below: Callable[["Shape"], Sequence["Shape"]] = lambda shape: shape._operands
    ) -> Iterator["Shape"]:
        """This shape and then those below it. A loop can nest shapes too deeply for recursion."""
        waiting = [self]
        while waiting:
            yield (shape := waiting.pop())
            waiting += reversed(below(shape))

    def _own_patches(self) -> Iterable[str]:
        return ()

    def _own_bodies(self) -> Iterable[str]:
        return ()

    def _solid_operands(self) -> Sequence["Shape"]:
        return self._operands

    def _with_operands(self, operands: Sequence["Shape"]) -> "Shape":
        return self

    def _mapped(self, change: Callable[["Shape"], "Shape"]) -> "Shape":
        """The same rule over changed operands."""
        operands = tuple(map(change, self._operands))
        return self if operands == self._operands else self._with_operands(operands)

    def _qualified(self, taken: set[str], prefix: str | None) -> "Shape":
        """With a prefix before each file's numbered names. Those used are added to `taken`."""
        if not self._n_numbered:
            return self
        return self._mapped(lambda operand: operand._qualified(taken, prefix))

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

    @property
    def patches(self) -> tuple[str, ...]:
        """The names of parts of the surface, which a condition can select with `on`."""
        return distinct(name for shape in self._tree() for name in shape._own_patches())

    @property
    def bodies(self) -> tuple[str, ...]:
        """The names of parts of the solid, which can each have a material."""
        solids = self._tree(lambda shape: shape._solid_operands())
        return distinct(name for shape in solids for name in shape._own_bodies())

    def named(self, name: str) -> "Shape":
        """This shape as the body `name`, whose surface is the patch `name`.

        It keeps the bodies and patches that it has. Where united bodies overlap, the later one
        takes the overlap. A shape that is subtracted leaves its patches, but no body.
        """
        if not isinstance(name, str):
            raise TypeError(f'name must be a string such as "lid", got {type(name).__name__}.')
        if not name.strip():
            raise ValueError('name is blank. Give a name such as "lid".')
        return Named(self, name)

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
        return Moved(self, Motion.translation(vector), [step])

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
        return Moved(self, Motion.about(pivot, direction, angle), [step + ")"])

    def _combined(self, operator: str, other: "Shape") -> "Shape":
        if self.dim != other.dim:
            raise ValueError(
                f"Cannot combine the {self.dim}D shape {self!r} with the {other.dim}D shape "
                f"{other!r}. Give both the same number of coordinates."
            )
        operands = [self, other]
        if self._n_numbered and other._n_numbered:  # Both have a "face 1".
            taken: set[str] = set()
            operands = [operand._qualified(taken, None) for operand in operands]
        return Combination(operator, operands)

    def __or__(self, other: "Shape") -> "Shape":
        return self._combined("|", other) if isinstance(other, Shape) else NotImplemented

    def __and__(self, other: "Shape") -> "Shape":
        return self._combined("&", other) if isinstance(other, Shape) else NotImplemented

    def __sub__(self, other: "Shape") -> "Shape":
        return self._combined("-", other) if isinstance(other, Shape) else NotImplemented

    def __repr__(self) -> str:
        return self._description


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def _abridged(texts: list[str], separator: str) -> str:
    if len(texts) > _MAX_PARTS_SHOWN:
        texts = [*texts[:2], f"<{len(texts) - 3} more>", texts[-1]]
    return separator.join(texts)


class Combination(Shape):
    """A chain of one operator. It stays flat, so that a loop may join thousands of shapes."""

    def __init__(self, operator: str, operands: Sequence[Shape]) -> None:
        first, *rest = operands
        is_chain = isinstance(first, Combination) and first.operator == operator
        self.operator: str = operator
        self._operands = (*(first._operands if is_chain else [first]), *rest)
        self._n_numbered = sum(operand._n_numbered for operand in operands)
        text = _abridged([repr(part) for part in self._operands], f" {operator} ")
        super().__init__(first.dim, None, f"({text})")

    def _region(self) -> Region:
        first, *rest = [operand.region for operand in self._operands]
        if self.operator == "|":
            return replace(Region.union([first, *rest]), is_join=True)
        removed = rest if self.operator == "-" else [~region for region in rest]
        return ~Region.union([~first, *removed])

    def _with_operands(self, operands: Sequence[Shape]) -> Shape:
        return Combination(self.operator, operands)

    def _solid_operands(self) -> Sequence[Shape]:
        return self._operands[:1] if self.operator == "-" else self._operands

    def _support(self, directions: Floats) -> Floats:
        supports = np.array([part._support(directions) for part in self._solid_operands()])
        return supports.max(axis=0) if self.operator == "|" else supports.min(axis=0)


class Moved(Shape):
    def __init__(self, shape: Shape, motion: Motion, steps: list[str]) -> None:
        if isinstance(shape, Moved):
            motion, steps = motion.after(shape.motion), [*shape._steps, *steps]
            shape = shape._operands[0]
        self._operands, self._n_numbered = (shape,), shape._n_numbered
        self.motion: Motion = motion
        self._steps: list[str] = steps
        super().__init__(shape.dim, None, _abridged([repr(shape), *steps], "."))

    def _region(self) -> Region:
        return self._operands[0].region.moved(self.motion)

    def _with_operands(self, operands: Sequence[Shape]) -> Shape:
        return Moved(operands[0], self.motion, self._steps)

    def _support(self, directions: Floats) -> Floats:
        unmoved = self._operands[0]._support(self.motion.turn_back(directions))
        return unmoved + dot(directions, self.motion.offset)


class Named(Shape):
    def __init__(self, shape: Shape, name: str) -> None:
        self._operands, self._n_numbered, self.name = (shape,), shape._n_numbered, name
        super().__init__(shape.dim, None, f"{shape!r}.named({name!r})")

    def _region(self) -> Region:
        return self._operands[0].region

    def _with_operands(self, operands: Sequence[Shape]) -> Shape:
        return Named(operands[0], self.name)

    def _qualified(self, taken: set[str], prefix: str | None) -> Shape:
        return super()._qualified(taken, self.name if self._n_numbered == 1 else None)

    def _own_patches(self) -> Iterable[str]:
        return [self.name]

    def _own_bodies(self) -> Iterable[str]:
        return [self.name]

    def _support(self, directions: Floats) -> Floats:
        return self._operands[0]._support(directions)
