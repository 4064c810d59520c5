"""The volume and interior face terms of DG on one segment. Both paths overwrite `w` there."""

from collections.abc import Sequence

import numpy as np

from .._simd import (
    Buffer,
    Doubles,
    Int,
    Mask,
    Vec,
    deinterleave,
    interleave,
    lanes,
    lanes_between,
    lookup,
    loop,
    select,
    shift_lanes,
    vectors,
)
from .._space.basis import cell_rule, gauss_rule
from .algorithm1_cell import integrate_cells
from .algorithm2_interior_face import integrate_interior_faces
from .even_odd import dot, fold, multiply_blocks, parities, unfold
from .physics import Physics
from .tables import Segment, Stretch
from .tensor import Tensor, lines
from .variant import Variant


def write_general_cells(physics: Physics, segment: Segment, u: Doubles, w: Doubles) -> None:
    """Algorithms 1 and 2, batch by batch."""
    variant = physics.variant
    own, other, result = (Tensor.empty(variant.n, variant.dim) for _ in range(3))
    ahead = segment.following().cells.lines
    for batch in loop(segment.n_batches):
        coefficients = physics.of_cell_batch(batch)
        _gather(variant, segment.cells, batch, u, own)
        integrate_cells(coefficients, [own], [result])
        for face in range(2 * variant.dim):
            neighbours = segment.neighbours(face)
            _gather(variant, neighbours, batch, u, other)
            present = neighbours.lanes(batch * lanes())
            integrate_interior_faces(coefficients, face, present, own, other, result)
        pieces = _vectors_of_batch(variant, segment.cells, batch)
        for line in loop(variant.n_lines):
            _prefetch_input(variant, segment, u, line, batch)
            ahead.prefetch(w, line, batch, variant.n)
            values = interleave(result.read(result.x_line(line)))
            for (position, mask), value in zip(pieces, values, strict=True):
                w.store(segment.cells.lines[line] + position, value, mask)


def _prefetch_input(variant: Variant, segment: Segment, u: Doubles, line: Int, batch: Int) -> None:
    """The next segment's neighbours that this row has not read. Whole layers outgrow the cache."""
    for face in range(3, 2 * variant.dim):
        segment.following().neighbours(face).lines.prefetch(u, line, batch, variant.n)


def _vectors_of_batch(variant: Variant, cells: Stretch, batch: Int) -> list[tuple[Int, Mask]]:
    """The position and mask of the n vectors that a batch of cells takes up on each line."""
    positions = [(batch * variant.n + i) * lanes() for i in range(variant.n)]
    return [(position, cells.lanes(position, variant.n)) for position in positions]


def _load_cells(line: Doubles, pieces: Sequence[tuple[Int, Mask]]) -> list[Vec]:
    return deinterleave([line.load(position, mask) for position, mask in pieces])


def _gather(variant: Variant, cells: Stretch, batch: Int, u: Doubles, out: Tensor) -> None:
    pieces = _vectors_of_batch(variant, cells, batch)
    for line in loop(variant.n_lines):
        out.write(out.x_line(line), _load_cells(u.at(cells.lines[line]), pieces))


def write_constant_cells(
    variant: Variant, segment: Segment, matrices: Doubles, u: Doubles, w: Doubles
) -> None:
    """One block-tridiagonal 1D operator per axis. See `kronecker.discontinuous_matrices`.

    A missing neighbour is replaced by the cell's mirror image. Then the jump and the mean normal
    derivative on that face are zero, and so are its terms.
    """
    n_vectors = variant.max_segment_cells * variant.n // lanes()
    scratch = Buffer.empty(n_vectors * variant.n_lines)  # Indexed [vector, line].
    _along_x(variant, segment, matrices, u, scratch)
    _across_lines(variant, segment, matrices, u, scratch, w)


def _line_operator(
    matrices: Doubles, lower: Sequence[Vec], own: Sequence[Vec], upper: Sequence[Vec]
) -> list[Vec]:
    """One block row. By symmetry the upper neighbour's block is the lower one's, mirrored."""
    n = len(own)
    pairs = list(zip(lower, upper[::-1], strict=True))
    sums, differences = [a + b for a, b in pairs], [a - b for a, b in pairs]
    folded = multiply_blocks(matrices, fold(own))
    for part, neighbours in zip(parities(n), (sums, differences), strict=True):
        for i in part:
            coupling = (matrices[(n + i) * n + j] for j in range(n))
            folded[i] = dot([1, *coupling], [folded[i], *neighbours])
    return unfold(folded)


def _along_x(
    variant: Variant, segment: Segment, matrices: Doubles, u: Doubles, out: Buffer
) -> None:
    """Cells in the lanes, so neighbours are one lane away; only the ends need another load."""
    n = variant.n
    left, right = segment.neighbours(0), segment.neighbours(1)
    for batch in loop(segment.n_batches):
        first = batch * lanes()
        beyond = segment.length - first - lanes()
        last = first + lanes() - 1 + beyond * (0 - beyond).is_positive()
        has_left = (first + 1 - left.first).is_positive() * left.stop.is_positive()
        has_right = (right.stop - last).is_positive()
        before = [first * n + (n - 1 - i) + has_left * (2 * i + 1 - 2 * n) for i in range(n)]
        after = [last * n + (n - 1 - i) + has_right * (2 * i + 1) for i in range(n)]
        not_last = lanes_between(0, last - first)
        pieces = _vectors_of_batch(variant, segment.cells, batch)
        for line in loop(variant.n_lines):
            nodes = u.at(segment.cells.lines[line])
            own = _load_cells(nodes, pieces)
            _prefetch_input(variant, segment, u, line, batch)
            lower = [shift_lanes(nodes[before[i]], own[i], lanes() - 1) for i in range(n)]
            upper = [
                select(not_last, shift_lanes(own[i], own[i], 1), nodes[after[i]]) for i in range(n)
            ]
            for i, value in enumerate(interleave(_line_operator(matrices, lower, own, upper))):
                out[(batch * n + i) * variant.n_lines + line] = value


def _across_lines(
    variant: Variant, segment: Segment, matrices: Doubles, u: Doubles, scratch: Buffer, w: Doubles
) -> None:
    """Adds y and z to `scratch`, with nodes in the lanes, and writes the mass matrix times that."""
    n, own_lines, ahead = variant.n, segment.cells.lines, segment.following().cells.lines
    node_weights = lookup(np.tile(gauss_rule(n)[1], variant.max_segment_cells))
    line_weights = lookup(cell_rule(variant.dim - 1, n)[1])
    neighbours = {
        axis: [segment.neighbours(2 * axis + s) for s in (0, 1)] for axis in range(1, variant.dim)
    }
    for vector, mask in vectors(segment.length * n):
        position = vector * lanes()
        nodes, sums = u.at(position), scratch.at(vector * variant.n_lines)
        for axis, sides in neighbours.items():
            present = [side.lanes(position, n) for side in sides]
            for _, bundle in lines(n, variant.dim - 1, axis - 1):
                own = [nodes.load(own_lines[line], mask) for line in bundle]
                lower, upper = (
                    [nodes.load(side.lines[bundle[i]], exists, own[-1 - i]) for i in range(n)]
                    for side, exists in zip(sides, present, strict=True)
                )
                results = _line_operator(matrices.at(axis * 2 * n * n), lower, own, upper)
                for line, result in zip(bundle, results, strict=True):
                    if axis < variant.dim - 1:
                        sums[line] += result
                    else:
                        w.prefetch(ahead[line] + position)
                        weight = node_weights.load(position) * line_weights[line]
                        w.store(own_lines[line] + position, (sums[line] + result) * weight, mask)
