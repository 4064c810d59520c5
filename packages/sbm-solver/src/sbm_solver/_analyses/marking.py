"""Which pieces to divide, how often, and across which axes, so that some goals meet a target."""

from collections.abc import Sequence

import numpy as np

from sbm_core.backend import Ints

from .._estimate.degrees import DegreeEstimate
from .._results.record import Goal
from .._results.state import State

_MOST_MARKED = 0.85  # Of a goal's error (Dorfler, SINUM 33(3), 1996).
_GAIN = 0.5  # What dividing a piece takes from its error, even at a crack's tip.
_AIM = 0.8  # Of the target: a near miss costs a whole further step.
_TWICE = 1e9
_BESIDE = 0.25


def divisions(state: State, estimate: DegreeEstimate, goals: Sequence[Goal], target: float) -> Ints:
    """How often to divide each piece across each axis."""
    domain = state.space.domain
    times = np.zeros((len(domain.pieces), domain.dim), dtype=np.int64)
    marks = []
    for goal in goals:
        resolved, unresolved, duals, _ = estimate.shares(goal)
        errors = np.maximum(resolved, unresolved)
        errors *= estimate.error(goal) / errors.sum()
        order = np.argsort(-errors, kind="stable")
        wanted = min(_MOST_MARKED * errors.sum(), (errors.sum() - _AIM * target) / _GAIN)
        marked = order[: np.searchsorted(np.cumsum(errors[order]), wanted) + 1]
        marks.append((marked, errors, (resolved, unresolved), duals))
    pieces = np.unique(np.concatenate([marked for marked, *_ in marks]))
    vectors = np.array([state.u, *(z for *_, duals in marks for z in duals)])
    energies, first = estimate.indicators.by_axis(pieces, vectors), 1
    for marked, errors, is_narrow, duals in marks:
        own = energies[np.searchsorted(pieces, marked)]
        theirs = own[..., first : first + len(duals)].sum(axis=2) if duals else own[..., 0]
        first += len(duals)
        shares = np.sqrt(own[..., 0] * theirs)
        narrow = estimate.narrow[marked]
        shares *= (is_narrow[0][marked] / (shares.sum(axis=1) + 1e-300))[:, None]
        shares += narrow * (is_narrow[1][marked] / (narrow.sum(axis=1) + 1e-300))[:, None]
        is_chosen = shares >= _BESIDE * shares.max(axis=1, keepdims=True)
        count = 1 + (errors[marked] > _TWICE * errors[marked[-1]])
        times[marked] = np.maximum(times[marked], is_chosen * count[:, None])
    return times
