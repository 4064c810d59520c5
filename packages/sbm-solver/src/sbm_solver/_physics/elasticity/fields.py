"""The displacement, the stress and the temperature of an elastic part, as they are shown."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbm_core.backend import ElementPoints, Floats, Ints, chunks

from ..._output.fields import Deformation, SavedFields, Scalar, Unit
from ..._output.files import from_first_rank
from ..._output.lagrange import CELL_TYPES, nodes_in_vtk_order
from ..._output.meshes import bodies_within, just_inside, refined
from ..._output.vtk_xml import TRIANGLE, Piece
from ..._problem.units import metres_of
from .stresses.field import principal
from .system import ElasticLoads

# The columns of a table of values. The tensor is in VTK's order: xx, yy, zz, xy, yz, xz.
_DISPLACEMENT, _TENSOR, _VON_MISES, _PRINCIPAL, _OF_YIELD = np.s_[:3, 3:9, 9, 10:13, 13]
_STRESS, _TEMPERATURE, _N_FIXED = np.s_[3:14], 14, 15
_TENSOR_ENTRIES = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)

_VISIBLE, _DISTORTED = 0.1, 0.25  # Displacements, relative to the part's size.
_ROUND_OFF = 1e-5  # Of the displacement. A part that expands freely has no stress but that.
_NUDGE = 1e-6  # In cells
_LEEWAY = 0.02  # Of a field's range. Beyond the material it may stray so far from its tangent.
_MOST_TRIANGLES = 500_000
_STRESS_UNITS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6}
_LENGTH_UNITS = {"nm": 1e-9, "\N{MICRO SIGN}m": 1e-6, "mm": 1e-3, "m": 1.0}


class Largest(NamedTuple):
    """`stresses` has the von Mises stress of each body."""

    displacement: float
    stresses: Floats
    is_singular: bool


class Temperature(NamedTuple):
    u: Floats  # With its ghost entries
    low: float
    high: float
    unit: str


def _fitting(units: dict[str, float], value: float) -> Unit:
    """The largest of which `value` is a tenth or more."""
    fitting = [unit for unit in units.items() if 0.1 * unit[1] <= (value or 0.1)]
    return Unit(*(fitting[-1] if fitting else next(iter(units.items()))))


def magnification(share: float) -> float:
    """1, 2 or 5 times a power of ten, for a displacement of this `share` of the part's size."""
    if share == 0 or _VISIBLE < share <= _DISTORTED:
        return 1.0
    most = 1.01 * _VISIBLE / share  # Round data must not leave the choice to round-off.
    power = math.floor(math.log10(most))
    return max(f for f in (float(f"{n}e{power}") for n in (0.5, 1, 2, 5)) if f <= most)


