"""The paper's Algorithm 3: the shifted boundary terms, in O(n^(2d-1)) per face.

The faces of one cell share its gather, its change of basis and its scatter. A face on the true
boundary, such as a wall of the grid's box, is a tensor product and takes O(n^d).
"""

from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from .. import _simd as simd
from .._arrays import Floats
from .._space.basis import cell_rule, face_points, gauss_rule
from .even_odd import dot
from .point_terms import Constant, PointTerms
from .point_values import low_order_value, to_legendre, to_newton, value_at
from .tables import FaceBits, FaceColumn, Lines
from .tensor import Tensor
from .variant import Variant

_FETCHED_AHEAD = 2  # Batches of points.


def integrate_surrogate_faces(
    physics: PointTerms,
    row: simd.Integers,
    line_starts: simd.Integers,
    points: simd.Doubles,
    u: simd.Doubles,
    w: simd.Doubles,
) -> None:
    """Adds <k (s Eu - d_m u), v> -+ <k Eu, d_m v> to `w`, on all faces of a batch of cells.

    `row` is the batch's row of the face table. `points[face batch, q, axis, lane]` are the
    reference coordinates of the shifted points, in the cell that owns the face.
    """
    variant = physics.variant
    count, n_faces, numbers, shifted = (row[FaceColumn.SUMMARY].bits(*part) for part in FaceBits)
    places = [row.at(FaceColumn.PLACES + 2 * lane) for lane in range(simd.lanes())]
    cells = [Lines.at(variant, line_starts, place) for place in places]
    nodal, extension, result = (Tensor.empty(variant.n, variant.dim) for _ in range(3))

    for line in simd.loop(variant.n_lines):
        nodal.write(nodal.x_line(line), u.gather([lines[line] for lines in cells], variant.n))
        result.write(result.x_line(line), [simd.splat(0)] * variant.n)
    with simd.when(shifted):
        (to_legendre if variant.truncated else to_newton)(variant.basis, nodal, extension)

    present = simd.lanes_between(0, count)
    for i in simd.loop(n_faces):
        batch, face = row[FaceColumn.FIRST] + i, numbers.bits(3 * i, 3)
        values, slopes = _traces(variant, face, nodal, shifted.bits(i, 1))
        with simd.when(shifted.bits(i, 1)):
            own = points.at(batch * (variant.n_lines * variant.dim * simd.lanes()))
            _extend(variant, face, extension, own, values)
        _submit(physics.of_face_batch(batch), face // 2, present, values, slopes)
        _integrate(variant, face, values, slopes, result)

    for line in simd.loop(variant.n_lines):
        w.scatter_add([lines[line] for lines in cells], result.read(result.x_line(line)))


def _traces(
    variant: Variant, face: simd.Int, cell: Tensor, is_shifted: simd.Int
) -> tuple[Tensor, Tensor]:
    """At the face's Gauss points: the values, if they are needed, and the outward slopes."""
    traces = Tensor.empty(variant.n, variant.dim - 1), Tensor.empty(variant.n, variant.dim - 1)

    def compute(weights: list[float], out: Tensor) -> None:
        for node, entries in _inward_lines(variant, face):
            out.data[node] = dot(weights, cell.read(entries))
        if variant.kind == "cg":
            out.sweep_all_axes(_to_gauss(variant))

    of_value, of_slope = _trace_weights(variant)
    with nullcontext() if variant.truncated else simd.when(1 - is_shifted):
        compute(of_value, traces[0])
    compute(of_slope, traces[1])
    return traces


def _extend(
    variant: Variant, face: simd.Int, cell: Tensor, points: simd.Doubles, values: Tensor
) -> None:
    """Replaces the face's `values` by Eu, those at the shifted points."""
    dim, size = variant.dim, variant.n_lines * variant.dim
    rules = face_points(dim, variant.n).swapaxes(1, 2)
    for q in simd.loop(variant.n_lines):
        point = [points.load((q * dim + i) * simd.lanes()) for i in range(dim)]
        points.prefetch((_FETCHED_AHEAD * size + q * dim) * simd.lanes(), dim * simd.lanes())
        if variant.truncated:
            feet = simd.lookup(rules).at(face * size + q * dim)
            foot = [feet[i] for i in range(dim)]
            values.data[q] += low_order_value(cell, point) - low_order_value(cell, foot)
        else:
            values.data[q] = value_at(variant.basis, cell, point)


def _submit(
    physics: PointTerms, axis: simd.Int, present: simd.Mask, values: Tensor, slopes: Tensor
) -> None:
    """Replaces both by what to integrate against the test function's value and slope."""
    variant, constants = physics.variant, physics.constants
    weights = simd.lookup(cell_rule(variant.dim - 1, variant.n)[1])
    area = simd.select(present, constants[Constant.FACE_AREA + axis])
    inverse_h = constants[Constant.INVERSE_H + axis]
    adjoint = constants[Constant.ADJOINT_SIGN] * inverse_h
    penalty = constants[Constant.BOUNDARY_PENALTY + axis]
    for q in simd.loop(variant.n_lines):
        shifted, weight = values.data[q], physics.modulus(q) * area * weights[q]
        values.data[q] = (penalty * shifted - inverse_h * slopes.data[q]) * weight
        slopes.data[q] = adjoint * shifted * weight


def _integrate(
    variant: Variant, face: simd.Int, values: Tensor, slopes: Tensor, out: Tensor
) -> None:
    """Adds the transpose of `_traces` to `out`."""
    if variant.kind == "cg":
        values.sweep_all_axes(_to_gauss(variant).T)
        slopes.sweep_all_axes(_to_gauss(variant).T)
    for node, entries in _inward_lines(variant, face):
        submitted = values.data[node], slopes.data[node]
        for entry, *tests in zip(entries, *_trace_weights(variant), strict=True):
            out.data[entry] = dot([1, *tests], [out.data[entry], *submitted])


def _to_gauss(variant: Variant) -> Floats:
    return variant.basis.values(gauss_rule(variant.n)[0])


def _trace_weights(variant: Variant) -> tuple[list[float], list[float]]:
    """Of the nodes from a face inward, for the value and the outward slope."""
    return variant.basis.values(0).tolist(), (-variant.basis.derivatives(0)).tolist()


def _inward_lines(variant: Variant, face: simd.Int) -> Iterator[tuple[simd.Int, list[simd.Index]]]:
    """For each node of a face, the cell's nodes behind it, from the face inward.

    Looking these up at run time lets one copy of the code serve all faces.
    """
    nodes = np.arange(variant.n_points).reshape((variant.n,) * variant.dim)
    table = [
        np.moveaxis(nodes, -1 - axis, -1)[..., ::direction]
        for axis in range(variant.dim)
        for direction in (1, -1)
    ]
    entries = simd.lookup_integers(np.array(table)).at(face * variant.n_points)
    inward = entries[1] - entries[0]
    for node in simd.loop(variant.n_lines):
        first = entries[node * variant.n]
        yield node, [first + inward * i for i in range(variant.n)]
