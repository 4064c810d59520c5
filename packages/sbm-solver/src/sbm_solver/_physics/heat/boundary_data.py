"""A heat problem's conditions as the functions of position that an operator takes."""

from collections.abc import Callable, Iterable, Sequence
from typing import cast

import numpy as np

from sbm_core.backend import Field, Floats, Load, Part, Samples, Sampling, sample
from sbm_geometry.backend import Piecewise, Regions

from ..._problem.placement import Placement
from .conditions import Dirichlet, Neumann, Robin
from .responses import Exchange, Response

_FAR_FROM_ZERO = 10.0  # Times the spread of the data.

Condition = Dirichlet | Neumann | Robin | Exchange


class ThermalBoundary(Placement):
    """Loads are for `u - offset`, so that a large offset costs neither digits nor iterations."""

    def __init__(self, conditions: Sequence[Condition], regions: Regions) -> None:
        super().__init__(conditions, regions)
        levels = [c.value for c in conditions if isinstance(c, Dirichlet)]
        self._ambients = [a for c in conditions if (a := getattr(c, "ambient", None)) is not None]
        self._levels = levels = levels + self._ambients
        self.offset = float(levels[0]) if levels and not callable(levels[0]) else 0.0
        self._sampled = np.array([np.inf, -np.inf])

    @property
    def is_dirichlet(self) -> Piecewise:
        return self._piecewise(lambda c, _: float(isinstance(c, Dirichlet)))

    @property
    def dirichlet(self) -> Field:
        """Where the conditions are of Dirichlet's kind; True if that is certain everywhere."""
        covered = None in self.regions.wheres[:-1]
        only = all(isinstance(c, Dirichlet) for c in self._conditions)
        return True if covered and only else self.is_dirichlet

    @property
    def insulated(self) -> Piecewise:
        return self._piecewise(lambda c, _: float(isinstance(c, Neumann) and c.flux == 0), 1.0)

    @property
    def robin(self) -> Piecewise:
        return self._piecewise(
            lambda c, _: c.coefficient if isinstance(c, Robin) else getattr(c, "film", 0.0)
        )

    @property
    def has_power(self) -> bool:
        return any(c.is_total for c in self._conditions)

    def load(self, *sources: Field, of_solution: Callable[[Response], Field] | None = None) -> Load:
        """Makes the load of the conditions, with one source or one for each body.

        Those that respond have none, unless they are made data `of_solution`.
        """

        def value(condition: Condition, number: int) -> Field:
            if isinstance(condition, Dirichlet):
                return self._less_offset(condition.value, number)
            return 0.0

        def flux(condition: Condition, number: int) -> Field:
            if isinstance(condition, Robin):
                film, excess = condition.coefficient, self._less_offset(condition.ambient, number)
                if not (callable(film) or callable(excess)):
                    return film * excess
                return lambda x: self._sample(film, x, number) * self._sample(excess, x, number)
            if isinstance(condition, Dirichlet):
                return 0.0
            if isinstance(condition, Exchange):
                return of_solution(self._beyond_film(condition, number)) if of_solution else 0.0
            if condition.flux is None:
                return cast(float, condition.power) / self.areas[number]
            return condition.flux

        return Load(sources[0], self._piecewise(value), self._piecewise(flux), sources)

    def _beyond_film(self, exchange: Exchange, number: int) -> Response:
        """The inflow, and what the operator's film takes."""
        area = self.areas[number] if exchange.is_total else 1.0

        def flux(x: Floats, temperatures: Floats) -> Floats:
            taken = self._sample(exchange.film, x, number) * (temperatures - self.offset)
            return exchange.inflow.function(x, temperatures) / area + taken

        return exchange.inflow._replace(function=flux)

    def _sample(self, field: Field, x: Floats, number: int) -> Floats:
        return sample(field, x, f"The data of {self.regions.names[number]}")

    def _less_offset(self, level: Field, number: int) -> Field:
        def excess(x: Floats) -> Floats:
            values = self._sample(level, x, number) - self.offset
            self._sampled = np.array(
                [values.min(initial=self._sampled[0]), values.max(initial=self._sampled[1])]
            )
            return values

        return excess if callable(level) else level - self.offset

    def move_offset(self, part: Part) -> bool:
        """To the functions among the data, if a load has shown them far from it. Says if so."""
        lows, highs = np.transpose(part.collect(self._sampled))
        low, high = lows.min(), highs.max()
        if self.offset or not low <= high or abs(low) <= _FAR_FROM_ZERO * (high - low):
            return False
        self.offset = float(low + high) / 2
        return True

    def levels(self, part: Part) -> Floats:
        """The Dirichlet values and the ambients; of functions, the extremes of their samples."""
        lows, highs = np.transpose(part.collect(self._sampled))
        ends = np.array([lows.min(), highs.max()]) + self.offset
        return np.r_[
            [level for level in self._levels if not callable(level)], ends[np.isfinite(ends)]
        ]

    def limits(
        self, sources: Sequence[Field], reaction: Field, sampling: Sampling, *initial: float
    ) -> tuple[float, float]:
        """What the maximum principle says of u, if all but the Dirichlet data are numbers."""
        if any(isinstance(c, Exchange) and c.ambient is None for c in self._conditions):
            return -np.inf, np.inf
        fed = (c for c in self._conditions if isinstance(c, Neumann))
        inputs = [*sources, *(c.power if c.flux is None else c.flux for c in fed)]
        held = [c.value for c in self._conditions if isinstance(c, Dirichlet)]
        anchors = [*self._ambients, *initial] + [0.0] * (reaction != 0)
        if (
            callable(reaction)
            or reaction < 0
            or not anchors + held
            or any(map(callable, inputs + anchors))
        ):
            return -np.inf, np.inf
        ends = sampling.data_range(self.given) if any(map(callable, held)) else held
        levels, heats = np.array([*anchors, *ends]), np.array(inputs)
        return (
            float(levels.min()) if heats.min() >= 0 else -np.inf,
            float(levels.max()) if heats.max() <= 0 else np.inf,
        )

    def areas_and_means(self, samples: Iterable[tuple[Samples, Floats]], part: Part) -> Floats:
        """Finds each condition's area and mean value, from values and their weights."""
        totals = np.zeros((2, len(self.regions)))
        for some, weights in samples:
            numbers = self.numbers(some)
            totals += [
                np.bincount(numbers, w, len(self.regions)) for w in (weights, weights * some.values)
            ]
        areas, integrals = part.sum(totals)[:, :-1]
        return np.array([areas, integrals / np.where(areas, areas, 1)])

    @property
    def given(self) -> Piecewise:
        """The Dirichlet values, without the offset taken out."""
        return self._piecewise(lambda c, _: c.value if isinstance(c, Dirichlet) else 0.0)
