"""The paper's Algorithm 3: the shifted boundary terms of a batch of faces, in O(n^(2d-1))."""

from collections.abc import Iterator

import numpy as np

from .._simd import (
    Doubles,
    Index,
    Int,
    Integers,
    lanes,
    lanes_between,
    lookup,
    lookup_integers,
    loop,
    select,
)
from .._space.basis import cell_rule, face_rule, gauss_rule
from .even_odd import dot
from .physics import Constant, Physics
from .point_values import low_order_value, to_legendre, value_at
from .tables import FaceColumn, Lines
from .tensor import Tensor
from .variant import Variant


def integrate_surrogate_faces(
    physics: Physics, row: Integers, line_starts: Integers, points: Doubles, u: Doubles, w: Doubles
) -> None:
    """Adds <k (s Eu - d_m u), v> -+ <k Eu, d_m v> to `w`.

    `row` is the batch's row of the face table. `points[q, axis, lane]` are the reference
    coordinates of the shifted points, in the cell that owns the face.
    """
    variant, constants = physics.variant, physics.constants
    n, dim, basis = variant.n, variant.dim, variant.basis
    face = row[FaceColumn.NUMBER]
    axis = face // 2
    places = [row.at(FaceColumn.PLACES + 2 * lane) for lane in range(lanes())]
    cells = [Lines.at(variant, line_starts, place) for place in places]
    trace, slope = basis.values(0).tolist(), (-basis.derivatives(0)).tolist()
    to_gauss = basis.values(gauss_rule(n)[0])

    cell = Tensor.empty(n, dim)
    for line in loop(variant.n_lines):
        cell.write(cell.x_line(line), u.gather([lines[line] for lines in cells], n))

    values, slopes = Tensor.empty(n, dim - 1), Tensor.empty(n, dim - 1)
    for node, entries in _inward_lines(variant, face):
        slopes.data[node] = dot(slope, cell.read(entries))
        if variant.truncated:
            values.data[node] = dot(trace, cell.read(entries))
    if variant.kind == "cg":
        slopes.sweep_all_axes(to_gauss)
        if variant.truncated:
            values.sweep_all_axes(to_gauss)
    if variant.truncated:
        to_legendre(basis, cell)

    rules = np.array([face_rule(dim, n, number)[0].T for number in range(2 * dim)])
    feet = lookup(rules).at(face * (variant.n_lines * dim))
    weights = lookup(cell_rule(dim - 1, n)[1])
    area = select(lanes_between(0, row[FaceColumn.COUNT]), constants[Constant.FACE_AREA + axis])
    inverse_h = constants[Constant.INVERSE_H + axis]
    adjoint = constants[Constant.ADJOINT_SIGN] * inverse_h
    penalty = constants[Constant.BOUNDARY_PENALTY + axis]
    for q in loop(variant.n_lines):
        point = [points.load((q * dim + i) * lanes()) for i in range(dim)]
        for i in range(dim):
            points.prefetch(((variant.n_lines + q) * dim + i) * lanes())  # The next batch's.
        if variant.truncated:
            foot = [feet[q * dim + i] for i in range(dim)]
            shifted = values.data[q] + low_order_value(cell, point) - low_order_value(cell, foot)
        else:
            shifted = value_at(basis, cell, point)
        weight = physics.conductivity(q) * area * weights[q]
        values.data[q] = (penalty * shifted - inverse_h * slopes.data[q]) * weight
        slopes.data[q] = adjoint * shifted * weight

    if variant.kind == "cg":
        values.sweep_all_axes(to_gauss.T)
        slopes.sweep_all_axes(to_gauss.T)
    for node, entries in _inward_lines(variant, face):
        submitted = values.data[node], slopes.data[node]
        cell.write(entries, [dot(tests, submitted) for tests in zip(trace, slope, strict=True)])

    for line in loop(variant.n_lines):
        w.scatter_add([lines[line] for lines in cells], cell.read(cell.x_line(line)))


def _inward_lines(variant: Variant, face: Int) -> Iterator[tuple[Int, list[Index]]]:
    """For each node of a face, the cell's nodes behind it, from the face inward.

    Looking these up at run time lets one copy of the code serve all faces.
    """
    nodes = np.arange(variant.n_points).reshape((variant.n,) * variant.dim)
    table = [
        np.moveaxis(nodes, -1 - axis, -1)[..., ::direction]
        for axis in range(variant.dim)
        for direction in (1, -1)
    ]
    entries = lookup_integers(np.array(table)).at(face * variant.n_points)
    inward = entries[1] - entries[0]
    for node in loop(variant.n_lines):
        first = entries[node * variant.n]
        yield node, [first + inward * i for i in range(variant.n)]
