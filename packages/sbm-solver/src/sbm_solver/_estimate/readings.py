"""The numbers that users read off a solution, and what the error of each is measured against."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from sbm_core import Space
from sbm_core.backend import Floats, format_point

from .._physics.heat import Poisson
from .._physics.statements import Neumann

_LEAST_SHARE = 0.05  # Of the heat that passes through. A smaller flux may well be zero.


class Solved(Protocol):
    """What this package reads of a solution."""

    problem: Poisson
    space: Space
    u: Floats

    @property
    def min(self) -> float: ...
    @property
    def max(self) -> float: ...
    @property
    def max_point(self) -> tuple[float, ...]: ...
    @property
    def fluxes(self) -> Sequence[float]: ...
    @property
    def probes(self) -> Sequence[float]: ...
    @property
    def bodies(self) -> Sequence[Any]: ...
    @property
    def contacts(self) -> Sequence[Any]: ...


class Readings(NamedTuple):
    """By their labels. The `given` heats are data."""

    values: dict[str, float]
    heats: dict[str, float]
    given: set[str]

    @classmethod
    def of(cls, solution: Solved) -> "Readings":
        problem, values, heats = solution.problem, {"min": solution.min, "max": solution.max}, {}
        if problem.shape.bodies and len(solution.bodies) > 1:
            values |= {f"max in {body.name}": body.max for body in solution.bodies}
        for point, value in zip(problem.probes, solution.probes, strict=True):
            values[f"probe at {format_point(point)}"] = value
        names, given = [condition.name for condition in problem.boundary], set()
        for number, (name, flux) in enumerate(zip(names, solution.fluxes, strict=True)):
            is_plain = name is not None and names.count(name) == 1
            heats[label := f"flux through {name if is_plain else f'boundary[{number}]'}"] = flux
            if isinstance(problem.boundary[number], Neumann):
                given.add(label)
        heats |= {f"heat from {' to '.join(c.between)}": c.heat for c in solution.contacts}
        return cls(values, heats, given)

    def differences(self, other: "Readings", span: float, throughput: float) -> dict[str, float]:
        """Values are measured against the `span`, and each heat against itself."""
        found = {k: abs(v - other.values.get(k, v)) / span for k, v in self.values.items()}
        for label, heat in self.heats.items():
            rival = other.heats.get(label, 0.0)
            found[label] = abs(heat - rival) / max(abs(heat), abs(rival), _LEAST_SHARE * throughput)
        return found
