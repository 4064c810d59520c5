"""A stored dense matrix per cell, in O(n^(2d)), with one cell per lane."""

from .._simd.compiler import Kernel
from .._simd.control import loop
from .._simd.memory import Buffer, Doubles, Integers
from .._simd.values import lanes, splat
from .tables import Lines
from .tensor import Tensor
from .variant import Variant


@Kernel
def local_matrices(
    variant: Variant,
    u: Doubles,
    w: Doubles,
    n_batches: Integers,
    line_starts: Integers,
    places: Integers,
    matrices: Doubles,
) -> None:
    """Adds the products to `w`. The arrays are `places[batch, lane, 2]` and

    `matrices[batch, line, column, row in that line, lane]`.
    """
    n = variant.n
    cell, sums = Tensor.empty(n, variant.dim), Buffer.empty(n)
    for batch in loop(n_batches[0]):
        cells = [
            Lines.at(variant, line_starts, places.at((batch * lanes() + lane) * 2))
            for lane in range(lanes())
        ]
        for line in loop(variant.n_lines):
            cell.write(cell.x_line(line), u.gather([lines[line] for lines in cells], n))
        for line in loop(variant.n_lines):
            rows = matrices.at((batch * variant.n_lines + line) * (variant.n_points * n * lanes()))
            for i in range(n):
                sums[i] = splat(0)
            for column in loop(variant.n_points):
                for i in range(n):
                    sums[i] += rows.load((column * n + i) * lanes()) * cell.data[column]
            w.scatter_add([lines[line] for lines in cells], [sums[i] for i in range(n)])
