"""The closest point on one, two or three smooth surfaces at once, by a safeguarded Newton method.

Each step has a normal part, which solves the linearised constraints, and a tangential part, which
minimises the Lagrangian's quadratic model (the null-space form of sequential quadratic programming;
Nocedal and Wright, Numerical Optimization, chapter 18). The safeguards: tangential steps wait until
the iterate is near the surfaces, stay within the radius of curvature, and lead away from saddles,
and a trust radius shrinks whenever the iterate oscillates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, chunks

from .._vectors import PER_POINT, columns, dot, dual_frame, norm, polar_of_any_scale
from .family import Jet, Surfaces

_MAX_ITERATIONS = 60
# The shift may deviate from the normal by this angle before the last step, which squares the error.
# Noise in a differenced gradient can forbid that, so the tolerance grows after some iterations.
_TIGHT_ANGLE, _LOOSE_ANGLE, _TIGHT_ITERATIONS = 1e-9, 1e-6, 6
# The second derivative of half the squared distance is 1 along a plane, and 0 along a sphere about
# the point itself. Below this size it is lost in the error of differenced Hessians.
_FLAT = 1e-4
# An iterate is stuck once its trust radius is this much less than its distance from the surfaces.
_STUCK = 1e-3


class Solution(NamedTuple):
    point: Floats
    converged: Bools
    # Of the intersection, at the last iterate. Infinite where the iteration broke down.
    curvature: Floats


class _Step(NamedTuple):
    vector: Floats
    off_surface: Floats
    curvature: Floats
    is_last: Bools


def closest_on_all(
    families: Sequence[Surfaces],
    members: Ints,
    x: Floats,
    start: Floats,
    reach: Floats,
    resolution: float,
) -> Solution:
    """A local minimum of the distance from `x`, on member `members[i]` of each `families[i]`.

    Iterates that stray several times `reach` from `x` are given up.
    """
    n = x.shape[1]
    solution = Solution(start.copy(), np.zeros(n, dtype=bool), np.full(n, np.inf))
    for chunk in chunks(n, 2 * PER_POINT):
        live = np.arange(chunk.start, chunk.stop)
        point, trust = start[:, chunk], reach[chunk]
        previous = np.zeros_like(point)
        for iteration in range(_MAX_ITERATIONS):
            angle = min(_TIGHT_ANGLE * 2 ** max(iteration - _TIGHT_ITERATIONS, 0), _LOOSE_ANGLE)
            jets = [f.jet(point, m[live]) for f, m in zip(families, members, strict=True)]
            target = columns(x, live)
            # A vanishing gradient gives a step that is not finite, which ends that iteration below.
            with np.errstate(all="ignore"):
                step = _step(jets, target - point, angle, resolution)
                length, last_length = norm(step.vector), norm(previous)
                oscillates = (dot(step.vector, previous) < 0) & (length > last_length / 2)
                trust = np.where(oscillates, last_length / 2, np.minimum(1.5 * trust, reach[live]))
                previous = step.vector * np.where(step.is_last, 1, np.fmin(1, trust / length))
                point = point + previous
                strayed = norm(point - target) > 3 * reach[live]
                going = np.isfinite(length) & (trust > _STUCK * step.off_surface)
            ended = np.flatnonzero(step.is_last | strayed)
            solution.point[:, live[ended]] = columns(point, ended)
            solution.converged[live[ended]] = step.is_last[ended]
            solution.curvature[live[ended]] = step.curvature[ended]
            keep = np.flatnonzero(going & ~step.is_last & ~strayed)
            if not keep.size:
                break
            live, trust = live[keep], trust[keep]
            point, previous = columns(point, keep), columns(previous, keep)
    return solution


def _step(jets: Sequence[Jet], shift: Floats, angle: float, resolution: float) -> _Step:
    """The Newton step from the iterate with these jets, which is `shift` away from its target."""
    slopes, normals = zip(*(polar_of_any_scale(jet.gradient) for jet in jets), strict=True)
    duals, along, _ = dual_frame(np.array(normals))
    step, bending = np.zeros_like(shift), np.zeros((len(shift), *shift.shape))
    height, curvature = np.zeros((2, shift.shape[1]))
    for jet, slope, dual in zip(jets, slopes, duals, strict=True):
        distance, hessian = jet.value / slope, jet.hessian / slope
        step -= distance * dual
        height = np.maximum(height, np.abs(distance) - jet.slack)
        bending += dot(dual, shift) * hessian
        curvature += norm(hessian.reshape(len(shift) ** 2, -1)) * norm(dual)

    off_surface, is_last = norm(step), height <= resolution / 4
    pull = shift - dot(bending, step[:, None])
    tolerance = angle * norm(shift) + resolution + sum(jet.slack for jet in jets)
    longest = np.where(off_surface * curvature < 0.25, np.fmin(0.5 / curvature, norm(shift)), 0)
    slides = []
    for tangent in _principal(along, bending):
        force, stiffness = dot(tangent, pull), 1 + dot(tangent, dot(bending, tangent[:, None]))
        is_saddle = stiffness < -_FLAT
        is_last &= (np.abs(force) <= tolerance) & ~is_saddle
        slide = np.where(is_saddle, np.copysign(np.inf, force), force / np.fmax(stiffness, _FLAT))
        slides.append((tangent, np.clip(slide, -longest, longest)))
    for tangent, slide in slides:
        # Nothing follows the last step, so it must not slide far enough to leave the surface again.
        step += np.where(is_last & (np.abs(slide) > _TIGHT_ANGLE * norm(shift)), 0, slide) * tangent
    return _Step(step, off_surface, curvature, is_last & np.isfinite(norm(step)))


def _principal(along: Floats, bending: Floats) -> Floats:
    """The orthonormal tangents `along`, turned so that `bending` is diagonal in them."""
    if len(along) < 2:
        return along
    u, v = along
    bent_u, bent_v = dot(bending, u[:, None]), dot(bending, v[:, None])
    angle = np.arctan2(2 * dot(v, bent_u), dot(u, bent_u) - dot(v, bent_v)) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([cos * u + sin * v, cos * v - sin * u])
