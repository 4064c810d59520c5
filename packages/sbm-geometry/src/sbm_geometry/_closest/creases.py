"""Candidates for the closest point on one surface, on a crease of two, or at a corner of three.

Among them is every local minimum of the distance. They may still be hidden by other members.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from .._surfaces.exact import Planes, Spheres
from .._surfaces.family import Surfaces
from .._surfaces.newton import Solution, closest_on_all
from .._vectors import columns, corner_signs, dot, dual_frame, polar, skew_directions

# Surfaces that meet at a smaller angle count as parallel.
_LEAST_ANGLE = 1e-7
# Within this fraction of its radius of curvature, a crease has a single local minimum.
_STRAIGHT = 0.25


class Candidates(NamedTuple):
    row: Ints  # The column of `x` that each belongs to.
    point: Floats
    converged: Bools


def candidates(
    families: Sequence[Surfaces], members: Ints, x: Floats, reach: Floats, resolution: float
) -> Candidates:
    """Points on member `members[i]` of each `families[i]`, among which spheres come first.

    Some beyond `reach` may be missing.
    """
    rows = np.arange(x.shape[1])
    if len(families) == 1:
        found = [Candidates(rows, *families[0].project(x, members[0]))]
        if not families[0].is_distance:  # Its closest point may be hidden while another is not.
            found.append(_from_many_starts(families, members, x, reach, resolution))
        return Candidates(*(np.concatenate(part, axis=-1) for part in zip(*found, strict=True)))
    if not all(isinstance(family, Planes | Spheres) for family in families):
        return _from_many_starts(families, members, x, reach, resolution)
    if isinstance(families[0], Spheres):
        return _on_sphere(families[0], members[0], families[1:], members[1:], x)
    return _on_planes(families, members, x)


def _on_planes(families: Sequence[Surfaces], members: Ints, x: Floats) -> Candidates:
    pairs = list(zip(families, members, strict=True))
    duals, _, independence = dual_frame(np.array([f.gradient(x, m) for f, m in pairs]))
    for _ in range(2):  # The second pass removes the round-off of an acute angle.
        x = x - dot(np.array([f.value(x, m) for f, m in pairs])[:, None], duals)
    row = np.flatnonzero(independence > _LEAST_ANGLE)
    return Candidates(row, columns(x, row), np.ones(len(row), dtype=bool))


def _on_sphere(
    spheres: Spheres, sphere: Ints, others: Sequence[Surfaces], members: Ints, x: Floats
) -> Candidates:
    """Each further sphere meets the first in a plane, so the set is a circle or two points."""
    center, radius = columns(spheres.centers, sphere), spheres.radii[sphere]
    normals, heights = [], []
    for family, member in zip(others, members, strict=True):
        if isinstance(family, Spheres):
            apart, normal = polar(columns(family.centers, member) - center)
            other = family.radii[member]
            distinct = apart > _LEAST_ANGLE * radius
            excess = (radius - other) * (radius + other) / np.where(distinct, apart, 1)
            height = np.where(distinct, (apart + excess) / 2, 2 * radius)
        else:
            normal, height = family.gradient(x, member), -family.value(center, member)
        normals.append(normal)
        heights.append(height)

    duals, along, independence = dual_frame(np.array(normals))
    foot = dot(np.array(heights)[:, None], duals)
    squared = radius**2 - dot(foot, foot)
    row = np.flatnonzero((independence > _LEAST_ANGLE) & (squared >= 0))
    middle, along = columns(center + foot, row), columns(along, row)
    if len(along) == 1:
        arm = np.sqrt(squared[row]) * along[0]
        row, point = np.tile(row, 2), np.hstack([middle + arm, middle - arm])
    else:
        _, (cos, sin) = polar(np.array([dot(unit, columns(x, row) - middle) for unit in along]))
        point = middle + np.sqrt(squared[row]) * (cos * along[0] + sin * along[1])
    return Candidates(row, point, np.ones(len(row), dtype=bool))


def _from_many_starts(
    families: Sequence[Surfaces], members: Ints, x: Floats, reach: Floats, resolution: float
) -> Candidates:
    """Newton's method from `x`, and from more starts where there may be several minima."""

    def solve(row: Ints, start: Floats) -> Solution:
        return closest_on_all(
            families, members[:, row], columns(x, row), start, reach[row], resolution
        )

    def solve_around(
        row: Ints, center: Floats, radius: Floats, directions: Floats
    ) -> tuple[Ints, Solution]:
        start = center[:, None] + radius * directions[:, :, None]
        row = np.tile(row, directions.shape[1])
        return row, solve(row, start.reshape(len(x), -1))

    dim, rows = len(x), np.arange(x.shape[1])
    axes = skew_directions(dim)
    diagonals = axes[:, :dim] @ corner_signs(dim) / np.sqrt(dim)
    rounds = [(rows, solve(rows, x))]
    turning = rounds[0][1].curvature * reach
    for needed, directions in (
        (~(turning < _STRAIGHT), axes),
        ((turning > 1) & rounds[0][1].converged, diagonals),
    ):
        row = np.flatnonzero(needed)
        rounds.append(solve_around(row, columns(x, row), 0.7 * reach[row], directions))
    # Surfaces that cross at a small angle cross again about one diameter of curvature away.
    row, point, curvature = _distinct(rounds, reach)
    tight = np.flatnonzero(curvature * reach[row] > 2)
    rounds.append(solve_around(row[tight], columns(point, tight), 2 / curvature[tight], axes))
    row, point, _ = _distinct(rounds, reach)
    return Candidates(row, point, np.ones(len(row), dtype=bool))


def _distinct(rounds: list[tuple[Ints, Solution]], reach: Floats) -> tuple[Ints, Floats, Floats]:
    """The rows, points and curvatures of the converged solutions, with few repeats."""
    rows, solutions = zip(*rounds, strict=True)
    row = np.concatenate(rows)
    point, converged, curvature = map(np.hstack, zip(*solutions, strict=True))
    keep = np.flatnonzero(converged)
    keys = np.vstack([np.round(columns(point, keep) / (1e-6 * reach[row[keep]])), row[keep]])
    order = np.lexsort(keys)
    keep = keep[order[np.diff(keys[:, order], prepend=np.nan).any(axis=0)]]
    return row[keep], columns(point, keep), curvature[keep]
