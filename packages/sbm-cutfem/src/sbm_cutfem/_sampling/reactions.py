"""The forces by which a support or a spring acts on the surface, face by face."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Load

from .._integrals.springs import pulls, stiffnesses
from .._integrals.surface import SurfaceRule, surface_rules
from .._terms.boundary_terms import BoundaryTerms, Patch
from .._terms.discretisation import PieceDiscretisation
from .._terms.fluxes import value_and_flux


class FaceForces(NamedTuple):
    """For each face that a region lies on: its `names`, its area and its centroid there.

    `levers[face, i, j]` integrates the force along j times the way from that centroid along i.
    """

    names: list[tuple[str, ...]]
    areas: Floats
    centers: Floats
    forces: Floats
    levers: Floats


def face_forces(
    discretisation: PieceDiscretisation, region: int, u: Floats, load: Load
) -> FaceForces:
    """They are the terms of the form, tested with rigid motions, and so balance the loads."""
    domain, dim = discretisation.domain, discretisation.domain.dim
    (labels, names), origin = domain.skins.faces, domain.skin.vertices.mean(axis=0)
    sums = np.zeros((len(names), 1 + dim, 1 + dim))
    for conditions in (cut.conditions for cut in discretisation.cuts):
        for patch in (p for p in conditions.patches if region in p.selection.members):
            for rule, forces in _at_points(conditions, patch, region, u, load):
                ways = np.dstack([np.ones_like(rule.weights), rule.x - origin])
                own = ways.swapaxes(1, 2) @ np.dstack([rule.weights, forces])
                np.add.at(sums, labels[patch.simplices.facets[rule.numbers]], own)
    sums = domain.part.sum(sums)
    used = np.flatnonzero(sums[:, 0, 0] > 1e-9 * sums[:, 0, 0].sum())
    areas, forces = sums[used, 0, 0], sums[used, 0, 1:]
    centers = sums[used, 1:, 0] / areas[:, None]
    levers = sums[used, 1:, 1:] - centers[..., None] * forces[:, None]
    return FaceForces([names[face] for face in used], areas, origin + centers, forces, levers)


def _at_points(
    conditions: BoundaryTerms, patch: Patch, region: int, u: Floats, load: Load
) -> Iterator[tuple[SurfaceRule, Floats]]:
    equation = conditions.equation
    for rule in surface_rules(conditions.domain, patch.simplices, 2 * equation.space.degree + 1):
        keys, weights = conditions.keys(patch, rule), rule.weights[..., None]
        values, fluxes, _ = value_and_flux(equation, u, load.strain, keys, rule)
        if springs := stiffnesses(equation, [region]):
            yield rule, weights * pulls(springs, rule.normals, values)
            continue
        a, b = (own[..., None] for own in conditions.factors(patch, rule))
        forces = b * fluxes + a * (
            conditions.vectors(patch, rule, conditions.data(patch, load)) - values
        )
        for added in conditions.added(patch, load):
            forces -= weights * conditions.vectors(patch, rule, added)
        yield rule, forces - conditions.free_part(patch, rule, forces)
