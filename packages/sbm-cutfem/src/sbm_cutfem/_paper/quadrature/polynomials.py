"""Each smooth surface, near a cell, as a tensor polynomial in the Bernstein basis.

Planes, spheres, tubes and rings are zero sets of polynomials, and so are exact. A level set is
interpolated. The polynomials are scaled to rise by about one across a cell.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from sbm_core import Grid
from sbm_core.backend import Floats, Ints, chunks, tensor_points
from sbm_geometry.backend import EPSILON, ImplicitSurface, Surfaces

from .saye.bernstein import FROM_VALUES, NODES
from .saye.records import MAX_NODES

_NOISE = 4 * EPSILON


def nodes_per_axis(family: Surfaces) -> int:
    if family.algebraic_degree is not None:
        return family.algebraic_degree + 1
    if isinstance(family, ImplicitSurface):
        return MAX_NODES
    raise ValueError(
        "CutFEM's quadrature needs a shape made of smooth surfaces, but this one holds a polygon "
        'or the facets of a file. Solve it with method="cutfem", or by the shifted boundary '
        'method: surrogate_domain and SBMOperator, or method="sbm".'
    )


def local_polynomials(
    family: Surfaces, members: Ints, grid: Grid, cells: Ints
) -> tuple[Floats, Ints]:
    """The coefficients [cell, entry] for cell indices (dim, n), and how many count per axis."""
    n, dim = nodes_per_axis(family), grid.dim
    x = grid.points(cells[:, :, None] + tensor_points([NODES[n, :n]] * dim)[:, None])
    if isinstance(family, ImplicitSurface):
        return _level_set_polynomials(family, x, grid)
    values = family.algebraic_form(x.reshape(dim, -1), np.repeat(members, n**dim))
    values = values.reshape(x.shape[1:]) / grid.spacing.min()
    return _along_axes([FROM_VALUES[n, :n, :n]] * dim, values), np.full(cells.T.shape, n)


def _along_axes(matrices: list[Floats], values: Floats) -> Floats:
    """Applies one matrix, or one for each cell, along each axis of `values[cell, entry]`."""
    for matrix in matrices:
        lines = values.reshape(len(values), -1, matrix.shape[-1])
        values = matrix @ lines.swapaxes(1, 2)
    return values.reshape(len(values), -1)


def _chebyshev_at(t: Floats, n: int = MAX_NODES) -> Floats:
    return np.asarray(chebyshev.chebvander(2 * t - 1, n - 1), dtype=np.float64)


@cache
def _chebyshev_to_bernstein() -> Floats:
    """For each count n, the matrix for series of n terms."""
    matrices = np.zeros_like(FROM_VALUES)
    for n in range(1, MAX_NODES + 1):
        matrices[n, :n, :n] = FROM_VALUES[n, :n, :n] @ _chebyshev_at(NODES[n, :n], n)
    return matrices


def _series(values: Floats, dim: int, cells_from_origin: float) -> Floats:
    """Chebyshev coefficients, without those that only hold the round-off of values and points."""
    from_values = np.linalg.inv(_chebyshev_at(NODES[MAX_NODES])).astype(np.float64)
    series = _along_axes([from_values] * dim, values)
    noise = _NOISE * (np.abs(values).max(axis=1) + cells_from_origin * np.ptp(values, axis=1))
    return np.where(np.abs(series) > noise[:, None], series, 0.0)


def _level_set_polynomials(surface: ImplicitSurface, x: Floats, grid: Grid) -> tuple[Floats, Ints]:
    dim, function = grid.dim, surface.function
    local = surface.to_local(x.reshape(dim, -1)).reshape(x.shape)
    lower, upper = local.min(axis=2), local.max(axis=2)
    largest = np.abs([function.lower, function.upper]).max()
    slack = _NOISE * largest
    sticks_out = ((lower < function.lower - slack) | (upper > function.upper + slack)).any(axis=0)
    cells_from_origin = largest / grid.spacing.min()

    values = function.value(local.reshape(dim, -1)).reshape(x.shape[1:]).copy()
    if sticks_out.any():
        values[sticks_out] = _continued(surface, local[:, sticks_out], cells_from_origin)
    spread = np.ptp(values, axis=1, keepdims=True)
    values = np.divide(values, spread, out=np.sign(values), where=spread > 0)
    series = _series(values, dim, cells_from_origin)
    counts = np.ones((len(series), dim), dtype=np.int64)
    for axis, order in enumerate(tensor_points([np.arange(MAX_NODES)] * dim)):
        counts[:, axis] += ((series != 0) * order).max(axis=1)
    return _along_axes(list(_chebyshev_to_bernstein()[counts.T]), series), counts


def _continued(surface: ImplicitSurface, x: Floats, cells_from_origin: float) -> Floats:
    """Values for cells that leave the function's box: extrapolated from a window moved into it."""
    dim, function = len(x), surface.function
    size = np.minimum(np.ptp(x, axis=2), function.upper - function.lower)
    corner = np.clip(x.min(axis=2), function.lower, function.upper - size)[:, :, None]
    window = corner + size[:, :, None] * tensor_points([NODES[MAX_NODES]] * dim)[:, None]
    samples = function.value(window.reshape(dim, -1)).reshape(x.shape[1:])
    series = _series(samples, dim, cells_from_origin).reshape(len(samples), -1, MAX_NODES)
    values = np.empty_like(samples)
    for part in chunks(len(values), series[0].size * MAX_NODES ** (dim - 1)):
        tables = _chebyshev_at((x[:, part] - corner[:, part]) / size[:, part, None])
        sums = series[part] @ tables[0].swapaxes(1, 2)
        for table in tables[1:]:
            sums = sums.reshape(len(table), -1, MAX_NODES, x.shape[2])
            sums = np.einsum("cjiq,cqi->cjq", sums, table)
        values[part] = sums[:, 0]
    return values
