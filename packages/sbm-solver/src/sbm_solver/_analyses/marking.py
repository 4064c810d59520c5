"""Which pieces to divide, and across which axes, so that the goals meet a target."""

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from .._estimate.degrees import DegreeErrors, Shares
from .._estimate.steps import StepEstimate

_MOST_MARKED = 0.85  # Of a goal's error (Dorfler, SINUM 33(3), 1996).
_GAIN = 0.5  # What dividing a piece takes from its error, even at a crack's tip.
_AIM = 0.7  # Of the target: a near miss costs a whole further step.
_BESIDE = 0.25  # Of the error along a piece's worst axis. Another axis with as much is divided too.


def priorities(errors: DegreeErrors, estimate: StepEstimate, target: float) -> tuple[Floats, Bools]:
    """[piece, axis]: the relative error that dividing it there would lessen; 0 if that can wait.

    It also returns which pieces are divided for the sake of a slope.
    """
    marks, at_peaks = [], np.zeros(errors.shape)
    for_slopes = np.zeros(len(at_peaks), dtype=bool)
    for goal, shares in estimate.shares.items():
        if (error := estimate.parts[goal.label]) <= target:
            continue
        allowed = target
        if doubt := estimate.doubts.get(goal):
            # The cells at the peak and those elsewhere may each have half, or what is left.
            local = doubt.error / (scale := errors.scale(goal))
            error, allowed = error - local, max(target - local, target / 2)
            # The worst place is always divided, and so gets finer facets if those are to blame.
            most = _GAIN * max(target - error, target / 2) * scale
            if local > target / 2:
                most = min(most, 0.9 * doubt.errors.max(initial=0))
            chosen = doubt.errors > most
            pieces = errors.indicators.pieces_of(doubt.elements[chosen])
            np.maximum.at(at_peaks, pieces, (doubt.axes * doubt.errors[:, None])[chosen] / scale)
            for_slopes[pieces[~doubt.is_at_radius[chosen]]] = True
        if error > allowed and shares.total > 0:
            marks.append(_marked(shares, error, allowed))
            for_slopes[marks[-1][0]] |= goal.is_slope and not doubt
            if plateau := errors.on_plateau(goal):
                # Otherwise the extreme would move on to the next such piece, step after step.
                sizes = plateau.by_piece / errors.scale(goal)
                marks.append((np.flatnonzero(sizes > _GAIN * allowed), sizes, plateau))
    found = np.maximum(at_peaks, _by_shares(errors, marks)) if marks else at_peaks
    return found, for_slopes


def _marked(shares: Shares, error: float, allowed: float) -> tuple[Ints, Floats, Shares]:
    """The pieces with the largest shares, and all shares as parts of the relative `error`."""
    sizes = shares.by_piece * (error / shares.total)
    # A few huge shares must not keep others waiting that exceed the target by themselves.
    order, capped = np.argsort(-sizes, kind="stable"), np.minimum(sizes, allowed)
    wanted = min(_MOST_MARKED * capped.sum(), (error - _AIM * allowed) / _GAIN)
    return order[: np.searchsorted(np.cumsum(capped[order]), wanted) + 1], sizes, shares


def _by_shares(errors: DegreeErrors, marks: list[tuple[Ints, Floats, Shares]]) -> Floats:
    pieces: Ints = np.unique(np.concatenate([marked for marked, _, _ in marks]))
    vectors = {id(u): u for *_, shares in marks for u in (shares.u, *shares.duals)}
    energies = errors.indicators.by_axis(pieces, np.array([*vectors.values()]))
    columns, found = {key: column for column, key in enumerate(vectors)}, np.zeros(errors.shape)
    for marked, sizes, (resolved, narrow, duals, u, by_axis) in marks:
        there = energies[np.searchsorted(pieces, marked)]
        own = there[..., columns[id(u)]]
        theirs = there[..., [columns[id(dual)] for dual in duals]].sum(axis=2) if duals else own
        along = _shared_out(resolved[marked], np.sqrt(own * theirs))
        along += _shared_out(narrow[marked], by_axis[marked])
        is_chosen = along >= _BESIDE * along.max(axis=1, keepdims=True)
        found[marked] = np.maximum(found[marked], is_chosen * sizes[marked, None])
    return found


def _shared_out(totals: Floats, weights: Floats) -> Floats:
    return np.asarray(weights * (totals / (weights.sum(axis=1) + 1e-300))[:, None])
