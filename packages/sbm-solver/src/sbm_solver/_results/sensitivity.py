"""The derivative of one result by the shape: for each patch, and along any velocity."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import DiscreteOperator, Floats
from sbm_cutfem.backend import Lagrangian, PieceDiscretisation, Sensors, shape_derivative

from .record import Record, Result, ResultTable, column, goal_results

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_BESIDE_A_CONTACT = "it borders a contact, whose area would change"
_NEAR = 1e-3  # Of the part's size: an extreme so near to a face lies on it.
_OF_FACETS = 2e-3  # Of the largest value.
_MOST_ROWS = 12


class Derivative(NamedTuple):
    """What a physics says of a result: its `lagrangian`, or why it is `missing`.

    One that is a value at a `point` of the surface moves with that, and has the `gradient` there.
    """

    lagrangian: Lagrangian | None
    factor: float = 1.0
    point: Sequence[float] = ()
    gradient: Sequence[float] = ()
    missing: str = ""


class FaceSensitivity(NamedTuple):
    """The `value` is per unit of the coordinates by which that patch moves outwards.

    `error` is what the last degree changed in it, or what facets may. If the value is None,
    `missing` says why.
    """

    name: str
    value: float | None
    error: float | None
    missing: str | None


class Sensitivity:
    """Of the result whose label is `goal`. All ranks make it together, and each may use it."""

    def __init__(
        self,
        goal: str,
        operator: DiscreteOperator,
        derivative: Derivative,
        lower: "Sensitivity | None" = None,
    ) -> None:
        self.goal, self.missing = goal, derivative.missing or None
        self._errors = lower._totals if lower else {}  # noqa: SLF001
        discretisation = cast(PieceDiscretisation, operator.discretisation)
        domain, self._size = discretisation.domain, operator.layout.coarsest.longest_side
        (self._labels, self._names), self._sensors = domain.skins.faces, None
        if derivative.lagrangian is None:
            return
        found = shape_derivative(discretisation, derivative.lagrangian)
        if len(derivative.point):
            found = self._with_point(
                found, np.array(derivative.point), np.array(derivative.gradient)
            )
        self._sensors = found._replace(
            weights=np.asarray(derivative.factor * found.weights, np.float64)
        )
        covered = np.concatenate(
            domain.part.collect(np.concatenate([own.facets for own in discretisation.contacts[:2]]))
        )
        # A face that is partly covered, or that ends at a covered facet.
        beside = domain.skins.bends.across[covered].ravel()
        self._at_contacts = np.unique(self._labels[np.r_[covered, beside[beside >= 0]]])

    def _with_point(self, sensors: Sensors, point: Floats, gradient: Floats) -> Sensors:
        """It stays on each face that it lies on."""
        ways = point - sensors.x
        distances = np.linalg.norm(ways, axis=1)
        is_on = (np.abs(np.vecdot(ways, sensors.normals)) < _NEAR * self._size) & (
            sensors.areas > 0
        )
        rows: list[int] = []
        for row in np.flatnonzero(is_on)[np.argsort(distances[is_on])][:400].tolist():
            is_new = all(sensors.normals[row] @ sensors.normals[other] < 0.9 for other in rows)
            rows += [row] * bool(is_new and len(rows) < len(point))
        if not rows:
            return sensors
        own = Sensors._make(array[rows] for array in sensors)
        weights = np.linalg.lstsq(own.normals.T, gradient, rcond=1e-2)[0]
        own = Sensors.on_edge(
            0 * own.x + point, own.normals, own.facets, np.asarray(weights, np.float64)
        )
        return Sensors._make(map(np.concatenate, zip(sensors, own, strict=True)))

    @cached_property
    def _totals(self) -> Mapping[str, float | None]:
        if (sensors := self._sensors) is None:
            return {}
        labels, found = self._labels[sensors.facets], defaultdict[str, float](float)
        sums = np.bincount(labels, sensors.weights, len(self._names))
        sums[self._at_contacts] = np.nan
        for label in np.unique(labels).tolist():
            for name in dict.fromkeys(self._names[label]) or ["all"]:
                found[name] += sums[label]
        return {name: None if np.isnan(value) else float(value) for name, value in found.items()}

    @cached_property
    def faces(self) -> dict[str, FaceSensitivity]:
        """For each bare patch, the largest first. What has no name is called "all"."""

        least = _OF_FACETS * max((abs(own or 0) for own in self._totals.values()), default=0)

        def face(name: str, value: float | None) -> FaceSensitivity:
            if value is None:
                return FaceSensitivity(name, None, None, _BESIDE_A_CONTACT)
            lower = self._errors.get(name)
            return FaceSensitivity(name, value, max(abs(value - (lower or 0)), least), None)

        order = sorted(self._totals.items(), key=lambda item: -abs(item[1] or 0))
        return {name: face(name, value) for name, value in order}

    @property
    def roughness(self) -> float:
        """The largest error of its faces over their largest value."""
        known = [(own.error or 0, abs(own.value)) for own in self.faces.values() if own.value]
        return float(np.divide(*np.max(known, axis=0))) if known else 0.0

    def along(self, velocity: Callable[[Floats], ArrayLike], on: str | None = None) -> float:
        """The derivative as the surface moves, or only its patch `on`.

        For points (dim, n), `velocity` gives vectors (dim, n), or speeds (n,) outwards. For a level
        set f that is negative inside, the speed is -(df/dp) / |grad f| for a parameter p.
        """
        if (sensors := self._sensors) is None:
            raise ValueError(f"{self.goal!r} has no derivative, since {self.missing}.")
        if on is not None and on not in self._totals:
            raise ValueError(
                f"No bare patch is called {on!r}. There are {', '.join(self._totals)}."
            )
        labels = self._labels[sensors.facets]
        is_chosen = np.array([on is None or on in (own or ["all"]) for own in self._names])[labels]
        own, labels = Sensors._make(array[is_chosen] for array in sensors), labels[is_chosen]
        given = np.asarray(velocity(own.x.T), dtype=np.float64)
        if (
            given.shape not in ((), own.weights.shape, own.x.T.shape)
            or not np.isfinite(given).all()
        ):
            raise ValueError("velocity must give finite vectors of shape (dim, n), or n speeds.")
        speeds = np.vecdot(given.T, own.normals) if given.ndim == 2 else given + 0 * own.weights
        least = 1e-6 * np.abs(speeds).max()
        if (np.abs(speeds[np.isin(labels, self._at_contacts)]) > least).any():
            raise ValueError(f"A face that moves has no derivative, since {_BESIDE_A_CONTACT}.")
        planes = np.unique(
            np.c_[labels, own.normals.round(3)][own.is_sliding], axis=0, return_inverse=True
        )[1].ravel()
        means = np.bincount(planes, speeds[own.is_sliding]) / np.bincount(planes)
        if (np.abs(speeds[own.is_sliding] - means[planes]) > 1e3 * least).any():
            raise ValueError(
                "A sliding face may only move parallel to itself. Change the velocity."
            )
        return float(own.weights @ speeds)

    def density(self, x: ArrayLike) -> Floats:
        """The change per volume that is added at points (dim, n) of the surface, but for edges."""
        tree, values = self._densities
        return np.asarray(values[tree.query(np.transpose(x))[1]])

    @cached_property
    def _densities(self) -> tuple["KDTree", Floats]:
        from scipy.spatial import KDTree  # Slow to import.

        if (own := self._sensors) is None:
            raise ValueError(f"{self.goal!r} has no derivative, since {self.missing}.")
        is_face, count = own.areas > 1e-9 * own.areas.max(), len(self._labels)
        of_kinks = np.bincount(own.facets, own.weights * ((own.areas == 0) & ~own.at_edges), count)
        kinks = of_kinks / (np.bincount(own.facets, own.areas, count) + 1e-300)
        return KDTree(own.x[is_face]), own.weights[is_face] / own.areas[is_face] + kinks[
            own.facets[is_face]
        ]

    @property
    def usual_density(self) -> float:
        """The size that it keeps under on nearly all the surface."""
        assert self._sensors is not None
        areas = self._sensors.areas[self._sensors.areas > 1e-9 * self._sensors.areas.max()]
        return float(
            np.quantile(np.abs(self._densities[1]), 0.98, weights=areas, method="inverted_cdf")
        )

    def __repr__(self) -> str:
        faces = [
            f"{own.name}: {own.value:.4g}" for own in self.faces.values() if own.value is not None
        ]
        return f"Sensitivity of {self.goal!r} ({self.missing or ', '.join(faces[:_MOST_ROWS])})"


def _error_of(faces: Sequence[FaceSensitivity], row: int, errors: object) -> float | None:
    return faces[row].error


def sensitivity_record(
    every: Mapping[str, Sensitivity], record: Record, length_unit: str | None
) -> Record:
    """For the goals of that `record`."""
    results = {name: own for goal, own in goal_results(record) for name in goal.labels}
    found: list[Result | ResultTable] = []
    for label, own in every.items():
        unit = results[label].error_unit or results[label].unit
        unit = f"{unit}/{length_unit}" if unit and length_unit else ""
        faces = list(own.faces.values()) or [FaceSensitivity("all", None, None, own.missing)]
        columns = [
            column(faces, "name", "Patch"),
            column(
                faces,
                "value",
                "Change as it moves outwards",
                unit,
                "+.4g",
                error=partial(_error_of, faces),
            ),
            Result("_why", "Remark", [f"since {f.missing}" * bool(f.missing) for f in faces]),
        ]
        line = f"Change of {label}", "{value}\tas {name} moves outwards\t{_why}"
        found.append(
            ResultTable("_sensitivity", f"Sensitivity of {label}", line, columns, most=_MOST_ROWS)
        )
    entries = [
        {"goal": label, "faces": [f._asdict() for f in own.faces.values()], "missing": own.missing}
        for label, own in every.items()
    ]
    return [*found, Result("sensitivities", "", entries)]
