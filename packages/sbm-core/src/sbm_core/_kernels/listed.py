"""Terms whose unknowns are listed one by one, as `unknowns[batch, entry, lane]`."""

from collections.abc import Iterator
from typing import TypeVar

from .._arrays import Floats
from .._simd.compiler import Kernel
from .._simd.control import loop
from .._simd.memory import Buffer, Doubles, Integers, Singles, lookup
from .._simd.values import Index, Int, Vec, lanes, splat
from .._space.basis import cell_rule, gauss_rule, nodal_basis
from .even_odd import apply_matrix
from .point_terms import PointTerms, stored_per_cell
from .variant import Variant

Entries = TypeVar("Entries", Doubles, Singles)
_AHEAD = 1024  # Entries of the stored blocks that are fetched before their turn.


def gather_listed(u: Doubles, unknowns: Integers, size: int, out: Buffer) -> None:
    for entry in loop(size):
        out[entry] = u.gather([unknowns[entry * lanes() + i] for i in range(lanes())], 1)[0]


def scatter_listed(w: Doubles, unknowns: Integers, size: int, values: Buffer) -> None:
    """Adds to `w`."""
    for entry in loop(size):
        w.scatter_add([unknowns[entry * lanes() + i] for i in range(lanes())], [values[entry]])


@Kernel
def weighted_cells(
    variant: Variant,
    u: Doubles,
    w: Doubles,
    n_batches: Integers,
    unknowns: Integers,
    constants: Doubles,
    coefficients: Doubles,
    sizes: Doubles,
) -> None:
    """Adds Algorithm 1 on the Gauss points of `variant`, for cells of half its degree.

    Those are too many to keep. So each line of them along the last axis is made, used and summed.
    `sizes[batch, entry, lane]` has the inverses of a cell's widths, and then its volume.
    """
    dim, n, n_fine = variant.dim, variant.degree // 2 + 1, variant.n
    basis, last, parts = nodal_basis(n - 1, "cg"), dim - 1, range(variant.components)
    tables = [at(gauss_rule(n_fine)[0]) for at in (basis.values, basis.derivatives)]
    weights = lookup(cell_rule(dim, n_fine)[1])
    per_line = sum(stored_per_cell(variant)) // variant.n_lines * lanes()
    # Stage a has the fine points along the first a axes: the slopes along those, then the values.
    stages = [
        [[Buffer.empty(n_fine**a * n ** (dim - a)) for _ in range(a + 1)] for a in range(dim)]
        for _ in parts
    ]
    for batch in loop(n_batches[0]):
        listed = [unknowns.at((batch * len(parts) + i) * (n**dim * lanes())) for i in parts]
        for own, places in zip(stages, listed, strict=True):
            gather_listed(u, places, n**dim, own[0][0])
            for axis in range(last):
                for nodes, points in _lines(n, n_fine, dim, axis):
                    _write(own[axis + 1], points, _refined(tables, own[axis], nodes))

        physics = PointTerms(variant, constants, coefficients).of_cell_batch(batch)
        *inverse_h, volume = (sizes.load((batch * (dim + 1) + i) * lanes()) for i in range(dim + 1))
        for nodes, points in _lines(n, n_fine, dim, last):
            # The lines stride through the weights, which the processor does not foresee.
            physics.of_cell_batch(1).stored.prefetch(points[0] * per_line, per_line)
            lines = [_refined(tables, own[last], nodes) for own in stages]
            for q, point in enumerate(points):
                weight = weights[point] * volume
                gradient = [[own[a][q] * inverse_h[a] for a in range(dim)] for own in lines]
                for line, flux in zip(lines, physics.fluxes(point, weight, gradient), strict=True):
                    source = physics.source(point, line[dim][q])
                    line[dim][q] = splat(0) if source is None else source * weight
                    for axis in range(dim):
                        line[axis][q] = flux[axis] * inverse_h[axis]
            for own, fine in zip(stages, lines, strict=True):
                _write(own[last], nodes, _tested(tables, fine[: dim + variant.has_reaction], dim))

        for own, places in zip(stages, listed, strict=True):
            for axis in reversed(range(last)):
                for nodes, points in _lines(n, n_fine, dim, axis):
                    fine = [[buffer[i] for i in points] for buffer in own[axis + 1]]
                    _write(own[axis], nodes, _tested(tables, fine, axis + 1))
            scatter_listed(w, places, n**dim, own[0][0])


def _refined(tables: list[Floats], stage: list[Buffer], nodes: list[Index]) -> list[list[Vec]]:
    """One line of each array of the next stage."""
    *slopes, values = ([buffer[i] for i in nodes] for buffer in stage)
    known = [apply_matrix(tables[0], line) for line in slopes]
    return [*known, apply_matrix(tables[1], values), apply_matrix(tables[0], values)]


