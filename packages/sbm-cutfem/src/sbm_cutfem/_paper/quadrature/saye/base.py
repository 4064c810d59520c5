"""A rule for the base of a box, whose pieces are not crossed by any of some curves."""

from sbm_core.backend import Floats, inner

from .bernstein import linearise, moved, settle_side, take_line
from .boxes import NO_AXIS, halve, height_direction, restrict, share_of_slope, start_queue
from .records import Point, Record, Records
from .roots import add_break, add_roots, height, start_breaks

_ORIGIN = (0.0, 0.0, 0.0)
_SEARCH_STEPS = 4  # Two crossings of the same curves within one step go unnoticed.
_MAX_STEPS = 60
_APART = 1e-13  # Curves that coincide must not seem to cross.


@inner
def base_rule(work: Record, curves: Records, local: Records, flat_axis: int, out: Floats) -> int:
    """Fills rows of `out` with a point and a weight. Returns their count, even if they overflow."""
    queue = work.rectangles
    n_queued, box, count = start_queue(queue), -1, 0
    while box + 1 < n_queued:
        box += 1
        restrict(curves, queue, box, local)
        for last_resort in range(2):
            for i in range(len(local)):
                if last_resort:
                    linearise(local[i])
                settle_side(local[i], work.round_off)
            axis = height_direction(work, local, -1, flat_axis) if work.dim == 3 else 2
            if axis != NO_AXIS:
                count = _add_rectangle(work, local, box, 3 - axis - flat_axis, axis, out, count)
                break
            before, n_queued = n_queued, halve(queue, n_queued, box, work.dim, flat_axis)
            if n_queued > before:
                break
    return count


@inner
def _add_rectangle(
    work: Record, curves: Records, box: int, outer: int, axis: int, out: Floats, count: int
) -> int:
    """All curves are graphs along `axis`, or parallel to it."""
    corner, size = work.rectangles[box], work.rectangles[box, 3]
    strips, breaks = work.breaks[0], work.breaks[1]
    n_across = work.n_gauss if work.dim == 3 else 1
    for strip in range(_divide_into_strips(work, curves, outer, axis, size) - 1):
        width = strips[strip + 1] - strips[strip]
        for q in range(work.n_gauss):
            x = moved(_ORIGIN, outer, strips[strip] + width * work.gauss_points[q])
            weight = size * width * work.gauss_weights[q]
            n_breaks = start_breaks(breaks)
            for i in range(len(curves)):
                if curves[i].side == 0:
                    n_breaks = add_break(breaks, n_breaks, _height_at(curves[i], axis, x), work.gap)
            for piece in range(n_breaks - 1):
                start, length = breaks[piece], breaks[piece + 1] - breaks[piece]
                for r in range(n_across):
                    if count < len(out):
                        x = moved(x, axis, start + length * work.gauss_points[r])
                        for other in range(3):
                            out[count, other] = corner[other] + size * x[other]
                        across = size * length * work.gauss_weights[r] if work.dim == 3 else 1.0
                        out[count, 3] = weight * across
                    count += 1
    return count


@inner
def _height_at(curve: Record, axis: int, x: Point) -> float:
    take_line(curve, axis, x)
    return height(curve)


@inner
def _divide_into_strips(work: Record, curves: Records, outer: int, axis: int, size: float) -> int:
    """Fills `work.breaks[0]` with the places where curves leave the rectangle or cross."""
    strips, crossings = work.breaks[0], work.breaks[1]
    count = start_breaks(strips)
    for i in range(len(curves)):
        for side in range(2 if curves[i].side == 0 else 0):
            take_line(curves[i], outer, moved(_ORIGIN, axis, float(side)))
            count = add_roots(curves[i], strips, count, work.round_off, work.gap / size)

    # Three curves meet where a crease leaves the box, but only to the crease's accuracy.
    n_crossings, gap = start_breaks(crossings), 10 * work.crease_error
    for i in range(len(curves) if work.dim == 3 else 0):
        for j in range(i if _is_graph(work, curves[i], axis) else 0):
            if curves[i].node != curves[j].node and _is_graph(work, curves[j], axis):
                for strip in range(count - 1):
                    ends = strips[strip], strips[strip + 1]
                    n_crossings = _add_crossings(
                        curves[i], curves[j], outer, axis, ends, crossings, n_crossings
                    )
    for i in range(1, n_crossings - 1):
        count = add_break(strips, count, crossings[i], gap)
    return count


@inner
def _is_graph(work: Record, curve: Record, axis: int) -> bool:
    return curve.side == 0 and share_of_slope(curve, axis, work.gap) > 0


@inner
def _separation(first: Record, second: Record, outer: int, axis: int, t: float) -> float:
    x = moved(_ORIGIN, outer, t)
    return _height_at(first, axis, x) - _height_at(second, axis, x) - _APART


@inner
def _add_crossings(
    first: Record,
    second: Record,
    outer: int,
    axis: int,
    ends: tuple[float, float],
    crossings: Floats,
    count: int,
) -> int:
    """Each curve runs through the whole strip between `ends`, or misses it."""
    middle = moved(_ORIGIN, outer, (ends[0] + ends[1]) / 2)
    if not (0 < _height_at(first, axis, middle) < 1 and 0 < _height_at(second, axis, middle) < 1):
        return count
    right, at_right = ends[0], _separation(first, second, outer, axis, ends[0])
    for step in range(1, _SEARCH_STEPS + 1):
        a, at_a = right, at_right
        right = ends[0] + (ends[1] - ends[0]) * step / _SEARCH_STEPS
        at_right = _separation(first, second, outer, axis, right)
        if (at_a > 0) == (at_right > 0):
            continue
        b, at_b = right, at_right
        for _ in range(_MAX_STEPS):  # The Illinois variant of regula falsi.
            t = (a * at_b - b * at_a) / (at_b - at_a)
            value = _separation(first, second, outer, axis, t)
            if (value > 0) == (at_b > 0):
                at_a /= 2
            else:
                a, at_a = b, at_b
            b, at_b = t, value
            if min(abs(value), abs(b - a)) < _APART:
                break
        count = add_break(crossings, count, b, _APART)
    return count
