"""Dividing simplices by other simplices, all in the barycentric coordinates of a third."""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, inner, jit

_NEGLIGIBLE = 1e-11  # Of the simplex that the coordinates refer to.
# A polygon with more corners is halved. Three lines add 3 to them, or with round-off more.
_MANY_CORNERS, _MAX_CORNERS = 12, 48


class Parts(NamedTuple):
    """Each simplex lies in its parent, and is a fraction of that."""

    corners: Floats
    parents: Ints
    fractions: Floats


def insides(functions: Floats) -> Parts:
    """Of each simplex i, the part where the linear `functions[i, k]` are positive for all k."""
    places = np.arange(len(functions))
    return _parts(functions, places, places + 1, is_outside=False)


def outsides(functions: Floats, starts: Ints, stops: Ints) -> Parts:
    """Of each simplex i, what none of the insides of `functions[starts[i] : stops[i]]` holds."""
    return _parts(functions, starts, stops, is_outside=True)


def _parts(functions: Floats, starts: Ints, stops: Ints, *, is_outside: bool) -> Parts:
    capacity, dim = 3 * len(starts), functions.shape[1]
    depth = 3 * int((stops - starts).max(initial=0)) + 2 * dim + 2
    given = np.ascontiguousarray(functions), starts, stops, is_outside
    work = np.empty((depth, _MAX_CORNERS, dim)), *np.empty((2, depth), np.int64)
    while True:
        out, table = np.empty((capacity, dim, dim)), np.empty((capacity, 2))
        capacity = _divide(*given, *work, out, table)
        if capacity <= len(out):
            return Parts(out[:capacity], table[:capacity, 0].astype(np.int64), table[:capacity, 1])


@inner
def _split(work: Floats, sizes: Ints, source: int, function: Floats) -> None:
    """The part of a polygon where the function is negative follows it, and then the rest."""
    n, dim = sizes[source], len(function)
    sizes[source + 1] = sizes[source + 2] = 0
    for i in range(n):
        j, here, there = (i + 1) % n, 0.0, 0.0
        for c in range(dim):
            here += function[c] * work[source, i, c]
            there += function[c] * work[source, j, c]
        for target in range(source + 1, source + 3):
            if (here < 0) == (target == source + 1):
                for c in range(dim):
                    work[target, sizes[target], c] = work[source, i, c]
                sizes[target] += 1
            if (here < 0) != (there < 0) and (dim == 3 or j > 0):
                for c in range(dim):
                    a, b = work[source, i, c], work[source, j, c]
                    work[target, sizes[target], c] = a + here / (here - there) * (b - a)
                sizes[target] += 1


@inner
def _fan(polygon: Floats, n: int, parent: int, at: int, out: Floats, table: Floats) -> int:
    """Writes a polygon's simplices from row `at` on, as far as there is room."""
    dim = polygon.shape[1]
    for i in range(1, n - dim + 2):
        fraction = polygon[i, 1] - polygon[0, 1]
        if dim == 3:
            fraction *= polygon[i + 1, 2] - polygon[0, 2]
            fraction -= (polygon[i, 2] - polygon[0, 2]) * (polygon[i + 1, 1] - polygon[0, 1])
        if fraction > _NEGLIGIBLE:
            if at < len(out):
                table[at, 0], table[at, 1] = parent, fraction
                for corner in range(dim):
                    for c in range(dim):
                        out[at, corner, c] = polygon[i + corner - 1 if corner else 0, c]
            at += 1
    return at


@inner
def _is_clear(polygon: Floats, n: int, functions: Floats) -> bool:
    """Whether one of the functions is positive at no corner."""
    for function in functions:
        most = 0.0
        for i in range(n):
            value = 0.0
            for c in range(len(function)):
                value += function[c] * polygon[i, c]
            most = max(most, value)
        if most == 0:
            return True
    return False


@inner
def _copy(work: Floats, source: int, first: int, n: int, target: int, at: int) -> None:
    for i in range(n):
        for c in range(work.shape[2]):
            work[target, at + i, c] = work[source, first + i, c]


@jit
def _divide(
    functions: Floats,
    starts: Ints,
    stops: Ints,
    is_outside: bool,
    work: Floats,
    sizes: Ints,
    turns: Ints,
    out: Floats,
    table: Floats,
) -> int:
    """`work` is a stack of convex polygons. Each has met the functions before its turn."""
    dim, count = functions.shape[1], 0
    for i in range(len(starts)):
        for corner in range(dim):
            for c in range(dim):
                work[0, corner, c] = corner == c
        sizes[0], turns[0], top = dim, starts[i], 0
        while top >= 0:
            n, turn, inside = sizes[top], turns[top], top + 2 * dim
            if turn == stops[i]:
                count, top = _fan(work[top], n * is_outside, i, count, out, table), top - 1
                continue
            if n > _MANY_CORNERS:
                _copy(work, top, 0, 1, top + 1, 0)
                _copy(work, top, n // 2, n - n // 2, top + 1, 1)
                sizes[top], sizes[top + 1], turns[top + 1] = n // 2 + 1, n - n // 2 + 1, turn
                top += 1
                continue
            turns[top] += 1
            if _is_clear(work[top], n, functions[turn]):
                continue
            for k in range(dim):
                _split(work, sizes, top + 2 * k, functions[turn, k])
            if not is_outside:
                count = _fan(work[inside], sizes[inside], i, count, out, table)
            # A polygon that the other misses stays in one piece.
            elif _fan(work[inside], sizes[inside], i, len(out), out, table) > len(out):
                top -= 1
                for part in range(top + 2, inside, 2):
                    if _fan(work[part], sizes[part], i, len(out), out, table) > len(out):
                        top += 1
                        _copy(work, part, 0, sizes[part], top, 0)
                        sizes[top], turns[top] = sizes[part], turn + 1
    return count
