"""The curves in the base of a box across which the integral along the height is not smooth."""

import math

from sbm_core.backend import inner

from .bernstein import (
    NODES,
    interpolate,
    moved,
    on_line,
    other_axes,
    settle_side,
    take_line,
    take_wall,
    value_and_slope,
)
from .boxes import CLEARLY_BETTER, LEAST_SHARE_OF_SLOPE, share_of_slope
from .records import MAX_NODES, STRIDES, Point, Record, Records
from .roots import continued_height

FAILED = -1
_ORIGIN = (0.0, 0.0, 0.0)
# Planes meet planes and quadrics in curves of degree 1 and 2.
_CREASE_NODES = (2, 3, MAX_NODES)
_CHECKPOINTS = (0.11, 0.87)


def max_curves(n_surfaces: int) -> int:
    return n_surfaces * (n_surfaces + 3) // 2


@inner
def find_curves(
    work: Record, surfaces: Records, target: int, axis: int, allowed_error: float, curves: Records
) -> int:
    """Fills `curves` and returns their count, or `FAILED` if a crease needs a smaller box.

    With a `target`, only what happens on that surface counts.
    """
    count = 0
    for i in range(len(surfaces)):
        if surfaces[i].side != 0 or (target >= 0 and i != target):
            continue
        share = share_of_slope(surfaces[i], axis, work.gap)
        for side in range(2 if share > 0 else 1):
            take_wall(surfaces[i], axis, side, curves[count])
            settle_side(curves[count], 0.0)
            curves[count].node = -1 - i
            count += curves[count].side == 0
        for j in range(len(surfaces) if target >= 0 else i if share > 0 else 0):
            if surfaces[j].side != 0 or surfaces[j].only_touches or j == i:
                continue
            if target < 0 and share_of_slope(surfaces[j], axis, work.gap) == 0:
                continue
            merits = _merit(work, surfaces[i], axis), _merit(work, surfaces[j], axis)
            graph, other = (j, i) if merits[1] > CLEARLY_BETTER * merits[0] else (i, j)
            crease = curves[count]
            if not _fit_crease(work, surfaces[graph], surfaces[other], axis, allowed_error, crease):
                return FAILED
            crease.node = count
            count += crease.side == 0
    return count


@inner
def _merit(work: Record, surface: Record, axis: int) -> float:
    """How well a surface serves as the graph. A plane continues beyond the box without limit."""
    share = share_of_slope(surface, axis, work.gap)
    is_plane = max(surface.n[0], surface.n[1], surface.n[2]) <= 2
    return share + (is_plane and share > LEAST_SHARE_OF_SLOPE)


@inner
def _on_graph(graph: Record, other: Record, axis: int, x: Point) -> float:
    """The value of `other` where the line through `x` meets `graph`."""
    take_line(graph, axis, x)
    take_line(other, axis, x)
    return on_line(other, continued_height(graph))[0]


@inner
def _fit_crease(
    work: Record, graph: Record, other: Record, axis: int, allowed_error: float, crease: Record
) -> bool:
    """Interpolates `_on_graph`, which vanishes below the crease. Returns whether that worked."""
    a, b = other_axes(axis)
    for n in _CREASE_NODES:
        for k in range(3):
            crease.n[k] = n if k != axis and k < work.dim else 1
        for j in range(crease.n[b]):
            for i in range(crease.n[a]):
                x = moved(moved(_ORIGIN, a, NODES[n, i]), b, NODES[n, j])
                value = _on_graph(graph, other, axis, x)
                if not math.isfinite(value):
                    return False
                crease.c[i * STRIDES[a] + j * STRIDES[b]] = value if abs(value) > work.gap else 0.0
        interpolate(crease, a)
        interpolate(crease, b)
        spread = settle_side(crease, work.gap)
        error = 0.0
        for s in _CHECKPOINTS:
            for t in _CHECKPOINTS:
                x = moved(moved(_ORIGIN, a, s), b, t)
                error += abs(_on_graph(graph, other, axis, x) - value_and_slope(crease, a, x)[0])
        if error / 4 <= work.gap + (allowed_error * spread if n == MAX_NODES else 0.0):
            return True
    return False
