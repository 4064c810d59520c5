"""Formulas that may also have the time t and the temperature T."""

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Field, Floats
from sbm_geometry.backend import Enclosure

from .._problem.varying import Frozen, Signal, Varying
from .formula import Formula, Term, bounds_of, values_of


class Expression(Varying):
    """A datum of a heat problem as a problem file writes it, such as "100 * (t < 1e-3)".

    It is a formula in x, y, z, the time t and the temperature T. No pulse in it is stepped over.
    """

    def __init__(self, text: str, origin: str = "Expression") -> None:
        if not isinstance(text, str):
            raise TypeError(f'Expression needs a formula such as "45000 / T", got {text!r}.')
        self.formula, self.breaks = Formula(text, origin, may_vary=True), np.empty(0)
        self.names = self.formula.names

    def __str__(self) -> str:
        return str(self.formula)

    def _values(self, x: Floats, times: Floats, temperatures: Floats) -> ArrayLike:
        return values_of(self.formula.in_dimension(len(x)).term, _arguments(x, times, temperatures))

    def at(self, time: float, temperature: float = 0.0) -> Field:
        return (
            _Frozen(self, time, temperature) if "x" in self.names else super().at(time, temperature)
        )

    def signals(self, points: Floats, temperature: float) -> list[Signal]:
        """The points may miss a small spot, so each part that has t alone is a signal too."""

        def bounded(term: Term, point: Floats, signal: Signal | None) -> Signal:
            def values(t: Floats) -> Floats:
                return np.nan_to_num(values_of(term, _arguments(point[:, None], t, temperature)))

            def enclose(starts: Floats, ends: Floats) -> Enclosure:
                given = _arguments(point, np.array([[starts, ends]]), temperature)
                return _times(self.factor if signal else 1.0, bounds_of(term, given))

            return Signal(signal.values if signal else values, self.breaks, enclose)

        wholes = zip(points.T, super().signals(points, temperature), strict=False)
        parts = self.formula.terms_in_time() if self.names != {"t"} else []
        found = [bounded(self.formula.term, point, signal) for point, signal in wholes]
        return found + [bounded(term, points[:, 0], None) for term in parts]


class _Frozen(Frozen):
    def enclose(self, corners: Floats, rounding: Floats | None = None) -> Enclosure:
        given = _arguments(corners[:, None], self.time, self.temperature)
        return _times(self.datum.factor, bounds_of(self.datum.formula.term, given))


def _times(factor: float, bounds: Enclosure) -> Enclosure:
    return Enclosure(factor * bounds.low, factor * bounds.high, bounds.may_jump)


def _arguments(x: Floats, time: float | Floats, temperature: float | Floats) -> list[Floats]:
    return [*x, *[np.zeros(())] * (3 - len(x)), np.asarray(time), np.asarray(temperature)]
