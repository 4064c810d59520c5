"""Totals as tractions on their region: a moment, a force at a point, and the load of a pin.

All are per unit of the coordinates, and come from a rule on that region.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Field, Floats, format_point

_NARROW = 1e-3  # Of the part's size: the radius of gyration about a moment's axis.
# In radians, as a root mean square. Twelve facets stray by 0.15 from the radius, and six by 0.3.
_ROUND, _STRAIGHT = 0.2, 0.05
_ACROSS = 1e-2  # Of a pin's force. A direction that is typed with few digits is off by less.
_LEAST_ARC = 0.1  # Of a whole bore's mean cosine squared, 1/4.


class Region(NamedTuple):
    """A rule, with `x` and `normals` as [point, axis]. Messages call it `name`."""

    name: str
    x: Floats
    weights: Floats
    normals: Floats

    @property
    def shares(self) -> Floats:
        return np.asarray(self.weights / self.weights.sum())


def _in_3d(vectors: Floats) -> Floats:
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])


def with_moment(
    region: Region, force: Floats, at: Floats | None, moment: Floats, size: float
) -> tuple[Field, ...]:
    """Of all tractions with that force and that moment, the least in the mean square."""
    dim, center, area = len(force), region.shares @ region.x, region.weights.sum()
    moment = np.r_[np.zeros(3 - len(moment)), moment]
    if at is not None:
        moment = moment + np.cross(_in_3d(at - center), _in_3d(force))
    ways = _in_3d(region.x - center)
    spread = ways.T * region.shares @ ways
    squares, axes = np.linalg.eigh(np.trace(spread) * np.eye(3) - spread)
    along, least = moment @ axes, _NARROW * min(size, 10 * np.sqrt(squares[-1]))
    is_narrow = squares < least**2
    if (is_lost := is_narrow & (np.abs(along) > _NARROW * np.abs(along).max())).any():
        raise ValueError(
            f"{region.name} lies along a line, and so cannot carry a moment about the axis "
            f"{format_point(np.round(axes[:, is_lost.argmax()], 3) + 0.0)}. Put it on a wider face."
        )
    turn = axes @ (along / np.where(is_narrow, np.inf, squares)) / area
    slopes = np.cross(turn, np.eye(3))[:dim, :dim].T

    def traction(axis: int, x: Floats) -> Floats:
        return np.asarray(force[axis] / area + slopes[axis] @ (x - center[:, None]))

    return tuple(partial(traction, axis) for axis in range(dim))


def in_bore(region: Region, force: Floats) -> tuple[tuple[Field, ...], Floats]:
    """Also returns the force sideways that is left if part of the loaded half is missing."""
    dim, size, (center, across) = len(force), float(np.linalg.norm(force)), _bore(region)
    if np.linalg.norm(axial := force - across @ force) > _ACROSS * size:
        raise ValueError(
            f"{region.name} has {np.linalg.norm(axial):.4g} of its force along the axis of the "
            "bore, which a pin's pressure cannot carry. Give that part as a force of its own."
        )

    def cosine(axis: int, x: Floats) -> Floats:
        outwards = across @ (x - center[:, None])
        squares = np.einsum("ip,ip->p", outwards, outwards) + 1e-300
        return np.asarray((force / size @ outwards).clip(0) * outwards[axis] / squares)

    total = np.array([region.weights @ cosine(axis, region.x.T) for axis in range(dim)])
    area = region.weights.sum()
    if (along := total @ force / size) < _LEAST_ARC / 4 * area:
        raise ValueError(
            f"{region.name} pushes towards a side of the bore that its faces leave out. Name all "
            "faces of the bore, since CAD programs often split it in two."
        )
    peak = float(np.linalg.norm(force - axial)) / along

    def traction(axis: int, x: Floats) -> Floats:
        return np.asarray(peak * cosine(axis, x) + axial[axis] / area)

    return tuple(partial(traction, axis) for axis in range(dim)), peak * total + axial - force


def _bore(region: Region) -> tuple[Floats, Floats]:
    """A point on its axis, and the projector across that. All normals point at the axis."""
    (_, x, _, normals), shares = region, region.shares
    dim, middle = x.shape[1], shares @ x
    squares, axes = np.linalg.eigh(normals.T * shares @ normals)
    plane, fault = axes[:, -2:], "its normals do not meet in one axis"
    if squares[-2] < _STRAIGHT**2:
        fault = "it is flat"
    elif dim == 2 or squares[0] < _STRAIGHT**2:
        ways, inwards = (x - middle) @ plane, normals @ plane
        tangents = inwards[:, ::-1] * [1, -1]
        roots = np.sqrt(shares)
        center = np.linalg.lstsq(roots[:, None] * tangents, roots * np.vecdot(tangents, ways))[0]
        radial = (center - ways) / (np.linalg.norm(center - ways, axis=1, keepdims=True) + 1e-300)
        if shares @ np.square(radial - inwards).sum(axis=1) < _ROUND**2:
            return middle + plane @ center, plane @ plane.T
        if shares @ np.vecdot(radial, inwards) < _ROUND**2 - 1:
            fault = "it is the outside of a shaft"
    raise ValueError(
        f"{region.name} is not on a bore: {fault}. Give each bore a bearing load of its own, "
        "without its chamfers and its floor, and load other faces with a force."
    )