def _tested(tables: list[Floats], fine: list[list[Vec]], count: int) -> list[list[Vec]]:
    """The transpose, to `count` arrays. The values may be missing."""
    lines = [apply_matrix(tables[a == count - 1].T, line) for a, line in enumerate(fine)]
    if len(lines) > count:
        lines[-2:] = [list(map(Vec.__add__, *lines[-2:]))]
    return lines


def _write(stage: list[Buffer], entries: list[Index], lines: list[list[Vec]]) -> None:
    for buffer, line in zip(stage, lines, strict=True):
        for i, value in zip(entries, line, strict=True):
            buffer[i] = value


def _lines(n: int, n_fine: int, dim: int, axis: int) -> Iterator[tuple[list[Index], list[Index]]]:
    """The entries of each line along `axis`, before and after that axis is refined."""
    stride = n_fine**axis
    for outer in loop(n ** (dim - 1 - axis)):
        for inner in loop(stride):
            yield (
                [(outer * n + i) * stride + inner for i in range(n)],
                [(outer * n_fine + i) * stride + inner for i in range(n_fine)],
            )


def _triangle_rows(
    size: int, u: Doubles, w: Doubles, n_batches: Integers, unknowns: Integers, triangles: Entries
) -> Iterator[tuple[Int, Entries, Buffer, Buffer]]:
    """Each row's number and entries, with its block's part x of `u`, and the y that `w` gains."""
    x, y = Buffer.empty(size), Buffer.empty(size)
    for batch in loop(n_batches[0]):
        listed = unknowns.at(batch * (size * lanes()))
        gather_listed(u, listed, size, x)
        block = triangles.at(batch * (size * (size + 1) // 2) * lanes())
        for i in loop(size):
            yield i, _row(block, i), x, y
        scatter_listed(w, listed, size, y)


@Kernel
def symmetric_blocks(
    size: int, u: Doubles, w: Doubles, n_batches: Integers, unknowns: Integers, triangles: Doubles
) -> None:
    """Adds the products with `triangles[batch, entry, lane]`, the lower ones row by row."""
    row_sum = Buffer.empty(1)
    for i, row, x, y in _triangle_rows(size, u, w, n_batches, unknowns, triangles):
        row_sum[0], factor = splat(0), x[i]
        for j in loop(i):
            entry = row.load(j * lanes())
            row.prefetch(j * lanes() + _AHEAD)
            row_sum[0] += entry * x[j]
            y[j] += entry * factor
        y[i] = row_sum[0] + row.load(i * lanes()) * factor


@Kernel
def squared_blocks(
    size: int, u: Doubles, w: Doubles, n_batches: Integers, unknowns: Integers, triangles: Singles
) -> None:
    """The same for G' G, where each G is lower triangular."""
    row_sum = Buffer.empty(1)
    for i, row, x, y in _triangle_rows(size, u, w, n_batches, unknowns, triangles):
        row_sum[0] = y[i] = splat(0)
        for j in loop(i + 1):
            row.prefetch(j * lanes() + 2 * _AHEAD)
            row_sum[0] += row.load(j * lanes()) * x[j]
        for j in loop(i + 1):
            y[j] += row.load(j * lanes()) * row_sum[0]


@Kernel
def eliminate_blocks(
    _: None, sizes: Integers, triangles: Doubles, found: Doubles, work: Doubles
) -> None:
    """In place, for `sizes` = the number of batches and of rows. `work` holds a row.

    With A = L D L', it leaves the inverse of L, and the pivots D in `found[batch, row, lane]`.
    """
    size, width = sizes[1], lanes()
    for batch in loop(sizes[0]):
        block = triangles.at(batch * (size * (size + 1) // 2) * width)
        for k in loop(size):
            own = _row(block, k)
            found.store((batch * size + k) * width, pivot := own.load(k * width))
            own.store(k * width, splat(1))
            for j in loop(k + 1):
                work.store(j * width, own.load(j * width))
            for i in loop(k + 1, size):
                work.store(i * width, _row(block, i).load(k * width))
                _row(block, i).store(k * width, splat(0))
            scale = splat(-1) / pivot
            for i in loop(k + 1, size):
                row, factor = _row(block, i), scale * work.load(i * width)
                for j in loop(i + 1):
                    row.store(j * width, row.load(j * width) + factor * work.load(j * width))


def _row(block: Entries, i: Index) -> Entries:
    return block.at(i * (i + 1) // 2 * lanes())
