"""A linear transient in a small rational Krylov space, where its modes are integrated exactly.

The space has solutions of (A + s M) u = b, for a few shifts s and for each vector b of the load
(Druskin, Knizhnerman and Zaslavsky, SISC 31(5), 2009). It grows until the states stop changing.
"""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from sbm_core.backend import Floats, chunks

from ..._linear.krylov import ConvergenceError
from ..._progress import check_interrupt, progress_bar
from .evolution import DECAYED, RUNG, Evolution, Snapshot
from .signals import Course, courses, just_before

_MOST_SHIFTS, _MOST_ROUNDS = 4, 80
_COMPARED = 3  # Rounds back.
# Where the residual is taken, round after round, in rungs from each shift. With exact solves any
# place gives the same space. With rough ones it makes up for what they missed.
_BESIDE = (1.0, -1.0, 0.5, -0.5, 0.2)
_DEPENDENT = 1e-9  # What orthogonalising may leave of a vector's norm.
_SIGNALS = 1e-6  # Their accuracy, which costs little here.


class _Subspace:
    """Orthonormal in the energy of A + shift M. There M is the matrix `masses`."""

    def __init__(self, evolution: Evolution, loads: Sequence[Floats]) -> None:
        self._system, self.shift = evolution.system, evolution.shift(0)
        space = self._system.space
        self._part, self._is_owned = space.domain.part, np.zeros(space.n_dofs)
        self._is_owned[space.numbering.owned.keys()] = 1
        self._loads, self._stored = np.array(loads) * self._is_owned, np.empty((3, 0, space.n_dofs))
        self.masses, self.size = np.empty((0, 0)), 0

    @property
    def vectors(self) -> Floats:
        return self._stored[0, : self.size]

    def tested(self, forces: Floats) -> Floats:
        return self._part.sum(forces @ self.vectors.T)

    def add(self, vector: Floats) -> None:
        system, n, taken = self._system, self.size, 0.0
        for _ in range(2):
            weights = self._part.sum(self._stored[1, :n] @ vector)
            vector, taken = vector - weights @ self.vectors, taken + float(weights @ weights)
        mass = system.mass(vector) * self._is_owned
        force = system.operator.apply(vector) * self._is_owned + self.shift * mass
        if not (energy := system.space.dot(vector, force)) > _DEPENDENT**2 * taken:
            return
        if n == self._stored.shape[1]:
            more = np.empty((3, n + n // 2 + 24, len(vector)))
            remedy = "Use fewer cells, or a larger tolerance."
            self._part.require_memory(more.nbytes, "Following the transient", remedy)
            more[:, :n] = self._stored
            self._stored = more
        self._stored[:, n], self.size = np.array([vector, force, mass]) / math.sqrt(energy), n + 1
        self.masses = np.pad(self.masses, (0, 1))
        self.masses[n] = self.masses[:, n] = self.tested(self._stored[2, n])

    def residuals(self, shift: float) -> Floats:
        """What its best solutions of (A + shift M) u = b leave of each b."""
        extra, (_, forces, masses) = shift - self.shift, self._stored[:, : self.size]
        weights = np.linalg.solve(np.eye(self.size) + extra * self.masses, self.loads().T).T
        return np.asarray(self._loads - weights @ forces - extra * weights @ masses)

    def loads(self) -> Floats:
        return self.tested(self._loads)


def projected(evolution: Evolution, terms: Sequence[Floats]) -> list[Snapshot]:
    system, times = evolution.system, np.array(evolution.times)
    accuracy = min(_SIGNALS, evolution.accuracy / 10)
    inputs = [
        _constant(evolution.times),
        *(courses(s, evolution.times, accuracy) for s in evolution.signals),
    ]
    subspace = _Subspace(evolution, [evolution.initial, *terms])
    used = [n for n, b in enumerate([evolution.initial, *terms]) if system.space.norm(b)]
    rungs, states = _rungs(evolution, inputs), list[Floats]()
    subspace.add(np.ones(system.space.n_dofs))  # With it, the space conserves what u stands for.
    subspace.add(evolution.guess)
    means = np.empty((0, len(system.means(evolution.guess))))
    with progress_bar(system.space, "Following in time") as advance:
        shown = 0.0
        for turn in count():
            for rung in rungs if used else ():
                check_interrupt(system.space.domain.part)
                beside = _BESIDE[(turn - 1) % len(_BESIDE)] * (turn > 0)
                residuals = subspace.residuals(evolution.shift(rung) * RUNG**beside)[used]
                for vector in system.roughly(residuals, evolution.shift(rung)):
                    subspace.add(vector)
            means = np.vstack([means, *map(system.means, subspace.vectors[len(means) :])])
            states = [*states[-_COMPARED:], _states(subspace, inputs, times)]
            if len(states) <= _COMPARED:
                continue
            errors, spans = _changes(evolution, subspace, states[-1], states[0], means)
            if (worst := (errors / spans).max()) <= evolution.accuracy:
                break
            if turn == _MOST_ROUNDS:
                raise ConvergenceError(
                    f"After {subspace.size} solves a state still changes by {worst:.1e} of its "
                    "span. Ask for fewer decades of time at once, or for a larger tolerance."
                )
            advance(-shown + (shown := max(shown, math.log(min(worst, 1), evolution.accuracy))))
    found = states[-1] @ subspace.vectors
    return [
        Snapshot(t, u, u, e) for t, u, e in zip(times.tolist(), found, errors.tolist(), strict=True)
    ]


def _constant(times: Sequence[float]) -> list[Course]:
    starts, ends = np.r_[0.0, times[:-1]][:, None], np.array(list(map(just_before, times)))[:, None]
    ones, no_jump = np.ones((1, 3)), np.zeros(1, dtype=bool)
    return [Course(start, end, ones, no_jump) for start, end in zip(starts, ends, strict=True)]


def _rungs(evolution: Evolution, inputs: list[list[Course]]) -> list[int]:
    """Every other one, up to that of the shortest time from an event to a result."""
    shortest = evolution.times[0]
    for own in inputs[1:]:
        jump = 0.0
        for time, course in zip(evolution.times, own, strict=True):
            jump = course.ends[course.is_jump].max(initial=jump)
            corners = np.r_[course.starts[0], course.corners()]
            shortest = min(shortest, time - jump, time - corners[-2] if corners[1:].size else time)
    pairs = round(math.log(3 / shortest / evolution.shift(0), RUNG**2))
    return sorted({2 * round(pair) for pair in np.linspace(0, pairs, _MOST_SHIFTS).tolist()})


def _states(subspace: _Subspace, inputs: list[list[Course]], times: Floats) -> Floats:
    """[time, vector]. Each mode has mass y' + stiffness y = load."""
    masses, modes = np.linalg.eigh(subspace.masses)
    masses = masses.clip(1e-18 / subspace.shift)
    rates = (1 - subspace.shift * masses).clip(0) / masses
    now, *loads = subspace.loads() @ modes / masses
    found = np.empty((len(times), len(now)))
    for number, step in enumerate(np.diff(times, prepend=0)):
        now = now * np.exp(-step * rates)
        for load, own in zip(loads, inputs, strict=True):
            now = now + load * _response(own[number], rates)
        found[number] = now
    return np.asarray(found @ modes.T)


def _response(course: Course, rates: Floats) -> Floats:
    """At the end of the course, the y of y' + rate y = signal that starts from 0."""
    total = np.zeros(len(rates))
    for part in chunks(len(course.ends), 8 * len(rates)):
        widths, (a, b, c) = (
            (course.ends - course.starts)[part, None],
            course.values[part].T[..., None],
        )
        first, second, third = _phis(widths * rates)
        own = a * first + (4 * b - 3 * a - c) * second + 4 * (a - 2 * b + c) * third
        total += (widths * own * np.exp((course.ends[part, None] - course.ends[-1]) * rates)).sum(
            axis=0
        )
    return total


def _phis(z: Floats) -> list[Floats]:
    """The integrals of exp(-z (1 - s)) s^k / k! from 0 to 1, for k = 0, 1 and 2."""
    small, large = z.clip(max=0.1), z.clip(0.1)
    series = [np.polyval([1 / math.factorial(k) for k in range(11, 2, -1)], -small)]
    closed: list[Floats] = []
    for factor in 0.5, 1.0:
        series.insert(0, factor - small * series[0])
    for factor in 1.0, 1.0, 0.5:
        closed.append((factor - (closed[-1] if closed else np.exp(-large))) / large)
    return [np.where(z < 0.1, near, far) for near, far in zip(series, closed, strict=True)]


def _changes(
    evolution: Evolution, subspace: _Subspace, now: Floats, before: Floats, means: Floats
) -> tuple[Floats, Floats]:
    """For each time, how much the state has changed, and its span.

    The means in the elements show a small hot spot, and the energy shows what varies within them.
    """
    changes = now - np.pad(before, [(0, 0), (0, now.shape[1] - before.shape[1])])
    values, moved = now @ means, np.abs(changes @ means).max(axis=1, initial=0)
    ends = values.min(axis=1, initial=0), -values.max(axis=1, initial=0), -moved
    low, high, moved = evolution.system.space.domain.part.least(ends) * np.array([[1], [-1], [-1]])
    spans = np.maximum(high - low, evolution.least_span)
    spans = np.maximum(spans, DECAYED * np.maximum.accumulate(spans))
    sizes = np.linalg.norm(now, axis=1) + 1e-300
    sizes = np.maximum(sizes, DECAYED * np.maximum.accumulate(sizes))
    return np.maximum(moved, spans * np.linalg.norm(changes, axis=1) / sizes), spans
