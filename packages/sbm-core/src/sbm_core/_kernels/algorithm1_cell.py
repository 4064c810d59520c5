"""The paper's Algorithm 1: the volume term of a batch of cells, in O(d n^(d+1))."""

from .._simd import lookup, loop
from .._space.basis import cell_rule, nodal_basis
from .physics import Constant, Physics
from .tensor import Tensor


def integrate_cells(physics: Physics, u: Tensor, out: Tensor) -> None:
    """Overwrites `out` with (k grad u, grad v) + (c u, v).

    Both tensors are in the Lagrange basis of the Gauss points, where a gradient takes one sweep
    per axis. Continuous elements change to that basis while they gather.
    """
    variant, constants = physics.variant, physics.constants
    axes = range(variant.dim)
    derivative = nodal_basis(variant.degree, "dg").differentiation
    weights = lookup(cell_rule(variant.dim, variant.n)[1])
    inverse_h = [constants[Constant.INVERSE_H + axis] for axis in axes]

    gradient = [Tensor.empty(variant.n, variant.dim) for _ in axes]
    for axis in axes:
        u.sweep(derivative, axis, gradient[axis])

    for q in loop(variant.n_points):
        at_point = [gradient[axis].data[q] * inverse_h[axis] for axis in axes]
        source, flux = physics.integrands(q, u.data[q], at_point)
        weight = weights[q] * constants[Constant.VOLUME]
        if source is not None:
            out.data[q] = source * weight
        for axis in axes:
            gradient[axis].data[q] = flux[axis] * (weight * inverse_h[axis])

    for axis in axes:
        gradient[axis].sweep(derivative.T, axis, out, add=axis > 0 or variant.has_reaction)
