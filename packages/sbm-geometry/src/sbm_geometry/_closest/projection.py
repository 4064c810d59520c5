"""Closest points, normals and containment, with failures turned into errors."""

import numpy as np

from sbm_core.backend import Bools, Floats, chunks, format_point

from .._vectors import PER_POINT, around, columns, dot, norm, polar, skew_directions
from .boundary import Boundary, unit_normals
from .search import CLEAR_SHIFT, Nearest, find_nearest

# Planes at a small angle can meet this many times the size of the problem away.
_FARTHEST = 1e7


class ProjectionError(RuntimeError):
    """The closest point of a shape's boundary was not found."""


def closest_points(boundary: Boundary, x: Floats, first_reach: float) -> Floats:
    """The closest points of the boundary, which are expected to be about `first_reach` away."""
    lone = boundary.region.lone_surface
    if lone is None:
        point = _nearest_or_raise(boundary, x, first_reach).point
    else:
        point, member = np.empty(x.shape), np.zeros(x.shape[1], dtype=np.int64)
        for chunk in chunks(len(member), PER_POINT):  # Only walls can hide a lone surface.
            point[:, chunk] = lone.project(x[:, chunk], member[chunk])[0]
        if boundary.walled and (hidden := np.flatnonzero(~boundary.in_box(point))).size:
            point[:, hidden] = _nearest_or_raise(boundary, columns(x, hidden), first_reach).point
    return np.clip(point, boundary.lower, boundary.upper, out=point) if boundary.walled else point


def outward_normals(boundary: Boundary, x: Floats, first_reach: float) -> Floats:
    """The outward unit normals at the closest points."""
    lone = boundary.region.lone_surface
    if lone is not None and not boundary.walled:
        outward, member = np.empty(x.shape), np.zeros(x.shape[1], dtype=np.int64)
        for chunk in chunks(len(member), PER_POINT):
            outward[:, chunk] = lone.gradient(x[:, chunk], member[chunk])
        return outward
    nearest = _nearest_or_raise(boundary, x, first_reach)
    outward = (nearest.point - x) * np.where(contains(boundary, x), 1, -1)
    clear = nearest.distance > CLEAR_SHIFT * boundary.resolution
    n_surfaces = (nearest.surfaces >= 0).sum(axis=0)
    for k in range(1, boundary.dim + 1):
        # Off a crease the shift gives the normal; one surface gives it more accurately.
        points = np.flatnonzero((n_surfaces == k) & (~clear | (k == 1)))
        for group, families, members in boundary.groups(nearest.surfaces[:k, points]):
            group = points[group]
            on = columns(nearest.point, group)
            normals = unit_normals(families, members, on)
            by_shift = normals[0] * np.copysign(1, dot(normals[0], outward[:, group]))
            if not families[0].is_smooth:  # The point may be on an edge of the surface itself.
                shift = outward[:, group]
                is_askew = norm(shift - dot(shift, by_shift) * by_shift) > boundary.resolution
                by_shift = np.where(is_askew, shift, by_shift)
            outward[:, group] = by_shift
            if (touching := np.flatnonzero(~clear[group])).size:
                on, normals = columns(on, touching), columns(normals, touching)
                outward[:, group[touching]] = polar(boundary.probe(on, normals)[1], normals[0])[1]
    return polar(outward)[1]


def contains(boundary: Boundary, x: Floats) -> Bools:
    """Whether points are in the closed region, up to the boundary's resolution."""
    region, dim, resolution = boundary.region, boundary.dim, boundary.resolution
    if region.balls is not None:
        return region.balls.lowest(x, resolution)[0] <= resolution
    side = region.side(x, np.full((dim, 1), resolution))
    if region.lone_surface is not None and region.lone_surface.encloses_exactly:
        return side <= 0
    inside, unsure = side < 0, np.flatnonzero(side == 0)
    if unsure.size:
        # Half of the probes are inside at a face, all where members abut, and none on a sheet that
        # a difference has left behind. Only edges and corners need the search.
        probes = around(columns(x, unsure), 2 * resolution * skew_directions(dim))
        inside[unsure] = (region.level(probes) < 0).reshape(2 * dim, -1).sum(axis=0) >= dim
        unsure = unsure[~inside[unsure]]
        reach = 2 * resolution
        nearest = find_nearest(boundary, columns(x, unsure), reach, reach)
        inside[unsure] = nearest.distance <= reach
    return inside


def _nearest_or_raise(boundary: Boundary, x: Floats, first_reach: float) -> Nearest:
    farthest = (1 if boundary.walled else _FARTHEST) * boundary.extent
    offset = np.abs(np.c_[x.min(axis=1), x.max(axis=1)] - boundary.lower).max() if x.size else 0
    nearest = find_nearest(boundary, x, first_reach, 2 * (farthest + offset))
    failed = np.flatnonzero(~nearest.converged)
    if not failed.size:
        return nearest
    first = failed[0]
    where = f"x = {format_point(x[:, first])} ({len(failed)} such points)"
    if np.isfinite(nearest.distance[first]):
        raise ProjectionError(
            f"The search for the boundary point closest to {where} did not converge near "
            f"{format_point(nearest.point[:, first])}. A level set must be smooth there, with a "
            "gradient that does not vanish. Check phi and any gradient given with it, and build "
            "edges and corners from smooth shapes with |, & and -."
        )
    place = " within the grid's box" if boundary.walled else ""
    raise ProjectionError(
        f"No boundary point{place} was found for {where}. Check that the shape is not empty and "
        "has a boundary there, and that each level set is smooth, changes sign, and has a bounding "
        "box not much larger than itself."
    )
