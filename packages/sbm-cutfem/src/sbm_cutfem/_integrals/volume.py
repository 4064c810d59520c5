"""Weights that integrate over the material of each piece."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sbm_core.backend import Equation, Floats, Ints, cell_rule, chunks, sample

from .._integrals.legendre import add_moments, along_axes, interpolation, shadow_moments, to_weights
from .._integrals.surface import layer_rules
from .._pieces.domain import PieceDomain

# This much of the whole cell's stiffness or mass outweighs the round-off in a piece's.
ROUND_OFF_WEIGHT = 1e-12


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


def coefficient_weights(
    equation: Equation, domain: PieceDomain, pieces: Ints
) -> tuple[Floats, Floats, Floats]:
    """The weights of 1, of the conductivity, and of the reaction, on 2p + 1 points per axis."""
    degree, k, c = equation.space.degree, equation.modulus, equation.reaction
    n, n_exact = 2 * degree + 1, (3 if callable(k) or callable(c) else 2) * degree + 1
    volumes = exact = volume_weights(domain, pieces, n_exact)
    if n_exact > n:
        volumes = along_axes([interpolation(n, n_exact).T] * domain.dim, exact)
    floor = ROUND_OFF_WEIGHT * cell_rule(domain.dim, n_exact if callable(k) else n)[1]
    if callable(k):
        stiffness = _times_coefficient(
            domain, pieces, exact + floor, equation.modulus_at, degree, positive=True
        )
    else:
        stiffness = k * (volumes + floor)
    if not callable(c):
        floor = ROUND_OFF_WEIGHT * cell_rule(domain.dim, n)[1] * (c > 0)
        return volumes, stiffness, c * (volumes + floor)
    reaction = partial(sample, c, name="reaction")
    mass = _times_coefficient(domain, pieces, exact, reaction, degree, positive=False)
    return volumes, stiffness, mass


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


def _times_coefficient(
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
