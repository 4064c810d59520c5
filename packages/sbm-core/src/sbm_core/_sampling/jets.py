"""Values and gradients of the elements' polynomials at many scattered points."""

from functools import cache

import numpy as np

from .._arrays import Floats, Ints, chunks
from .._execution.jit import jit
from .._space.basis import Basis
from .._space.space import Space


def jets(space: Space, u: Floats, elements: Ints, local: Floats) -> Floats:
    """At `local[element, point, axis]`: [element, point, component, the value and each slope]."""
    count, n_points, dim = local.shape
    out, powers = np.empty((count, n_points, space.components, 1 + dim)), monomials(space.basis)
    for part in chunks(count, (space.degree + 1) ** dim):
        keys, rows = np.unique(elements[part], return_inverse=True)
        nodal = u[space.numbering.cell_to_dofs(keys)].reshape(len(keys), space.components, -1)
        points = np.ascontiguousarray(local[part])
        scales = np.ascontiguousarray(1 / space.domain.widths(keys))
        _evaluate(powers, scales, nodal, rows, points, out[part])
    if space.domain.axes is not None:
        out[..., 1:] = space.domain.along_coordinates(out[..., 1:].reshape(-1, dim)).reshape(
            out[..., 1:].shape
        )
    return out


@cache
def monomials(basis: Basis) -> Floats:
    """Each polynomial's coefficients about the middle of the cell, the highest first."""
    return np.ascontiguousarray(np.linalg.inv(np.vander(basis.nodes - 0.5)).T, dtype=np.float64)


@jit
def _evaluate(
    powers: Floats, scales: Floats, nodal: Floats, rows: Ints, local: Floats, out: Floats
) -> None:
    n, dim = len(powers), local.shape[2]
    values, slopes = np.ones((3, n)), np.zeros((3, n))
    for element in range(len(local)):
        for q in range(local.shape[1]):
            for axis in range(dim):
                x = local[element, q, axis] - 0.5
                for i in range(n):
                    value = slope = 0.0
                    for k in range(n):
                        slope = slope * x + value
                        value = value * x + powers[i, k]
                    values[axis, i], slopes[axis, i] = value, slope * scales[rows[element], axis]
            for component in range(nodal.shape[1]):
                total = along_x = along_y = along_z = 0.0
                for k in range(n if dim == 3 else 1):
                    for j in range(n):
                        value = slope = 0.0
                        for i in range(n):
                            entry = nodal[rows[element], component, np.uint64((k * n + j) * n + i)]
                            value += entry * values[0, i]
                            slope += entry * slopes[0, i]
                        total += value * values[1, j] * values[2, k]
                        along_x += slope * values[1, j] * values[2, k]
                        along_y += value * slopes[1, j] * values[2, k]
                        along_z += value * values[1, j] * slopes[2, k]
                out[element, q, component, dim] = along_z
                out[element, q, component, 0] = total
                out[element, q, component, 1] = along_x
                out[element, q, component, 2] = along_y