class ElasticFields(SavedFields):
    """`evaluate` gives displacements, tensors and von Mises stresses, [element, point, ...].

    Files also get the `modes`, by name.
    """

    motion: Deformation

    def __init__(
        self,
        loads: ElasticLoads,
        evaluate: Callable[[ElementPoints], tuple[Floats, Floats, Floats]],
        largest: Largest,
        temperature: Temperature | None,
        modes: Mapping[str, Floats] = {},
    ) -> None:
        problem, system = loads.problem, loads.system
        super().__init__(problem.shape, system.layout)
        self._bodies, self._sampling = system.bodies, system.sampling
        self._evaluate, self._largest, self._temperature = evaluate, largest, temperature
        starts = _N_FIXED + 3 * np.arange(len(modes) + 1)
        self._modes = [
            (name, u, at) for (name, u), at in zip(modes.items(), starts.tolist(), strict=False)
        ]
        self._n_columns = int(starts[-1])
        grid, metres = self.layout.coarsest, metres_of(problem)
        lower, upper = np.clip(problem.shape.bounds, grid.lower, grid.upper)
        share = largest.displacement / metres / float((upper - lower).max())
        self._strengths = np.nan_to_num(loads.solids.strengths, nan=np.inf)
        self._top_stress = max(
            largest.stresses.max(), _ROUND_OFF * share * loads.solids.youngs.min()
        )
        self.stress_unit = self.length_unit = Unit()
        if problem.length_unit is not None:
            self.stress_unit = _fitting(_STRESS_UNITS, self._top_stress)
            self.length_unit = _fitting(_LENGTH_UNITS, largest.displacement)
        self.units = {"Pa": self.stress_unit, "m": self.length_unit}
        self.motion = Deformation(self.length_unit.size / metres, magnification(share))

    @cached_property
    def scalars(self) -> Sequence[Scalar]:
        stress, length, largest = self.stress_unit, self.length_unit, self._largest
        is_singular = bool(largest.is_singular and self._top_stress == largest.stresses.max())
        least, greatest = np.array(self._principal_range()) / stress.size
        used = max(float((largest.stresses / self._strengths).max()), 1e-300)
        moved = Scalar("displacement", 0.0, largest.displacement / length.size, length.name)
        return [
            Scalar("von Mises", 0.0, self._top_stress / stress.size, stress.name, is_singular),
            moved,
            Scalar("max principal", min(least[0], 0), greatest[0], stress.name, is_singular),
            Scalar("min principal", least[2], max(greatest[2], 0), stress.name),
            *[Scalar("von Mises / yield", 0.0, used, "", is_singular)] * self._has_strength,
            *([Scalar("temperature", *self._temperature[1:])] if self._temperature else []),
            *(moved._replace(name=axis) for axis in "xyz"[: self.space.dim]),
        ]

    @property
    def _has_strength(self) -> bool:
        return bool(np.isfinite(self._strengths).any())

    def _principal_range(self) -> tuple[Floats, Floats]:
        ends = np.full((2, 3), np.inf)
        for points in self._sampling.reliable_points():
            found = principal(self._evaluate(points)[1]).reshape(-1, 3)
            ends = np.minimum(ends, [found.min(axis=0), -found.max(axis=0)])
        least, minus_greatest = self.space.domain.part.least(ends)
        return least, -minus_greatest

    def at(self, x: Floats) -> Floats:
        return self._as_scalars(self._near(x, np.zeros((1, len(x)))))[:, 0]

    def slopes(self, x: Floats) -> Floats:
        values = self._as_scalars(self._near(x, _NUDGE * np.eye(len(x) + 1, len(x), -1)))
        slopes = (values[:, 1:] - values[:, :1]) / (_NUDGE * self.layout.widths_at(x))
        return self.space.domain.along_coordinates(slopes.swapaxes(1, 2)).swapaxes(1, 2)

    def surface(self) -> Piece:
        """Each body has its own surface, since the stress jumps between them."""
        grid = self.layout.coarsest

        def triangulate() -> tuple[Floats, Floats, Ints]:
            bodies, _ = bodies_within(self._bodies, grid, may_simplify=False)
            step = float(self.layout.finest.max()) / max(self.space.degree, 2)
            bodies = refined(bodies, step, _MOST_TRIANGLES)
            starts = np.cumsum([0, *(len(body.mesh.vertices) for body in bodies[:-1])])
            return (
                np.vstack([body.mesh.vertices for body in bodies]),
                np.vstack([just_inside(body, bodies, self.layout.finest.min()) for body in bodies]),
                np.vstack([b.mesh.facets + start for b, start in zip(bodies, starts, strict=True)]),
            )

        vertices, inside, triangles = from_first_rank(self.space.domain.part, triangulate)
        table = self._near(inside.T, np.zeros((1, 3)))[:, 0]
        return Piece(vertices, self._as_arrays(table), triangles, TRIANGLE)

    def cells(self) -> Piece:
        """The cells share no points, since the stress jumps between them."""
        space = self.space
        nodes = self.layout.elements(nodes_in_vtk_order(space.dim, space.degree) / space.degree)
        by_cell = np.empty((*nodes.shape, self._n_columns))
        for part in chunks(len(by_cell), self._n_columns * nodes.shape[1]):
            by_cell[part] = self._table(nodes.take(part))
        table, x = by_cell.reshape(-1, self._n_columns), nodes.x
        if len(table):
            self._fill_outside(table, nodes, x)
        points = np.pad(x.T, [(0, 0), (0, 3 - space.dim)])
        cell_to_points = np.arange(len(points)).reshape(nodes.shape)
        return Piece(points, self._as_arrays(table), cell_to_points, CELL_TYPES[space.dim])

    def _fill_outside(self, table: Floats, nodes: ElementPoints, x: Floats) -> None:
        """Nodes beyond the material get the stress of its nearest point in their element.

        The other fields are kept near their tangents there. A sliver's own slopes mean little, so
        it takes the nearest point in its body.
        """
        bodies = np.repeat(self._sampling.bodies_of(nodes), nodes.shape[1])
        is_outside = np.zeros(len(bodies), dtype=bool)
        margin = np.full((len(x), 1), _NUDGE * self.layout.finest.min())
        for body in np.unique(bodies).tolist():
            own = np.flatnonzero(bodies == body)
            is_outside[own] = self._bodies.shapes[body].region.side(x[:, own], margin) > 0
        leeway = np.full(self._n_columns, _LEEWAY * self._largest.displacement)
        leeway[_N_FIXED:] = _LEEWAY
        if (heat := self._temperature) is not None:
            leeway[_TEMPERATURE] = _LEEWAY * (heat.high - heat.low)
        if not (stand_ins := self._sampling.stand_ins(nodes, is_outside)):
            table[:, _STRESS] = 0
        for numbers, feet, steps in stand_ins:
            for part in chunks(len(numbers), 8 * self._n_columns):
                some, nudges = numbers[part], np.array([[0], [_NUDGE]]) * steps[part]
                there, nudged = self._table(feet.take(part).moved(nudges)).swapaxes(0, 1)
                tangent = there + (nudged - there) / _NUDGE
                table[some] = table[some].clip(tangent - leeway, tangent + leeway)
                table[some, _STRESS] = there[:, _STRESS]

    def _table(self, points: ElementPoints) -> Floats:
        """Returns all fields as [element, point, column]."""
        displacement, tensor, von_mises = self._evaluate(points)
        table = np.zeros((*von_mises.shape, self._n_columns))
        table[..., : self.space.dim], table[..., _VON_MISES] = displacement, von_mises
        table[..., _TENSOR] = tensor[..., *_TENSOR_ENTRIES]
        table[..., _PRINCIPAL] = principal(tensor)
        table[..., _OF_YIELD] = von_mises / self._strengths[self._sampling.bodies_of(points), None]
        if self._temperature is not None:
            table[..., _TEMPERATURE] = points.jets(self._temperature.u)[..., 0, 0]
        for _, u, first in self._modes:
            table[..., first : first + self.space.dim] = points.jets(u)[..., 0]
        return table

    def _near(self, x: Floats, offsets: Floats) -> Floats:
        """Returns [point, offset, column], all from the element that holds the point."""
        table = np.zeros((x.shape[1], len(offsets), self._n_columns))
        for numbers, points in self.layout.located(x, 4 * self._n_columns * len(offsets)):
            table[numbers] = self._table(points.moved(offsets))
        return self.space.domain.part.sum(table)

    def _as_scalars(self, table: Floats) -> Floats:
        columns = table.T
        moved = columns[: self.space.dim] / self.length_unit.size
        stress = columns[_VON_MISES] / self.stress_unit.size
        heat = [columns[_TEMPERATURE]] if self._temperature else []
        more = [*columns[_PRINCIPAL][::2] / self.stress_unit.size]
        more += [columns[_OF_YIELD]] * self._has_strength
        return np.array([stress, np.linalg.norm(moved, axis=0), *more, *heat, *moved])

    def _as_arrays(self, table: Floats) -> dict[str, Floats]:
        columns: dict[str, int | slice] = {"von_mises": _VON_MISES}
        columns |= {"displacement": _DISPLACEMENT, "stress": _TENSOR, "principal": _PRINCIPAL}
        columns |= {"von_mises_over_yield": _OF_YIELD} if self._has_strength else {}
        columns |= {"temperature": _TEMPERATURE} if self._temperature else {}
        columns |= {name: np.s_[first : first + 3] for name, _, first in self._modes}
        return {name: table[:, column] for name, column in columns.items()}
