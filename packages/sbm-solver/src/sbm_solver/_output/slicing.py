"""Dividing triangles along a lattice of planes.

A sliver, of which CAD files are full, then gives parts in proportion to its length. Halving its
edges would triple them with each halving.
"""

import numpy as np

from sbm_core.backend import Floats, Ints

_OFFSET = 0.381966  # In steps. It keeps the planes off faces at round coordinates.


def sliced(corners: Floats, step: float) -> tuple[Floats, Ints]:
    """Triangles, (m, 3, 3), that span at most `step` along each axis, and where each came from.

    They keep their orientation, and neighbours get equal points on their common edge.
    """
    parents, origin = np.arange(len(corners)), corners.min(axis=(0, 1)) - _OFFSET * step
    for axis in np.argsort(-np.ptp(corners, axis=1).sum(axis=0)):
        corners, sources = _strips(corners, (corners[:, :, axis] - origin[axis]) / step)
        parents = parents[sources]
    return corners, parents


def _strips(corners: Floats, heights: Floats) -> tuple[Floats, Ints]:
    """Cuts at the whole heights. Each strip runs from the side ac to the sides ab and bc."""
    order = np.argsort(heights, axis=1)
    heights = np.take_along_axis(heights, order, axis=1)
    first = np.floor(heights[:, 0])
    counts = (np.ceil(heights[:, 2]) - first).astype(np.int64)
    whole, cut = np.flatnonzero(counts <= 1), np.flatnonzero(counts > 1)
    owner = np.repeat(cut, counts[cut])
    rung = np.arange(len(owner)) - np.repeat(np.cumsum(counts[cut]) - counts[cut], counts[cut])
    a, b, c = ((corners[owner, order[owner, i]], heights[owner, i]) for i in range(3))

    def on_side(start: tuple[Floats, Floats], end: tuple[Floats, Floats], level: Floats) -> Floats:
        share = ((level - start[1]) / np.maximum(end[1] - start[1], 1e-300)).clip(0, 1)[:, None]
        return np.where(share == 1, end[0], start[0] + share * (end[0] - start[0]))

    def ends(level: Floats) -> tuple[Floats, Floats]:
        bent = np.where((level <= b[1])[:, None], on_side(a, b, level), on_side(b, c, level))
        return on_side(a, c, level), bent

    level = (first[owner] + rung).astype(np.float64)
    (p, q), (r, s) = ends(level), ends(level + 1)
    has_b = (level <= b[1]) & (b[1] <= level + 1)
    parts = np.concatenate(
        [np.stack([p, q, s], 1), np.stack([p, s, r], 1), np.stack([q, b[0], s], 1)[has_b]]
    )
    sources = np.concatenate([owner, owner, owner[has_b]])
    is_reversed = (order[sources, 1] - order[sources, 0]) % 3 != 1
    parts[is_reversed] = parts[is_reversed, ::-1]
    kept = (parts != np.roll(parts, 1, axis=1)).any(axis=2).all(axis=1)
    return np.concatenate([corners[whole], parts[kept]]), np.concatenate([whole, sources[kept]])
