"""Deciding the cells that the boundary may pass through.

Cells have the centres `center`, (dim, n), and the half widths `half`, (dim, 1). Each answer depends
on that cell alone, never on the others in its batch.
"""

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, chunks, ramps

from .._closest.boundary import Boundary
from .._closest.search import find_nearest
from .._surfaces.region import Region
from .._vectors import PER_POINT, around, columns, corner_signs, norm

# Unequal insets keep the corners of a cell off any plane, even a diagonal one, where members abut.
_CORNER_INSETS = 16 * np.array([[1.0], [1.347], [1.783]])
_PER_CELL = 4 * PER_POINT

# The search for a dip of the boundary halves a cell this often, which finds a curved dip as shallow
# as the tolerance. After the first levels it follows only the most promising parts of each cell.
_DIP_DEPTH = 18
_FULL_DEPTH = 2
_BEAM_WIDTH = 4

_VOLUME_DEPTH = {2: 8, 3: 4}
_N_SAMPLES = 32


def _halved(center: Floats, half: Floats, owner: Ints) -> tuple[Floats, Floats, Ints]:
    signs = corner_signs(len(center))
    return around(center, signs * half / 2), half / 2, np.tile(owner, signs.shape[1])


def corners_inside(region: Region, center: Floats, half: Floats, tolerance: float) -> Ints:
    """How many corners of each cell are inside."""
    inset = np.minimum(tolerance * _CORNER_INSETS[: len(half)], half / 8)
    offsets = corner_signs(len(half)) * (half - inset)
    count = np.empty(center.shape[1], dtype=np.int64)
    for chunk in chunks(len(count), _PER_CELL):
        inside = region.level(around(center[:, chunk], offsets)) < 0
        count[chunk] = inside.reshape(offsets.shape[1], -1).sum(axis=0)
    return count


def boundary_enters(boundary: Boundary, center: Floats, half: Floats, tolerance: float) -> Bools:
    """Whether the boundary reaches more than `tolerance` into each cell."""
    enters = np.zeros(center.shape[1], dtype=bool)
    inner = half - tolerance
    for chunk in chunks(len(enters), _PER_CELL):
        part, size, owner = center[:, chunk], inner, np.arange(chunk.start, chunk.stop)
        for depth in range(_DIP_DEPTH):
            radius = norm(size).item()
            nearest = find_nearest(boundary, part, radius, radius)
            gap = (np.abs(nearest.point - columns(center, owner)) - inner).max(axis=0)
            enters[owner[np.isfinite(nearest.distance) & (gap < 0)]] = True
            keep = np.flatnonzero((nearest.distance <= radius) & ~enters[owner])
            if depth >= _FULL_DEPTH:
                keep = keep[gap[keep] > 2 * tolerance]  # The rest runs along the cell's wall.
                keep = keep[np.lexsort((gap[keep], owner[keep]))]
                keep = keep[ramps(np.bincount(owner[keep])) < _BEAM_WIDTH]
            part, size, owner = _halved(columns(part, keep), size, owner[keep])
            keep = np.flatnonzero(boundary.region.side(part, size) == 0)
            if not keep.size:
                break
            part, owner = columns(part, keep), owner[keep]
    return enters


def wholly_inside(boundary: Boundary, center: Floats, half: Floats, tolerance: float) -> Bools:
    inside = corners_inside(boundary.region, center, half, tolerance) == 2**boundary.dim
    inside[inside] = ~boundary_enters(boundary, center[:, inside], half, tolerance)
    return inside


def filled_to(region: Region, center: Floats, half: Floats, fraction: float) -> Bools:
    """Whether at least `fraction` of each cell is inside.

    A cell is halved until bounds on its volume decide, which is at once where a plane cuts it.
    """
    reached = np.zeros(center.shape[1], dtype=bool)
    last = _VOLUME_DEPTH[len(half)]
    for chunk in chunks(len(reached), _PER_CELL):
        part, size = center[:, chunk], half
        n = part.shape[1]
        owner, settled = np.arange(n), np.zeros(n)
        for depth in range(last + 1):
            least, most = region.filled(part, size)
            if depth == last:
                least = _estimate(region, part, size, least, most)
            exact = (most - least < 1e-13) | (depth == last)
            weight = 0.5 ** (depth * len(half))
            settled += weight * np.bincount(owner, least * exact, n)
            low, high = (
                settled + weight * np.bincount(owner, b * ~exact, n) for b in (least, most)
            )
            reached[chunk] |= low >= fraction
            keep = np.flatnonzero(((low < fraction) & (high >= fraction))[owner] & ~exact)
            if not keep.size:
                break
            part, size, owner = _halved(columns(part, keep), size, owner[keep])
    return reached


def _estimate(region: Region, center: Floats, half: Floats, least: Floats, most: Floats) -> Floats:
    """The middle of tight bounds, or else a count of points. Both respect a cell's symmetry."""
    estimate = (least + most) / 2
    loose = np.flatnonzero(most - least > 2 / _N_SAMPLES)
    # A rank-1 lattice, shrunk unevenly so that no point lies on a diagonal.
    generators, shrink = np.array([[1], [7], [13]]), np.array([[1.0], [0.9973], [0.9931]])
    lattice = generators * (2 * np.arange(_N_SAMPLES) + 1) % (2 * _N_SAMPLES) / _N_SAMPLES - 1
    offsets = (lattice * shrink)[: len(half)] * half
    for chunk in chunks(len(loose), _PER_CELL):
        inside = region.level(around(columns(center, loose[chunk]), offsets)) < 0
        estimate[loose[chunk]] = inside.reshape(_N_SAMPLES, -1).mean(axis=0)
    return np.clip(estimate, least, most)
