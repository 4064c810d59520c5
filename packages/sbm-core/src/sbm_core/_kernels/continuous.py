"""The volume term of continuous elements on one segment.

Both paths make three passes. The first changes the basis along y and z, with consecutive nodes of
a line in the lanes: all loads are contiguous, and a node that two cells share is treated once. The
second has cells in the lanes, and does the rest. The third is the transpose of the first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .. import _simd as simd
from .._space.basis import gauss_rule
from .algorithm1_cell import integrate_cells
from .even_odd import apply_matrix, fold, multiply, multiply_blocks, unfold
from .kronecker import eigenbasis
from .point_terms import PointTerms
from .tables import Lines, Segment
from .tensor import LineOperator, Tensor, along_all_axes
from .variant import Variant


def add_constant_cells(
    variant: Variant, segment: Segment, matrices: simd.Doubles, u: simd.Doubles, w: simd.Doubles
) -> None:
    """Adds the term to `w`, in 2d - 1 sweeps. See `kronecker.continuous_matrices`."""
    modes = eigenbasis(variant.basis).transform
    for (batch,) in _batches(
        variant,
        segment,
        u,
        w,
        forward=lambda line: multiply(modes, fold(line)),
        backward=lambda line: unfold(multiply(modes.T, line)),
    ):
        for line in simd.loop(variant.n_lines):
            matrix = matrices.at(line * variant.n**2)
            batch.write(line, unfold(multiply_blocks(matrix, fold(batch.read(line)))))


def add_general_cells(
    physics: PointTerms, segment: Segment, u: simd.Doubles, w: simd.Doubles
) -> None:
    """Adds the term to `w` by Algorithm 1, in 4d sweeps."""
    variant = physics.variant
    to_gauss = variant.basis.values(gauss_rule(variant.n)[0])
    values, results = (
        [Tensor.empty(variant.n, variant.dim) for _ in range(variant.components)] for _ in range(2)
    )
    for batches in _batches(
        variant,
        segment,
        u,
        w,
        forward=lambda line: apply_matrix(to_gauss, line),
        backward=lambda line: apply_matrix(to_gauss.T, line),
    ):
        for batch, own in zip(batches, values, strict=True):
            for line in simd.loop(variant.n_lines):
                own.write(own.x_line(line), apply_matrix(to_gauss, batch.read(line)))
        integrate_cells(physics.of_cell_batch(batches[0].number), values, results)
        for batch, own in zip(batches, results, strict=True):
            for line in simd.loop(variant.n_lines):
                batch.write(line, apply_matrix(to_gauss.T, own.read(own.x_line(line))))


@dataclass(frozen=True)
class _Batch:
    """One cell per lane, within the segment's scratch, which is indexed [vector, line]."""

    variant: Variant
    number: simd.Int
    present: simd.Mask | None
    scratch: simd.Buffer
    last_nodes: simd.Buffer  # Per line, the previous batch's results for its right-hand nodes.
    vectors: tuple[simd.Doubles, simd.Doubles]
    ahead: Lines  # Of the next segment, which is fetched while this pass computes.

    def _entry(self, vector: int, line: simd.Index) -> simd.Int:
        return (self.number * self.variant.degree + vector) * self.variant.n_lines + line

    def read(self, line: simd.Index) -> list[simd.Vec]:
        """The n nodes of each cell on `line`."""
        degree = self.variant.degree
        for vector in self.vectors:
            self.ahead.prefetch(vector, line, self.number, degree)
        nodes = simd.deinterleave([self.scratch[self._entry(i, line)] for i in range(degree)])
        nodes.append(simd.shift_lanes(nodes[0], self.scratch[self._entry(degree, line)], 1))
        return [simd.select(self.present, node) for node in nodes] if self.present else nodes

    def write(self, line: simd.Index, nodes: Sequence[simd.Vec]) -> None:
        """Overwrites `line`, summing the two results for each node that cells share."""
        from_left = simd.shift_lanes(self.last_nodes[line], nodes[-1], simd.lanes() - 1)
        self.last_nodes[line] = nodes[-1]
        for i, vector in enumerate(simd.interleave([nodes[0] + from_left, *nodes[1:-1]])):
            self.scratch[self._entry(i, line)] = vector


def _batches(
    variant: Variant,
    segment: Segment,
    u: simd.Doubles,
    w: simd.Doubles,
    forward: LineOperator,
    backward: LineOperator,
) -> Iterator[list[_Batch]]:
    """The three passes, with a batch for each component.

    The caller's loop body is the second, and must write every line.
    """
    n_lines, degree = variant.n_lines, variant.degree
    n_nodes = segment.length * degree + 1
    starts = [segment.cells.lines[line] for line in range(n_lines)]
    size = (variant.max_segment_cells * degree // simd.lanes() + 1) * n_lines
    parts = [
        (simd.Buffer.empty(size), simd.Buffer.empty(n_lines), (u.at(first), w.at(first)))
        for first in segment.components
    ]

    for scratch, last_nodes, (source, _) in parts:
        for vector, mask in simd.vectors(n_nodes):
            loaded = [source.at(vector * simd.lanes()).load(start, mask) for start in starts]
            for line, value in enumerate(along_all_axes(forward, loaded, variant.n)):
                scratch[vector * n_lines + line] = value
        for line in range(n_lines):
            last_nodes[line] = simd.splat(0)

    ahead = segment.following().cells.lines
    # A copy of the general path's long body would cost more than its masks do.
    masked = ((i, segment.cells.lanes(i * simd.lanes())) for i in simd.loop(segment.n_batches))
    for number, present in masked if variant.general else simd.vectors(segment.length):
        yield [_Batch(variant, number, present, *part, ahead) for part in parts]

    for scratch, last_nodes, (_, whole) in parts:
        past_batches = scratch.at(segment.n_batches * degree * n_lines)
        for line in range(n_lines):
            past_batches[line] = simd.shift_lanes(last_nodes[line], simd.splat(0), simd.lanes() - 1)
        for vector, mask in simd.vectors(n_nodes):
            results = [scratch[vector * n_lines + line] for line in range(n_lines)]
            target, sums = (
                whole.at(vector * simd.lanes()),
                along_all_axes(backward, results, variant.n),
            )
            for start, value in zip(starts, sums, strict=True):
                target.store(start, target.load(start, mask) + value, mask)
