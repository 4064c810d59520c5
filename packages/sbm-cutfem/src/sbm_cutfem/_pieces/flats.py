"""The flat faces of a skin: facets that are joined, and lie in one plane up to rounding."""

import numpy as np

from sbm_core.backend import Bools, Ints
from sbm_geometry.backend import Skin, components


def find_flats(skin: Skin, faces: Ints, rounding: float) -> Ints:
    """For each triangle, the widest one of its flat face, whose plane stands for all of that.

    `faces` has a label for each, and no flat face has two.
    """
    facets, x, count = skin.facets, skin.corners, len(skin.facets)
    following = np.roll(facets, -1, axis=1)
    keys = (np.minimum(facets, following) << 32 | np.maximum(facets, following)).ravel()
    order = np.argsort(keys)
    equal = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = np.array([order[equal], order[equal + 1]]) // 3
    widths = np.linalg.norm(skin.areas, axis=1) / (np.ptp(x, axis=1).max(axis=1) + 1e-300)
    wider, other = np.where(np.greater(*widths[pairs]), pairs, pairs[::-1])

    def lies_in(own: Ints, planes: Ints) -> Bools:
        heights = np.vecdot(x[own] - x[planes, :1], skin.normals[planes, None])
        is_flat = ~skin.is_curved[own] & ~skin.is_curved[planes]
        is_alike = np.vecdot(skin.normals[own], skin.normals[planes]) > 0
        return np.asarray((np.abs(heights).max(axis=1) <= rounding) & is_flat & is_alike)

    is_joined = lies_in(other, wider) & (faces[wider] == faces[other])
    labels, order = components(wider[is_joined], other[is_joined], count), np.argsort(widths)
    widest = np.empty(count, dtype=np.int64)
    widest[labels[order]] = order
    return np.where(lies_in(np.arange(count), widest[labels]), widest[labels], np.arange(count))
