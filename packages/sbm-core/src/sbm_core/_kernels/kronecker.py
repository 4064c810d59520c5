"""The 1D matrices of the constant-coefficient path.

On a uniform grid the operator is a sum of Kronecker products, K M M + M K M + M M K, of 1D
stiffness and mass matrices. No quadrature point is visited.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import eigh

from .._arrays import Floats
from .._space.basis import Basis, gauss_rule, tensor_product
from .even_odd import fold_matrix, fold_rows, parities
from .point_terms import Constant
from .variant import Variant


@dataclass(frozen=True)
class Eigenbasis:
    """`transform` maps a folded line to modes in which mass and stiffness are both diagonal."""

    transform: Floats
    mass: Floats
    stiffness: Floats


@cache
def eigenbasis(basis: Basis) -> Eigenbasis:
    n = len(basis.nodes)
    mass, stiffness = map(fold_matrix, basis.mass_and_stiffness())
    transform, eigenvalues = np.zeros((n, n)), np.zeros(n)
    for part in parities(n):
        block = np.ix_(part, part)
        eigenvalues[part], vectors = eigh(stiffness[block], mass[block])
        transform[block] = np.linalg.inv(vectors)
    eigenvalues[0] = 0  # The constant mode.
    # A diagonal of ones saves a product in each row, and in each row of the transpose.
    diagonal = transform.diagonal()
    return Eigenbasis(transform / diagonal[:, None], diagonal**2, diagonal**2 * eigenvalues)


def continuous_matrices(variant: Variant, constants: Floats) -> Floats:
    """For each mode across the lines, the folded matrix along x; shape (n_lines, n, n)."""
    modes = eigenbasis(variant.basis)
    mass, stiffness = map(fold_matrix, variant.basis.mass_and_stiffness())
    inverse_h = constants[Constant.INVERSE_H :][: variant.dim]
    diffusion = constants[Constant.MODULUS] * inverse_h**2
    across = range(1, variant.dim)
    mode_mass = tensor_product([modes.mass for _ in across])
    mode_stiffness = constants[Constant.REACTION] * mode_mass
    for axis in across:
        factors = [modes.stiffness if other == axis else modes.mass for other in across]
        mode_stiffness += diffusion[axis] * tensor_product(factors)
    return constants[Constant.VOLUME] * (
        np.multiply.outer(diffusion[0] * mode_mass, stiffness)
        + np.multiply.outer(mode_stiffness, mass)
    )


def discontinuous_matrices(variant: Variant, constants: Floats) -> Floats:
    """Per axis, a cell's own block and its lower neighbour's; shape (dim, 2, n, n).

    They are folded, and divided by the diagonal mass matrix, which the kernel applies last.
    """
    basis, weights = variant.basis, gauss_rule(variant.n)[1]
    values, slopes = basis.values([0, 1]), basis.derivatives([0, 1])
    # At a face, over the nodes of the lower cell and then of the upper one.
    jump, mean_slope = np.r_[values[1], -values[0]], np.r_[slopes[1], slopes[0]] / 2
    lower, upper = slice(variant.n), slice(variant.n, None)
    blocks = []
    for axis in range(variant.dim):
        inverse_h = constants[Constant.INVERSE_H + axis]
        penalty = constants[Constant.INTERIOR_PENALTY + axis] / inverse_h
        face = np.outer(jump, penalty * jump - mean_slope) - np.outer(mean_slope, jump)
        scale = constants[Constant.MODULUS] * inverse_h**2 / weights[:, None]
        own = scale * (basis.mass_and_stiffness()[1] + face[lower, lower] + face[upper, upper])
        own += constants[Constant.REACTION] / variant.dim * np.eye(variant.n)
        blocks.append([fold_matrix(own), fold_rows(scale * face[upper, lower])])
    return constants[Constant.VOLUME] * np.array(blocks)
