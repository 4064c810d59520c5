"""By how much a solution misses the conditions on the surface of some pieces."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, Load

from .._integrals.springs import pulls
from .._integrals.surface import SurfaceRule, surface_rules
from .._terms.boundary_terms import BoundaryTerms, Patch
from .._terms.fluxes import value_and_flux


class _Misses(NamedTuple):
    """What is left of the data of the values and of the fluxes, and k and h, at a rule's points."""

    rule: SurfaceRule
    values: Floats
    fluxes: Floats
    k: Floats
    h: Floats


def _misses(
    conditions: BoundaryTerms, patch: Patch, load: Load, u: Floats, n_points: int
) -> Iterator[_Misses]:
    domain, data = conditions.domain, conditions.data(patch, load)
    for rule in surface_rules(domain, patch.simplices, n_points):
        keys = conditions.keys(patch, rule)
        values, fluxes, k = value_and_flux(conditions.equation, u, load.strain, keys, rule)
        if any(load.added_moduli):
            factors = 1 + conditions.added_modulus(patch, rule, load)[0][..., None]
            fluxes, k = factors * fluxes, factors * k
        h = np.asarray(conditions.films(patch, rule))[..., None]
        left = conditions.vectors(patch, rule, data) - h * values
        for added in conditions.added(patch, load):
            fluxes = fluxes - conditions.vectors(patch, rule, added)
        if springs := conditions.springs(patch):
            fluxes = fluxes - pulls(springs, rule.normals, values)
        if patch.is_dirichlet:
            free, fluxes = (conditions.free_part(patch, rule, v) for v in (left, fluxes))
            yield _Misses(rule, left - free, -fluxes, k, h)
        else:
            yield _Misses(rule, 0 * left, left - fluxes, k, h)


def residuals(
    conditions: BoundaryTerms, patch: Patch, load: Load, u: Floats, pieces: Ints
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yields what u misses on some pieces; see `narrow_patches.Residuals`."""
    patch, degree = (
        patch.take(np.isin(patch.simplices.pieces, pieces)),
        conditions.equation.space.degree,
    )
    for rule, values, fluxes, k, h in _misses(conditions, patch, load, u, 2 * degree + 1):
        weights = rule.weights[..., None]
        heats, mismatches = fluxes * weights, values * weights
        if patch.is_stiff:
            a = conditions.factors(patch, rule)[0][..., None]
            if patch.is_dirichlet:
                heats += a * values
            else:
                heats, mismatches = a * fluxes, heats / np.maximum(h, 1e-300)
        yield patch.simplices.pieces[rule.numbers], (heats / k).sum(axis=1), mismatches.sum(axis=1)


def boundary_misfit(conditions: BoundaryTerms, patch: Patch, load: Load, u: Floats) -> float:
    """Estimates the energy that it would take to meet the condition within each cell."""
    domain, degree = conditions.domain, conditions.equation.space.degree
    sums, spacing = np.zeros(len(conditions.pieces)), domain.grid.spacing.max()
    depth = spacing / degree
    for rule, values, fluxes, k, h in _misses(conditions, patch, load, u, degree + 1):
        squares = values**2 * (k / depth**2) + fluxes**2 / (
            k + (not patch.is_dirichlet) * h * depth
        )
        heats = np.sqrt(squares.sum(axis=2)) * np.abs(rule.weights)
        np.add.at(sums, patch.rows[rule.numbers], heats.sum(axis=1))
    # In a wall that is thinner than a cell, the error has no further to go than across it.
    depths = domain.pieces.thicknesses[conditions.pieces]
    return float(sums**2 @ depths / spacing ** (domain.dim - 2))


def unseen_fluxes(
    conditions: BoundaryTerms, patch: Patch, load: Load, u: Floats
) -> Iterator[tuple[Ints, SurfaceRule, Floats]]:
    """Pieces, a rule, and the size of the flux that the terms add to that of u, over sqrt(k)."""
    for rule, values, fluxes, k, _ in _misses(conditions, patch, load, u, 3):
        if patch.is_stiff:
            a = (conditions.factors(patch, rule)[0] / np.where(rule.weights, rule.weights, 1))[
                ..., None
            ]
            fluxes = fluxes + np.abs(a) * values if patch.is_dirichlet else a * fluxes
        sizes = np.linalg.norm(fluxes / np.sqrt(k), axis=2)
        yield patch.simplices.pieces[rule.numbers], rule, sizes
