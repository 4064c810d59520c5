"""Solving with the factors. Reading them is the cost, so each lane takes a right-hand side."""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Floats, Ints, Kernel, simd

Buffer = simd.Buffer
Doubles = simd.Doubles
Integers = simd.Integers
loop = simd.loop
AT_ONCE = simd.host_lanes()
_COLUMNS = 8  # In a panel. They share the loads and stores of the solution.
_LOW_BITS = 30  # An offset into the factors takes two of a kernel's integers.


class Substitution:
    """With the layout of `Supernodes`, whose blocks begin at the `offsets` of the `factors`."""

    def __init__(
        self, columns: Ints, starts: Ints, rows: Ints, offsets: Ints, factors: Floats
    ) -> None:
        sizes, places = np.diff([columns, starts]), np.array([starts, offsets])[:, :-1]
        table = np.vstack([columns[:-1], sizes, places >> _LOW_BITS, places % 2**_LOW_BITS]).T
        arrays = np.array([len(table)]), table, rows
        self._tallest = int(sizes[1].max())
        self._kernel = _substitute.bind(
            None, AT_ONCE, *(np.ascontiguousarray(own, np.int32) for own in arrays), factors
        )

    def __call__(self, x: Floats) -> None:
        """In place, on `x[unknown, lane]`."""
        self._kernel(x.reshape(-1), np.empty(self._tallest * AT_ONCE))


@Kernel
def _substitute(
    _: None,
    x: Doubles,
    far: Doubles,
    count: Integers,
    table: Integers,
    rows: Integers,
    factors: Doubles,
) -> None:
    lanes = simd.lanes()
    for is_forward in True, False:
        for turn in loop(count[0]):
            node = table.at(7 * (turn if is_forward else count[0] - 1 - turn))
            own, p, q = x.at(node[0] * lanes), node[1], node[2]
            others = rows.at(node[3] * 2**_LOW_BITS + node[5])
            square = factors.at(node[4] * 2**_LOW_BITS + node[6])
            for i in loop(q):
                far.store(i * lanes, x.load(others[i] * lanes))
            for first, width in _panels(p, is_forward=is_forward):
                near, stop = square.at(first * p), first + width
                panels = [
                    (near.at(stop), p, own.at(stop * lanes), p - stop),
                    (square.at(p * p + first * q), q, far, q),
                ]
                step = _forward if is_forward else _backward
                step(near.at(first), p, own.at(first * lanes), width, panels)
            for i in loop(q) if is_forward else ():
                x.store(others[i] * lanes, far.load(i * lanes))


# Some columns of the factor below their triangle: the entries, their stride, and the rows of x.
_Panel = tuple[Doubles, simd.Int, Doubles, simd.Int]


def _panels(count: simd.Int, *, is_forward: bool) -> Iterator[tuple[simd.Int, int]]:
    """The first column and the width of each: full ones, and then single columns."""
    n_full = count // _COLUMNS
    kinds: list[tuple[simd.Index, simd.Int, int]]
    kinds = [(0, n_full, _COLUMNS), (n_full * _COLUMNS, count - n_full * _COLUMNS, 1)]
    for start, number, width in kinds if is_forward else kinds[::-1]:
        for i in loop(number):
            yield start + (i if is_forward else number - 1 - i) * width, width


def _forward(
    triangle: Doubles, stride: simd.Int, own: Doubles, width: int, panels: list[_Panel]
) -> None:
    lanes, known = simd.lanes(), list[simd.Vec]()
    for j in range(width):
        value = own.load(j * lanes)
        for i, earlier in enumerate(known):
            value -= triangle[i * stride + j] * earlier
        known.append(value / triangle[j * stride + j])
        own.store(j * lanes, known[j])
    for entries, step, target, count in panels:
        for row in loop(count):
            value = target.load(row * lanes)
            for j in range(width):
                value -= entries[j * step + row] * known[j]
            target.store(row * lanes, value)


def _backward(
    triangle: Doubles, stride: simd.Int, own: Doubles, width: int, panels: list[_Panel]
) -> None:
    lanes, sums = simd.lanes(), Buffer.empty(width)
    for j in range(width):
        sums[j] = own.load(j * lanes)
    for entries, step, source, count in panels:
        for row in loop(count):
            value = source.load(row * lanes)
            for j in range(width):
                sums[j] -= entries[j * step + row] * value
    for j in reversed(range(width)):
        own.store(j * lanes, value := sums[j] / triangle[j * stride + j])
        for i in range(j):
            sums[i] -= triangle[i * stride + j] * value
