"""Terms whose unknowns are listed one by one, as `unknowns[batch, entry, lane]`."""

from collections.abc import Iterator

from .._simd import Buffer, Doubles, Index, Integers, Kernel, lanes, loop, splat
from .._space.basis import gauss_rule, nodal_basis
from .algorithm1_cell import integrate_cells
from .even_odd import multiply
from .physics import Physics
from .tensor import Tensor
from .variant import Variant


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
) -> None:
    """Adds Algorithm 1 on the Gauss points of `variant`, for cells of half its degree."""
    dim, n, n_fine = variant.dim, variant.degree // 2 + 1, variant.n
    to_gauss = nodal_basis(n - 1, "cg").values(gauss_rule(n_fine)[0])
    # Stage a has the fine points along the first a axes.
    stages = [Buffer.empty(n_fine**axis * n ** (dim - axis)) for axis in range(dim + 1)]
    result = Tensor.empty(n_fine, dim)
    for batch in loop(n_batches[0]):
        listed = unknowns.at(batch * (n**dim * lanes()))
        gather_listed(u, listed, n**dim, stages[0])
        for axis in range(dim):
            for nodes, points in _lines(n, n_fine, dim, axis):
                values = multiply(to_gauss, [stages[axis][i] for i in nodes])
                for i, value in zip(points, values, strict=True):
                    stages[axis + 1][i] = value
        physics = Physics(variant, constants, coefficients).of_cell_batch(batch)
        integrate_cells(physics, Tensor(n_fine, dim, stages[dim]), result)
        for axis in reversed(range(dim)):
            source = result.data if axis == dim - 1 else stages[axis + 1]
            for nodes, points in _lines(n, n_fine, dim, axis):
                values = multiply(to_gauss.T, [source[i] for i in points])
                for i, value in zip(nodes, values, strict=True):
                    stages[axis][i] = value
        scatter_listed(w, listed, n**dim, stages[0])


def _lines(n: int, n_fine: int, dim: int, axis: int) -> Iterator[tuple[list[Index], list[Index]]]:
    """The entries of each line along `axis`, before and after that axis is refined."""
    stride = n_fine**axis
    for outer in loop(n ** (dim - 1 - axis)):
        for inner in loop(stride):
            yield (
                [(outer * n + i) * stride + inner for i in range(n)],
                [(outer * n_fine + i) * stride + inner for i in range(n_fine)],
            )


@Kernel
def symmetric_blocks(
    size: int, u: Doubles, w: Doubles, n_batches: Integers, unknowns: Integers, triangles: Doubles
) -> None:
    """Adds the products with `triangles[batch, entry, lane]`, the lower ones row by row."""
    x, y, row_sum = Buffer.empty(size), Buffer.empty(size), Buffer.empty(1)
    for batch in loop(n_batches[0]):
        listed = unknowns.at(batch * (size * lanes()))
        gather_listed(u, listed, size, x)
        for i in loop(size):
            row = triangles.at((batch * (size * (size + 1) // 2) + i * (i + 1) // 2) * lanes())
            row_sum[0], factor = splat(0), x[i]
            for j in loop(i):
                entry = row.load(j * lanes())
                row_sum[0] += entry * x[j]
                y[j] += entry * factor
            y[i] = row_sum[0] + row.load(i * lanes()) * factor
        scatter_listed(w, listed, size, y)
