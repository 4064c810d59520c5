"""Tensor polynomials in the Bernstein basis, whose coefficients bound their values."""

import math

import numpy as np

from sbm_core.backend import Floats, inner, nodal_basis

from .records import MAX_NODES, STRIDES, Point, Record

_BINOMIALS = np.array(
    [[math.comb(n, k) for k in range(MAX_NODES)] for n in range(MAX_NODES)], float
)


def _interpolation() -> tuple[Floats, Floats]:
    """For each count n, the nodes, and the matrix from values there to coefficients."""
    nodes = np.zeros((MAX_NODES + 1, MAX_NODES))
    matrices = np.zeros((MAX_NODES + 1, MAX_NODES, MAX_NODES))
    for n in range(1, MAX_NODES + 1):
        nodes[n, :n] = nodal_basis(n - 1, "cg").nodes if n > 1 else 0.5
        t, k = nodes[n, :n, None], np.arange(n)
        matrices[n, :n, :n] = np.linalg.inv(_BINOMIALS[n - 1, :n] * t**k * (1 - t) ** k[::-1])
        # Exactly, so that two cells see the same polynomial on the wall between them.
        matrices[n, [0, n - 1], :n] = np.eye(n)[[0, -1]]
    return nodes, matrices


NODES, FROM_VALUES = _interpolation()


@inner
def other_axes(axis: int) -> tuple[int, int]:
    return (axis + 1) % 3, (axis + 2) % 3


@inner
def moved(x: Point, axis: int, t: float) -> Point:
    return t if axis == 0 else x[0], t if axis == 1 else x[1], t if axis == 2 else x[2]


@inner
def n_entries(p: Record, axis: int) -> int:
    """The number of coefficients on a wall across `axis`."""
    a, b = other_axes(axis)
    return p.n[a] * p.n[b]


@inner
def entry(p: Record, axis: int, number: int) -> int:
    """Where one of those is stored, for the lower wall."""
    a, b = other_axes(axis)
    row = np.uint32(number) // np.uint32(p.n[a])
    return (number - int(row) * p.n[a]) * STRIDES[a] + int(row) * STRIDES[b]


@inner
def copy(source: Record, p: Record) -> None:
    p.node = source.node
    for axis in range(3):
        p.n[axis] = source.n[axis]
    for row in range(n_entries(p, 0)):
        first = entry(p, 0, row)
        for at in range(first, first + p.n[0]):
            p.c[at] = source.c[at]


@inner
def take_wall(source: Record, axis: int, side: int, p: Record) -> None:
    for other in range(3):
        p.n[other] = 1 if other == axis else source.n[other]
    offset = side * (source.n[axis] - 1) * STRIDES[axis]
    for row in range(n_entries(p, axis)):
        at = entry(p, axis, row)
        p.c[at] = source.c[at + offset]


@inner
def narrow(c: Floats, first: int, stride: int, n: int, start: float, stop: float) -> None:
    """De Casteljau's algorithm: n coefficients on [0, 1] become those on [start, stop]."""
    for level in range(1, n if stop < 1 else 0):
        for k in range(n - 1, level - 1, -1):
            at = first + k * stride
            c[at] = (1 - stop) * c[at - stride] + stop * c[at]
    t = start / stop
    for level in range(1, n if start > 0 else 0):
        for k in range(n - level):
            at = first + k * stride
            c[at] = (1 - t) * c[at] + t * c[at + stride]


@inner
def interpolate(p: Record, axis: int) -> None:
    """Turns values at `NODES` into coefficients, along one axis."""
    n, stride = p.n[axis], STRIDES[axis]
    for row in range(n_entries(p, axis)):
        first = entry(p, axis, row)
        for k in range(n):
            p.line[k] = p.c[first + k * stride]
        for i in range(n):
            total = 0.0
            for k in range(n):
                total += FROM_VALUES[n, i, k] * p.line[k]
            p.c[first + i * stride] = total


