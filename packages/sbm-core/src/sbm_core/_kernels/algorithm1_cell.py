"""The paper's Algorithm 1: the volume term of a batch of cells, in O(d n^(d+1)).

It takes gradients at the Gauss points, multiplies by the coefficients there, and integrates. For a
scalar, the flux along an axis needs only the slope along it, so each line goes through all three
steps while it is in registers.
"""

from collections.abc import Sequence

from .._simd.control import loop
from .._simd.memory import lookup
from .._simd.values import Vec
from .._space.basis import cell_rule, gauss_rule, nodal_basis
from .even_odd import apply_matrix, fold, fold_matrix, multiply, unfold
from .point_terms import Constant, PointTerms
from .tensor import Tensor, lines
from .variant import Variant


def integrate_line(variant: Variant, moduli: Sequence[Vec], u: Sequence[Vec]) -> list[Vec]:
    """(k u', v') from values at the Gauss points: folded, and divided by the unit cell's mass."""
    derivative = nodal_basis(variant.degree, "dg").differentiation
    weights = gauss_rule(variant.n)[1]
    slopes = apply_matrix(derivative, u)
    fluxes = [k * slope for k, slope in zip(moduli, slopes, strict=True)]
    return multiply(fold_matrix(derivative.T * weights / weights[:, None]), fold(fluxes))


def integrate_cells(physics: PointTerms, u: Sequence[Tensor], out: Sequence[Tensor]) -> None:
    """Overwrites `out` with (flux, grad v) + (c u, v). Each has a tensor for each component.

    The tensors are in the Lagrange basis of the Gauss points, where a gradient takes one sweep
    per axis. Continuous elements change to that basis while they gather.
    """
    if physics.variant.is_diffusion:
        _integrate_scalar(physics, u[0], out[0])
    else:
        _integrate_coupled(physics, u, out)


def _integrate_scalar(physics: PointTerms, u: Tensor, out: Tensor) -> None:
    variant, constants = physics.variant, physics.constants
    weights, volume = lookup(cell_rule(variant.dim, variant.n)[1]), constants[Constant.VOLUME]
    for axis in range(variant.dim):
        inverse_h = constants[Constant.INVERSE_H + axis]
        scale = volume * inverse_h * inverse_h
        for _, points in lines(variant.n, variant.dim, axis):
            values, scaled = u.read(points), [physics.modulus(q) * scale for q in points]
            results = unfold(integrate_line(variant, scaled, values))
            for q, value, result in zip(points, values, results, strict=True):
                total = out.data[q] + result if axis else result
                if axis == 0 and (source := physics.source(q, value)) is not None:
                    total += source * volume
                out.data[q] = total * weights[q] if axis == variant.dim - 1 else total


def _integrate_coupled(physics: PointTerms, u: Sequence[Tensor], out: Sequence[Tensor]) -> None:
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
