"""Choosing a height direction in a box, and halving the boxes that have none."""

from sbm_core.backend import Floats, inner

from .bernstein import bound_slopes, copy, entry, n_entries, narrow
from .records import STRIDES, Record, Records

NO_AXIS = -1
_SMALLEST_BOX = 2.0**-14

# These are not round, so that no symmetric shape leaves a choice to round-off.
# A derivative that varies less than this keeps the height function far from its singularities.
_LEAST_STEADINESS = 0.4142
# A surface is not integrated as a steeper graph than this.
LEAST_SHARE_OF_SLOPE = 0.2679
CLEARLY_BETTER = 1.00001

_NO_SLOPE = 1e-11


@inner
def start_queue(queue: Floats) -> int:
    queue[0, 0] = queue[0, 1] = queue[0, 2] = 0.0
    queue[0, 3] = 1.0
    return 1


@inner
def halve(queue: Floats, count: int, box: int, dim: int, flat_axis: int) -> int:
    """Appends the children of a box if there is room, and returns the new count."""
    size = queue[box, 3] / 2
    if size < _SMALLEST_BOX or count + 8 > len(queue):
        return count
    for child in range(1 << dim):
        if flat_axis == NO_AXIS or not child >> flat_axis & 1:
            for axis in range(3):
                queue[count, axis] = queue[box, axis] + size * (child >> axis & 1)
            queue[count, 3] = size
            count += 1
    return count


@inner
def restrict(whole: Records, queue: Floats, box: int, local: Records) -> None:
    """Sets `local` to the polynomials `whole` in the coordinates of a box."""
    size = queue[box, 3]
    for i in range(len(whole)):
        p = local[i]
        copy(whole[i], p)
        for axis in range(3 if size < 1 else 0):
            start = queue[box, axis]
            for row in range(n_entries(p, axis)):
                narrow(p.c, entry(p, axis, row), STRIDES[axis], p.n[axis], start, start + size)


@inner
def share_of_slope(p: Record, axis: int, gap: float) -> float:
    """How squarely lines along `axis` meet `p`, up to 1. 0 if parallel; -1 if it is no graph."""
    steepest = max(p.most_slope[0], p.most_slope[1], p.most_slope[2])
    if p.most_slope[axis] <= _NO_SLOPE * steepest + gap:
        return 0.0
    if p.least_slope[axis] < _LEAST_STEADINESS * p.most_slope[axis]:
        return -1.0
    return p.least_slope[axis] / steepest


@inner
def height_direction(work: Record, polynomials: Records, target: int, flat_axis: int) -> int:
    """The best axis along which `target` is a graph.

    Without a target, each polynomial that changes sign must be a graph or parallel to the axis.
    """
    for i in range(len(polynomials)):
        if polynomials[i].side == 0:
            bound_slopes(polynomials[i])
    best, best_score = NO_AXIS, 0.0 if target < 0 else LEAST_SHARE_OF_SLOPE
    for axis in range(work.dim):
        score = 0.0 if axis == flat_axis else 1.0
        for i in range(len(polynomials)):
            if i == target or (target < 0 and polynomials[i].side == 0):
                share = share_of_slope(polynomials[i], axis, work.gap)
                if share != 0 or i == target:
                    score = min(score, share)
        if score > CLEARLY_BETTER * best_score:
            best, best_score = axis, score
    return best
