"""The volume and interior face terms of DG on one segment, which overwrite `w` there.

With nodes at the Gauss points, the operator is a sum of 1D operators along the lines of each axis.
The two paths differ only in those. A missing neighbour is replaced by the cell's mirror image. Then
the jump and the mean normal flux on that face are zero, and so are its terms.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _simd as simd
from .._space.basis import cell_rule, gauss_rule
from .algorithm1_cell import integrate_line
from .algorithm2_interior_face import integrate_interior_faces
from .even_odd import dot, fold, multiply_blocks, parities, unfold
from .point_terms import Constant, PointTerms
from .tables import Segment
from .tensor import lines
from .variant import Variant


class Line(NamedTuple):
    """The nodes of some cells on a line along `axis`, and those of their neighbours.

    Along x the lanes hold a `batch` of cells. Otherwise they hold one of its n vectors of nodes
    along x, whose number takes the place of the node in `points` and in `on_face`.
    """

    axis: int
    lower: Sequence[simd.Vec]
    own: Sequence[simd.Vec]
    upper: Sequence[simd.Vec]
    batch: simd.Int
    points: Sequence[simd.Index]
    on_face: simd.Index


# Returns the terms of a line, divided by the mass matrix of the unit cell.
LineOperator = Callable[[Line], list[simd.Vec]]


def constant_operator(variant: Variant, matrices: simd.Doubles) -> LineOperator:
    """One block row of `kronecker.discontinuous_matrices`. Make it outside all loops."""
    n = variant.n
    entries = [matrices[i] for i in range(variant.dim * 2 * n * n)]

    def operator(line: Line) -> list[simd.Vec]:
        # By symmetry the upper neighbour's block is the lower one's, mirrored.
        blocks = entries[line.axis * 2 * n * n :]
        pairs = list(zip(line.lower, line.upper[::-1], strict=True))
        sums, differences = [a + b for a, b in pairs], [a - b for a, b in pairs]
        folded = multiply_blocks(blocks, fold(line.own))
        for part, neighbours in zip(parities(n), (sums, differences), strict=True):
            for i in part:
                coupling = blocks[(n + i) * n : (n + i + 1) * n]
                folded[i] = dot([1, *coupling], [folded[i], *neighbours])
        return unfold(folded)

    return operator


def general_operator(physics: PointTerms) -> LineOperator:
    """Algorithms 1 and 2. Make it outside all loops."""
    variant, constants = physics.variant, physics.constants
    axes, volume = range(variant.dim), constants[Constant.VOLUME]
    inverse_h = [constants[Constant.INVERSE_H + axis] for axis in axes]
    scales = [volume * inverse * inverse for inverse in inverse_h]
    penalties = [constants[Constant.INTERIOR_PENALTY + axis] / inverse_h[axis] for axis in axes]

    def operator(line: Line) -> list[simd.Vec]:
        axis, own = line.axis, physics.of_cell_batch(line.batch)
        by_cell = simd.deinterleave if axis == 0 and variant.modulus_varies else list
        at_ends = [own.moduli_at_face(2 * axis + side, line.on_face) for side in (0, 1)]
        at_points = by_cell([own.modulus(q) for q in line.points])
        folded = integrate_line(variant, at_points, line.own)
        folded = integrate_interior_faces(
            variant, penalties[axis], at_ends, line.lower, line.own, line.upper, folded
        )
        results = [value * scales[axis] for value in unfold(folded)]
        for i, q in enumerate(line.points if axis == 1 else ()):
            if (source := own.source(q, line.own[i])) is not None:
                results[i] += source * volume
        return results

    return operator


def write_cells(
    variant: Variant, segment: Segment, operator: LineOperator, u: simd.Doubles, w: simd.Doubles
) -> None:
    sums = simd.Buffer.empty(
        _vectors_per_line(variant) * variant.n_lines
    )  # Indexed [vector, line].
    _along_x(variant, segment, operator, u, sums)
    for axis in range(1, variant.dim):
        _across_lines(variant, segment, operator, axis, u, sums, w)


def _vectors_per_line(variant: Variant) -> int:
    return variant.max_segment_cells * variant.n // simd.lanes()


def _along_x(
    variant: Variant, segment: Segment, operator: LineOperator, u: simd.Doubles, out: simd.Buffer
) -> None:
    """Cells in the lanes, so neighbours are one lane away; only the ends need another load."""
    n, first_batch = variant.n, segment.first_batch
    left, right = segment.neighbours(0), segment.neighbours(1)
    # The next segment's neighbours that this row has not read. Whole layers outgrow the cache.
    ahead = [segment.following().neighbours(face).lines for face in range(3, 2 * variant.dim)]
    for batch, mask in simd.vectors(segment.length):
        first = batch * simd.lanes()
        last = segment.length - 1 if mask else first + (simd.lanes() - 1)
        has_left = (first + 1 - left.first).is_positive() * left.stop.is_positive()
        has_right = (right.stop - last).is_positive()
        before = [first * n + (n - 1 - i) + has_left * (2 * i + 1 - 2 * n) for i in range(n)]
        after = [last * n + (n - 1 - i) + has_right * (2 * i + 1) for i in range(n)]
        not_last = simd.lanes_between(0, last - first if mask else simd.lanes() - 1)
        positions = [first * n + i * simd.lanes() for i in range(n)]
        masks = [segment.cells.lanes(position, n) if mask else None for position in positions]
        for line in simd.loop(variant.n_lines):
            nodes = u.at(segment.cells.lines[line])
            own = simd.deinterleave([*map(nodes.load, positions, masks)])
            for coming in ahead:
                coming.prefetch(u, line, batch, n)
            lower = [simd.shift_lanes(nodes[before[i]], own[i], simd.lanes() - 1) for i in range(n)]
            upper = [
                simd.select(not_last, simd.shift_lanes(own[i], own[i], 1), nodes[after[i]])
                for i in range(n)
            ]
            points = [line * n + i for i in range(n)]
            results = operator(Line(0, lower, own, upper, first_batch + batch, points, line))
            for i, value in enumerate(simd.interleave(results)):
                out[(batch * n + i) * variant.n_lines + line] = value


def _across_lines(
    variant: Variant,
    segment: Segment,
    operator: LineOperator,
    axis: int,
    u: simd.Doubles,
    sums: simd.Buffer,
    w: simd.Doubles,
) -> None:
    """Adds y or z to `sums`, with nodes in the lanes. The last axis writes `w` instead."""
    n, first_batch = variant.n, segment.first_batch
    along_x = np.tile(gauss_rule(n)[1], simd.lanes())
    weights = simd.lookup(np.outer(cell_rule(variant.dim - 1, n)[1], along_x))
    sides = [segment.neighbours(2 * axis + side) for side in (0, 1)]
    flags = simd.Buffer.empty(
        2 * _vectors_per_line(variant)
    )  # Masks take longer to make than to fetch.
    for vector in simd.loop((segment.length * n + simd.lanes() - 1) // simd.lanes()):
        for i, side in enumerate(sides):
            flags[2 * vector + i] = simd.select(
                side.lanes(vector * simd.lanes(), n), simd.splat(-1)
            )

    for number, bundle in lines(n, variant.dim - 1, axis - 1):
        starts, ahead, *beside = (
            [cells.lines[line] for line in bundle]
            for cells in (segment.cells, segment.following().cells, *sides)
        )
        for vector, mask in simd.vectors(segment.length, n):
            position, batch, within = vector * simd.lanes(), vector // n, vector - vector // n * n
            nodes, present = u.at(position), [flags[2 * vector + i].signs() for i in (0, 1)]
            own = [nodes.load(start, mask) for start in starts]
            lower, upper = (
                [nodes.load(start, exists, own[-1 - i]) for i, start in enumerate(side)]
                for side, exists in zip(beside, present, strict=True)
            )
            place = first_batch + batch, [line * n + within for line in bundle], number * n + within
            results = operator(Line(axis, lower, own, upper, *place))
            for line, start, coming, result in zip(bundle, starts, ahead, results, strict=True):
                total = sums[vector * variant.n_lines + line] + result
                if axis < variant.dim - 1:
                    sums[vector * variant.n_lines + line] = total
                else:
                    w.prefetch(coming + position)
                    weight = weights.load((line * n + within) * simd.lanes())
                    w.store(start + position, total * weight, mask)
