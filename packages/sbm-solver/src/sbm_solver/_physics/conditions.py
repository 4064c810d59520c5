"""A list of boundary conditions as the functions of position that an operator takes."""

from collections.abc import Callable, Sequence

import numpy as np

from sbm_core.backend import Bools, Field, Floats, Ints, Part, sample

from .heat import Condition, Dirichlet, Neumann, Robin


class Conditions:
    def __init__(self, conditions: Sequence[Condition]) -> None:
        self._conditions = conditions
        self._n_points = np.zeros(len(conditions) + 1)

    def __len__(self) -> int:
        return len(self._conditions)

    def _name(self, number: int) -> str:
        return f"boundary[{number}] ({type(self._conditions[number]).__name__})"

    def numbers(self, x: Floats) -> Ints:
        """The condition at each point; one past the last where the boundary is insulated."""
        numbers, free = np.full(x.shape[1], len(self)), np.arange(x.shape[1])
        for number, condition in enumerate(self._conditions):
            holds = np.ones(len(free), dtype=bool)
            if condition.where is not None and len(free):
                values = sample(condition.where, x[:, free], f"The where of {self._name(number)}")
                if not np.isin(values, (0, 1)).all():
                    raise TypeError(
                        f"The where of {self._name(number)} returned numbers, not true or false. "
                        "Write a comparison, such as x[0] < 0."
                    )
                holds = values == 1
            numbers[free[holds]], free = number, free[~holds]
        self._n_points += np.bincount(numbers, minlength=len(self) + 1)
        return numbers

    def refuse_unused(self, part: Part) -> None:
        """Call this once the conditions have been sampled on the whole boundary."""
        for number in np.flatnonzero(part.sum(self._n_points)[:-1] == 0).tolist():
            earlier = " that the conditions before it have not taken" if number else ""
            raise ValueError(
                f"{self._name(number)} selects no point of the boundary{earlier}. Check its where "
                "against the shape's bounds and units, allow a tolerance and not ==, and use more "
                "cells if its patch is smaller than one."
            )

    @property
    def dirichlet(self) -> Field:
        """Where the conditions are of Dirichlet's kind; True if that is certain everywhere."""
        covered = any(c.where is None for c in self._conditions)
        only = all(isinstance(c, Dirichlet) for c in self._conditions)
        return True if covered and only else self.is_dirichlet

    def is_dirichlet(self, x: Floats) -> Bools:
        kinds = [isinstance(c, Dirichlet) for c in self._conditions]
        return np.array([*kinds, False])[self.numbers(x)]

    def insulated(self, x: Floats) -> Bools:
        tight = [isinstance(c, Neumann) and c.flux == 0 for c in self._conditions]
        return np.array([*tight, True])[self.numbers(x)]

    def value(self, x: Floats) -> Floats:
        return self._piecewise(x, lambda c: [c.value] if isinstance(c, Dirichlet) else [0.0])

    def robin(self, x: Floats) -> Floats:
        return self._piecewise(x, lambda c: [c.coefficient] if isinstance(c, Robin) else [0.0])

    def flux(self, x: Floats) -> Floats:
        def factors(condition: Condition) -> list[Field]:
            if isinstance(condition, Robin):
                return [condition.coefficient, condition.ambient]
            return [condition.flux] if isinstance(condition, Neumann) else [0.0]

        return self._piecewise(x, factors)

    def _piecewise(self, x: Floats, factors: Callable[[Condition], list[Field]]) -> Floats:
        """The product of each condition's factors, sampled only where that condition holds."""
        numbers, values = self.numbers(x), np.zeros(x.shape[1])
        for number, condition in enumerate(self._conditions):
            if (here := numbers == number).any():
                name = f"The data of {self._name(number)}"
                values[here] = np.prod([sample(f, x[:, here], name) for f in factors(condition)], 0)
        return values
