"""The paper's Algorithm 1: the volume term of a batch of cells, in O(d n^(d+1))."""

from collections.abc import Sequence

from .._simd import lookup, loop
from .._space.basis import cell_rule, nodal_basis
from .physics import Constant, Physics
from .tensor import Tensor


def integrate_cells(physics: Physics, u: Sequence[Tensor], out: Sequence[Tensor]) -> None:
    """Overwrites `out` with (flux, grad v) + (c u, v). Each has a tensor for each component.

    The tensors are in the Lagrange basis of the Gauss points, where a gradient takes one sweep
    per axis. Continuous elements change to that basis while they gather.
    """
    variant, constants = physics.variant, physics.constants
    axes = range(variant.dim)
    derivative = nodal_basis(variant.degree, "dg").differentiation
    weights = lookup(cell_rule(variant.dim, variant.n)[1])
    inverse_h = [constants[Constant.INVERSE_H + axis] for axis in axes]

    gradient = [[Tensor.empty(variant.n, variant.dim) for _ in axes] for _ in u]
    for values, slopes in zip(u, gradient, strict=True):
        for axis in axes:
            values.sweep(derivative, axis, slopes[axis])

    for q in loop(variant.n_points):
        weight = weights[q] * constants[Constant.VOLUME]
        at_point = [[slopes[a].data[q] * inverse_h[a] for a in axes] for slopes in gradient]
        for i, flux in enumerate(physics.fluxes(q, weight, at_point)):
            if (source := physics.source(q, u[i].data[q])) is not None:
                out[i].data[q] = source * weight
            for axis in axes:
                gradient[i][axis].data[q] = flux[axis] * inverse_h[axis]

    for result, slopes in zip(out, gradient, strict=True):
        for axis in axes:
            slopes[axis].sweep(derivative.T, axis, result, add=axis > 0 or variant.has_reaction)
