"""What files, pictures and pages show of a solution, whatever its physics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Layout
from sbm_geometry import Shape

from .files import from_first_rank
from .lagrange import lagrange_cells
from .surface import Surface, refined, true_surface
from .vtk_xml import TRIANGLE, Piece

_WITHIN_THE_COLOURS = 0.99  # Of the surface, if the greatest value is singular.
_WORTH_CAPPING = 0.6  # Of the peak


class Unit(NamedTuple):
    """A multiple of an SI unit."""

    name: str = ""
    size: float = 1.0


class Scalar(NamedTuple):
    """A field to colour by. Its values, `low` and `high` are in its `unit`."""

    name: str
    low: float
    high: float
    unit: str = ""
    is_singular: bool = False

    def top_colour(self, values: Floats, areas: Floats | None = None) -> float:
        """The value that gets it. A singular peak would leave one colour for all the rest."""
        if not self.is_singular:
            return self.high
        most = float(np.quantile(values, _WITHIN_THE_COLOURS, weights=areas, method="inverted_cdf"))
        if not 0 < most < _WORTH_CAPPING * self.high:
            return self.high
        digit = 10.0 ** (math.floor(math.log10(most)) - 1)
        return math.ceil(most / digit) * digit


class Deformation(NamedTuple):
    """The last `dim` scalars are a displacement, whose unit is `length` in the coordinates.

    It is easy to see if it is magnified by `factor`.
    """

    length: float
    factor: float


class Fields(ABC):
    """For pages and pictures. All ranks use it together."""

    motion: Deformation | None = None
    times: Sequence[float] = ()  # If its scalars are one field at several times.
    units: Mapping[str, Unit] = {}  # Those to show in place of some SI units.

    def __init__(self, shape: Shape, layout: Layout) -> None:
        self.shape, self.layout, self.space = shape, layout, layout.space

    @property
    @abstractmethod
    def scalars(self) -> Sequence[Scalar]:
        """The first is the one to show."""

    @abstractmethod
    def at(self, x: Floats) -> Floats:
        """Returns values as [scalar, point], with NaN where the grid has lost the shape."""

    @abstractmethod
    def slopes(self, x: Floats) -> Floats:
        """Returns gradients as [scalar, axis, point], per unit of the coordinates."""

    def fine_surface(self) -> Surface:
        """The shape's, about as fine as the cells."""
        grid = self.layout.coarsest
        length = float(np.linalg.norm(self.layout.finest)) / (
            self.space.degree if self.motion else 1
        )
        return from_first_rank(
            self.space.domain.part, lambda: refined(true_surface(self.shape, grid), length)
        )


class SavedFields(Fields):
    """Also for VTK files."""

    @abstractmethod
    def cells(self) -> Piece:
        """Returns this rank's cells with their values. It does not involve the other ranks."""

    @abstractmethod
    def surface(self) -> Piece:
        """Returns the surface of a 3D shape with its values."""


class Arrow(NamedTuple):
    """Marks a condition at a `point`, perhaps with the `direction` of a force, or of a moment.

    One that `pushes` ends at the point, and any other starts there.
    """

    text: str
    point: tuple[float, ...]
    direction: tuple[float, ...] = ()
    is_moment: bool = False
    pushes: bool = False


class View(NamedTuple):
    """One of the things that a page can show. One that `is_mode` swings, and has no results."""

    name: str
    fields: Fields
    is_mode: bool = False
    arrows: Sequence[Arrow] = ()


class OneField(SavedFields):
    """A function `u`, which people know by `name`. Files do without its slow `limits`."""

    def __init__(
        self,
        shape: Shape,
        layout: Layout,
        u: Floats,
        limits: Callable[[], tuple[float, float]],
        name: str = "u",
        unit: str = "",
    ) -> None:
        super().__init__(shape, layout)
        self.u, self._limits, self._name, self._unit = u, limits, name, unit

    @cached_property
    def scalars(self) -> Sequence[Scalar]:
        return [Scalar(self._name, *self._limits(), self._unit)]

    def at(self, x: Floats) -> Floats:
        return self.layout.values_or_nan(self.u, x)

    def slopes(self, x: Floats) -> Floats:
        return self.space.gradient(self.u, x)[None]

    def cells(self) -> Piece:
        return lagrange_cells(self.layout, self.u)

    def surface(self) -> Piece:
        vertices, triangles = self.fine_surface()
        return Piece(vertices, {"u": self.at(vertices.T)[0]}, triangles, TRIANGLE)


class OnSurface(Fields):
    """A `scalar` that a function gives on the surface. Points inside take the nearest value."""

    def __init__(
        self, shape: Shape, layout: Layout, scalar: Scalar, function: Callable[[Floats], Floats]
    ) -> None:
        super().__init__(shape, layout)
        self._scalar, self._function = scalar, function

    @property
    def scalars(self) -> Sequence[Scalar]:
        return [self._scalar]

    def at(self, x: Floats) -> Floats:
        return self._function(x).clip(self._scalar.low, self._scalar.high)[None]

    def slopes(self, x: Floats) -> Floats:
        return np.zeros((1, *x.shape))


class Frames(OneField):
    """One scalar at several `times`, from the fields of each. Files have only the last."""

    def __init__(self, times: Sequence[float], each: Sequence[OneField]) -> None:
        last = each[-1]
        super().__init__(last.shape, last.layout, last.u, last._limits)  # noqa: SLF001
        self.times, self._each = times, each

    @property
    def scalars(self) -> Sequence[Scalar]:
        return [fields.scalars[0] for fields in self._each]

    def _jets(self, x: Floats) -> Floats:
        """[time, the value and each slope, point]. The points are located only once."""
        found = np.zeros((len(self._each), 1 + len(x), x.shape[1]))
        for numbers, points in self.layout.located(x, 1):
            for own, fields in zip(found, self._each, strict=True):
                own[:, numbers] = points.jets(fields.u)[:, 0, 0].T
        return self.space.domain.part.sum(found)

    def at(self, x: Floats) -> Floats:
        values = np.full((len(self._each), x.shape[1]), np.nan)
        is_known = np.isfinite(super().at(x)[0])
        values[:, is_known] = self._jets(x[:, is_known])[:, 0]
        return values

    def slopes(self, x: Floats) -> Floats:
        return self._jets(x)[:, 1:]
