"""A bound on the largest eigenvalue of B x = lambda A x, for many small pairs of matrices.

It is the 8-norm of all eigenvalues, which needs no iteration. With A = L D L' and C = inv(L) B
inv(L'), they are those of inv(D) C. Each lane takes a pair, since LAPACK is slow on small ones.
"""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Floats, Kernel, simd

Doubles = simd.Doubles
loop = simd.loop
_ROWS = 4  # At once. They share their loads, and hide each other's latency.
_MOST_ROWS = 100  # Larger matrices, one for each lane, outgrow the cache.


def eigenvalue_bounds(definite: Floats, other: Floats) -> Floats:
    """Of symmetric matrices [pair, row, column]: A, and B."""
    (count, size, _), lanes = definite.shape, simd.host_lanes()
    padded, n_batches = -(-size // _ROWS) * _ROWS, -(-count // lanes)
    sizes = (np.abs(np.einsum("cii->c", own)) + 1e-300 for own in (other, definite))
    scales = np.divide(*sizes).clip(1e-200)  # So that no power overflows. B may be zero.
    if size > _MOST_ROWS:
        power = np.linalg.matrix_power(np.linalg.solve(definite, other / scales[:, None, None]), 4)
        return np.asarray(scales * np.abs(np.einsum("cij,cji->c", power, power)) ** (1 / 8))
    rows = np.arange(n_batches * lanes, dtype=np.int32).clip(max=count - 1)
    out, work = np.empty(len(rows)), np.empty(2 * padded * (padded + 1) * lanes)
    arrays = definite, other, 1 / scales[rows], work, out
    _powers.bind(None, lanes, np.array([n_batches, size, padded], np.int32), rows, *arrays)()
    return np.asarray(scales * np.abs(out[:count]) ** (1 / 8))


class _Vectors:
    """A row of vectors in an array, or a matrix of them with rows of some `length`."""

    def __init__(self, data: Doubles, length: simd.Index = 0) -> None:
        self._data, self._length = data, length

    def row(self, i: simd.Index) -> "_Vectors":
        return _Vectors(self._data.at(i * self._length * simd.lanes()))

    def __getitem__(self, i: simd.Index) -> simd.Vec:
        return self._data.load(i * simd.lanes())

    def __setitem__(self, i: simd.Index, value: simd.Vec) -> None:
        self._data.store(i * simd.lanes(), value)


def _dots(shared: _Vectors, rows: list[_Vectors], count: simd.Int) -> list[simd.Vec]:
    sums = simd.Buffer.empty(len(rows))
    for i in range(len(rows)):
        sums[i] = simd.splat(0)
    for k in loop(count):
        for i, row in enumerate(rows):
            sums[i] += shared[k] * row[k]
    return [sums[i] for i in range(len(rows))]


def _substitute(lower: _Vectors, rows: list[_Vectors], count: simd.Int) -> None:
    """Applies inv(L) to the first entries of some rows."""
    for j in loop(count):
        for row, total in zip(rows, _dots(lower.row(j), rows, j), strict=True):
            row[j] -= total


def _squared(
    matrix: _Vectors, inverses: _Vectors, scaled: _Vectors, n: simd.Int
) -> Iterator[tuple[simd.Int, simd.Int, simd.Vec]]:
    """The entries of C inv(D) C up to the diagonal, and a few beyond it."""
    for i in loop(n):
        for k in loop(n):
            scaled[k] = matrix.row(i)[k] * inverses[k]
        for block in loop(i // _ROWS + 1):
            columns = [block * _ROWS + j for j in range(_ROWS)]
            found = _dots(scaled, [*map(matrix.row, columns)], n)
            yield from ((i, j, value) for j, value in zip(columns, found, strict=True))


@Kernel
def _powers(
    _: None,
    sizes: simd.Integers,
    pairs: simd.Integers,
    definite: Doubles,
    other: Doubles,
    scales: Doubles,
    work: Doubles,
    out: Doubles,
) -> None:
    """Sets the sums of the eighth powers. The matrices are padded to `sizes[2]` rows."""
    size, n, lanes, zero, one = sizes[1], sizes[2], simd.lanes(), simd.splat(0), simd.splat(1)
    a, b, rest = (_Vectors(work.at(i * n * n * lanes), n) for i in range(3))
    inverses, scratch, total = rest.row(0), rest.row(1), simd.Buffer.empty(1)
    for batch in loop(sizes[0]):
        starts = [pairs[batch * lanes + lane] * size * size for lane in range(lanes)]
        for i in loop(n):
            for j in loop(n):
                a.row(i)[j] = b.row(i)[j] = zero
            a.row(i)[i] = one
        for i in loop(size):
            for j in loop(i + 1):
                places = [start + i * size + j for start in starts]
                a.row(i)[j] = definite.gather(places, 1)[0]
                b.row(i)[j] = b.row(j)[i] = other.gather(places, 1)[0] * scales.load(batch * lanes)
        for i in loop(n):
            _substitute(a, [own := a.row(i)], i)
            for j in loop(i):
                own[i], own[j] = own[i] - own[j] * (entry := own[j] * inverses[j]), entry
            inverses[i] = one / own[i]
        for _turn in loop(2):
            for block in loop(n // _ROWS):
                _substitute(a, [b.row(block * _ROWS + i) for i in range(_ROWS)], n)
            for i in loop(n):
                for j in loop(i):
                    b.row(i)[j], b.row(j)[i] = b.row(j)[i], b.row(i)[j]
        for i, j, value in _squared(b, inverses, scratch, n):
            a.row(i)[j] = a.row(j)[i] = value
        for i, j, value in _squared(a, inverses, scratch, n):
            b.row(i)[j] = b.row(j)[i] = value * value * inverses[i] * inverses[j]
        total[0] = zero
        for i in loop(n * n):
            total[0] += b[i]
        out.store(batch * lanes, total[0])