@inner
def settle_side(p: Record, round_off: float) -> float:
    """Clears coefficients that are mere round-off, sets `side`, and returns their range."""
    low, high = math.inf, -math.inf
    for row in range(n_entries(p, 0)):
        first = entry(p, 0, row)
        for at in range(first, first + p.n[0]):
            if abs(p.c[at]) <= round_off:
                p.c[at] = 0.0
            low, high = min(low, p.c[at]), max(high, p.c[at])
    p.side = 1 if low >= 0 else -1 if high <= 0 else 0
    return high - low


@inner
def lies_on_wall(p: Record, gap: float) -> bool:
    """Whether `p` vanishes on a whole wall of the box, but not on the opposite one too."""
    for axis in range(3):
        lower = upper = 0.0
        for row in range(n_entries(p, axis)):
            at = entry(p, axis, row)
            lower = max(lower, abs(p.c[at]))
            upper = max(upper, abs(p.c[at + (p.n[axis] - 1) * STRIDES[axis]]))
        if min(lower, upper) <= gap and settle_side(p, 0.0) > gap:
            return True
    return False


@inner
def bound_slopes(p: Record) -> None:
    for axis in range(3):
        stride, degree = STRIDES[axis], p.n[axis] - 1
        low, high = (math.inf, -math.inf) if degree else (0.0, 0.0)
        for row in range(n_entries(p, axis)):
            first = entry(p, axis, row)
            for k in range(degree):
                slope = degree * (p.c[first + (k + 1) * stride] - p.c[first + k * stride])
                low, high = min(low, slope), max(high, slope)
        p.least_slope[axis], p.most_slope[axis] = max(low, -high, 0.0), max(-low, high)


@inner
def _basis(n: int, t: float, out: Floats, first: int) -> None:
    power = 1.0
    for k in range(n):
        out[first + k] = _BINOMIALS[n - 1, k] * power
        power *= t
    power = 1.0
    for k in range(n):
        out[first + n - 1 - k] *= power
        power *= 1 - t


@inner
def take_line(p: Record, axis: int, x: Point) -> None:
    """Sets `p.line` to the restriction to the line along `axis` through `x`."""
    a, b = other_axes(axis)
    _basis(p.n[a], x[a], p.scratch, 0)
    _basis(p.n[b], x[b], p.scratch, MAX_NODES)
    p.n_line = p.n[axis]
    for k in range(p.n_line):
        total = 0.0
        for j in range(p.n[b]):
            first, partial = k * STRIDES[axis] + j * STRIDES[b], 0.0
            for i in range(p.n[a]):
                partial += p.scratch[i] * p.c[first + i * STRIDES[a]]
            total += p.scratch[MAX_NODES + j] * partial
        p.line[k] = total


@inner
def on_line(p: Record, t: float) -> tuple[float, float]:
    """The value and the derivative of `p.line`."""
    degree = p.n_line - 1
    if degree == 0:
        return p.line[0], 0.0
    left, right, power = p.line[0], p.line[1], 1.0
    for k in range(1, degree):
        power *= t
        left = left * (1 - t) + _BINOMIALS[degree - 1, k] * power * p.line[k]
        right = right * (1 - t) + _BINOMIALS[degree - 1, k] * power * p.line[k + 1]
    return left * (1 - t) + right * t, degree * (right - left)


@inner
def value_and_slope(p: Record, axis: int, x: Point) -> tuple[float, float]:
    take_line(p, axis, x)
    return on_line(p, x[axis])


@inner
def linearise(p: Record) -> None:
    """Replaces `p` by its tangent plane at the middle of the box."""
    middle = (0.5, 0.5, 0.5)
    value, along_x = value_and_slope(p, 0, middle)
    along_y, along_z = value_and_slope(p, 1, middle)[1], value_and_slope(p, 2, middle)[1]
    for axis in range(3):
        p.n[axis] = min(p.n[axis], 2)
    for corner in range(8):
        i, j, k = corner & 1, corner >> 1 & 1, corner >> 2
        rise = (i - 0.5) * along_x + (j - 0.5) * along_y + (k - 0.5) * along_z
        p.c[i + j * STRIDES[1] + k * STRIDES[2]] = value + rise
