"""Data that depend on the time t or on the temperature T, and perhaps on the position too."""

import inspect
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Field, Floats, as_number, sample
from sbm_geometry.backend import Enclosure

_NAMES = ("x", "t", "T")


class Signal(NamedTuple):
    """A function of time. It has jumps or kinks at its `breaks`, and elsewhere only if it can
    `enclose` its values between two arrays of times.
    """

    values: Callable[[Floats], Floats]
    breaks: Floats
    enclose: Callable[[Floats, Floats], Enclosure] | None = None


class Varying:
    """A datum of a heat problem, from a function whose arguments are named x, t or T.

    `Varying(lambda T: 45000 / T)` is a conductivity, and `Varying(lambda x, t: x[0] * t)` a flux.
    x has the shape (dim, n), and t and T the shape (n,).

    A function can only be sampled, so list the times at which it jumps or has a short pulse as its
    `breaks`. An `Expression` or a `Table` needs none.
    """

    names: frozenset[str]
    factor = 1.0

    def __init__(self, function: Callable[..., ArrayLike], breaks: Iterable[float] = ()) -> None:
        if not callable(function):
            raise TypeError(f"Varying needs a function such as lambda T: 1 / T, got {function!r}.")
        arguments = inspect.signature(function).parameters.values()
        names = [a.name for a in arguments if a.name in _NAMES or a.default is a.empty]
        if not names or not set(names) <= set(_NAMES):
            raise TypeError(
                f"The function of Varying has the arguments ({', '.join(names)}). Name them x for "
                "the position, t for the time or T for the temperature."
            )
        self._function, self.names = function, frozenset(names)
        self.breaks = np.array([as_number(time, "Each of breaks") for time in breaks])

    def __str__(self) -> str:
        name = getattr(self._function, "__name__", type(self._function).__name__)
        return f"function {name} of {' and '.join(n for n in _NAMES if n in self.names)}"

    def __call__(self, x: Floats) -> Floats:
        raise TypeError(
            f"The datum {self} may depend on t or T, which only those of a heat problem can. Give "
            "a number, or a function of position."
        )

    def _values(self, x: Floats, times: Floats, temperatures: Floats) -> ArrayLike:
        given = dict(zip(_NAMES, (x, times, temperatures), strict=True))
        return self._function(**{name: given[name] for name in self.names})

    def values(self, x: Floats, time: float | Floats, temperature: float | Floats = 0.0) -> Floats:
        """At points (dim, n)."""
        given = [np.broadcast_to(np.asarray(own, float), x.shape[1]) for own in (time, temperature)]
        with np.errstate(all="ignore"):
            found = np.asarray(self._values(x, *given))
        if found.shape in ((), x.shape[1:]) and not (is_finite := np.isfinite(found)).all():
            at = zip("tT", given, strict=True)
            where = [f"{n} = {own[is_finite.argmin()]:.6g}" for n, own in at if n in self.names]
            if where:
                raise ValueError(
                    f"The datum {str(self)!r} is NaN or infinite at {' and '.join(where)}. Check "
                    "its divisions, roots, powers and logarithms, and the unit of the temperature."
                )
        return self.factor * sample(lambda _: found, x, f"The datum {str(self)!r}")

    def at(self, time: float, temperature: float = 0.0) -> Field:
        """What is left of it then: a number, or a function of position."""
        if "x" in self.names:
            return Frozen(self, time, temperature)
        return float(self.values(np.zeros((3, 1)), time, temperature)[0])

    def times(self, factor: float) -> Self:
        vars(scaled := copy(self)).update(factor=factor * self.factor)
        return scaled

    def signals(self, points: Floats, temperature: float) -> list[Signal]:
        """Functions of time alone that change whenever it does, judged by some points (dim, n)."""

        def at(point: Floats) -> Signal:
            return Signal(
                lambda t: self.values(np.repeat(point[:, None], len(t), axis=1), t, temperature),
                self.breaks,
            )

        return list(map(at, points.T[: None if "x" in self.names else 1])) * ("t" in self.names)


@dataclass(frozen=True)
class Frozen:
    """A function of position: a datum at one time and one temperature."""

    datum: Any
    time: float
    temperature: float

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self.datum.values(x, self.time, self.temperature))


class Table(Varying):
    """Pairs of an argument and a value, joined by straight lines. It is `of` "T" or of "t".

    Beyond its ends it keeps their values. A time may stand twice in a row, for a jump.
    """

    is_of_assumed = False  # A problem file need not say what it is of.

    def __init__(self, pairs: ArrayLike, of: Literal["T", "t"]) -> None:
        if of not in ("T", "t"):
            raise ValueError(f'A table must be of "T", the temperature, or of "t", got {of!r}.')
        rows = np.array(pairs, dtype=object)
        if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2:
            raise ValueError("A table must list two or more pairs, as in [[20, 150], [100, 110]].")
        numbers = [as_number(entry, "Each entry of a table") for entry in rows.ravel()]
        self.arguments, self.entries = np.reshape(numbers, (-1, 2)).T
        steps = np.diff(self.arguments)
        if (is_wrong := (steps < 0) | ((steps == 0) & (of == "T"))).any():
            before, after = self.arguments[is_wrong.argmax() :][:2]
            raise ValueError(f"The table has {of} = {after:g} after {before:g}. List them rising.")
        self.of, self.names = of, frozenset([of])
        self.breaks = np.unique(self.arguments) if of == "t" else np.empty(0)

    def __str__(self) -> str:
        first, last = self.arguments[[0, -1]]
        return f"table of {len(self.entries)} values for {self.of} from {first:g} to {last:g}"

    def _values(self, x: Floats, times: Floats, temperatures: Floats) -> Floats:
        given = times if self.of == "t" else temperatures
        return np.asarray(np.interp(given, self.arguments, self.entries))
