"""Weights that integrate over the material of each piece."""

from collections.abc import Callable

import numpy as np

from sbm_core.backend import Floats, Ints, cell_rule, chunks

from .._pieces.domain import PieceDomain
from .legendre import add_moments, along_axes, interpolation, shadow_moments, to_weights
from .surface import layer_rules


def volume_weights(domain: PieceDomain, pieces: Ints, n: int) -> Floats:
    """On n^dim Gauss points, in fractions of a cell. Exact for degree n - 1 along each axis."""
    weights, found = np.empty((len(pieces), n**domain.dim)), domain.pieces
    for part in chunks(len(pieces), n**domain.dim):
        chosen = pieces[part]
        moments = shadow_moments(
            [c.of(chosen) for c in found.chains], found.holds_corner[chosen], n
        )
        if domain.skin.lifts is not None:
            simplices, owners = found.surface_of(chosen)
            for numbers, points, factors in layer_rules(domain, simplices, n // 2 + 2):
                add_moments(points, factors[..., None], owners[numbers], n, moments[:, None])
        weights[part] = along_axes([to_weights(n)] * domain.dim, moments)
    return weights


def interpolated(
    domain: PieceDomain, pieces: Ints, field: Callable[[Floats], Floats], degree: int, n: int
) -> tuple[Floats, Floats]:
    """A function at degree + 1 Gauss points per axis, and the polynomial through those at n.

    Signed weights integrate a polynomial exactly. Plain samples would leave an error that is small
    against the cell, but not against a sliver of it.
    """
    x = domain.points_in_cells(domain.pieces.cells[pieces], cell_rule(domain.dim, degree + 1)[0])
    samples = field(x).reshape(len(pieces), -1)
    return samples, along_axes([interpolation(degree + 1, n)] * domain.dim, samples)


def times_coefficient(
    domain: PieceDomain,
    pieces: Ints,
    weights: Floats,
    field: Callable[[Floats], Floats],
    degree: int,
    *,
    positive: bool,
) -> Floats:
    """From `weights` on 3p + 1 points per axis, those with a coefficient on 2p + 1.

    Where a coefficient that must stay `positive` jumps, its polynomial would not. There its mean
    stands in.
    """
    n = 3 * degree + 1
    samples, values = interpolated(domain, pieces, field, degree, n)
    if positive:
        undershoots = values.min(axis=1) < samples.min(axis=1) / 2
        values[undershoots] = samples[undershoots].mean(axis=1, keepdims=True)
    return along_axes([interpolation(2 * degree + 1, n).T] * domain.dim, weights * values)
