"""Values and gradients of the elements' polynomials at many scattered points."""

from functools import cache, reduce
from operator import add

import numpy as np

from .._arrays import Floats, Ints, chunks
from .._simd.compiler import Kernel, host_lanes
from .._simd.control import loop
from .._simd.memory import Buffer, Doubles, Integers
from .._simd.values import Int, Vec, lanes, splat
from .._space.basis import Basis
from .._space.space import Space


def jets(space: Space, u: Floats, elements: Ints, local: Floats) -> Floats:
    """At `local[element, point, axis]`: [element, point, component, the value and each slope]."""
    count, n_points, dim = local.shape
    out = np.zeros((count * n_points + (width := host_lanes()), space.components, 1 + dim))
    kernel = _evaluate.bind((space.degree + 1, dim), width, monomials(space.basis))
    for part in chunks(count, max((space.degree + 1) ** dim, n_points * dim)):
        keys, rows = np.unique(elements[part], return_inverse=True)
        size = len(rows) * n_points
        # Spare lanes read a last element that is zero.
        nodal = np.zeros((len(keys) + 1, space.components * (space.degree + 1) ** dim))
        scales, points = np.ones((len(keys) + 1, dim)), np.zeros((size + width, dim))
        owners = np.full(size + width, len(keys), dtype=np.int32)
        nodal[:-1], scales[:-1] = (
            u[space.numbering.cell_to_dofs(keys)],
            1 / space.domain.widths(keys),
        )
        points[:size].reshape(local[part].shape)[:] = local[part]
        owners[:size].reshape(len(rows), n_points)[:] = rows[:, None]
        sizes = np.array([-(-size // width), space.components], dtype=np.int32)
        arrays = owners, points, nodal, scales, out[part.start * n_points :]
        kernel(sizes, *(array.reshape(-1) for array in arrays))
    out = out[:-width].reshape(count, n_points, space.components, 1 + dim)
    if space.domain.axes is not None:
        out[..., 1:] = space.domain.along_coordinates(out[..., 1:].reshape(-1, dim)).reshape(
            out[..., 1:].shape
        )
    return out


@cache
def monomials(basis: Basis) -> Floats:
    """Each polynomial's coefficients about the middle of the cell, the highest first."""
    return np.ascontiguousarray(np.linalg.inv(np.vander(basis.nodes - 0.5)).T, dtype=np.float64)


@Kernel
def _evaluate(
    shape: tuple[int, int],
    sizes: Integers,
    owners: Integers,
    points: Doubles,
    nodal: Doubles,
    scales: Doubles,
    out: Doubles,
    powers: Doubles,
) -> None:
    """Adds to `out`, with a point in each lane. `sizes` counts the batches and the components."""
    (n, dim), count = shape, sizes[1]
    # For each axis: its polynomials and then their slopes, and the sums along it.
    tables, sums = (
        [Buffer.empty(2 * n) for _ in range(dim)],
        [Buffer.empty(dim + 1) for _ in range(dim)],
    )

    def contracted(axis: int, starts: list[Int]) -> list[Vec]:
        """The value, and the slopes along the axes up to this one."""
        if axis == 0:
            line = nodal.gather(starts, n)
            return [reduce(add, (line[i] * tables[0][k + i] for i in range(n))) for k in (0, n)]
        for k in range(axis + 2):
            sums[axis][k] = splat(0)
        for i in loop(n):
            inner = contracted(axis - 1, [start + i * n**axis for start in starts])
            for k, term in enumerate(inner):
                sums[axis][k] += term * tables[axis][i]
            sums[axis][axis + 1] += inner[0] * tables[axis][n + i]
        return [sums[axis][k] for k in range(axis + 2)]

    for batch in loop(sizes[0]):
        places = [batch * lanes() + lane for lane in range(lanes())]
        rows = [owners[place] for place in places]
        x, factors = (
            own.gather([i * dim for i in at], dim) for own, at in ((points, places), (scales, rows))
        )
        for table, along, factor in zip(tables, x, factors, strict=True):
            for i in loop(n):
                value = slope = splat(0)
                for k in range(n):
                    slope = slope * (t := along - splat(0.5)) + value
                    value = value * t + powers[i * n + k]
                table[i], table[n + i] = value, slope * factor
        for component in loop(count):
            found = contracted(dim - 1, [(row * count + component) * n**dim for row in rows])
            out.scatter_add([(place * count + component) * (1 + dim) for place in places], found)
