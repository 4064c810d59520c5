"""The axes that a part's flat faces and straight extrusions follow."""

import numpy as np

from sbm_core.backend import Floats
from sbm_geometry.backend import Skin

_PARALLEL = 1e-4  # In radians. The rounding of a file turns small facets by less.
_WORTH_TURNING = 0.1  # Of the surface, that must come to follow the axes.
_MOST_TRIED = 6


def part_axes(skin: Skin) -> Floats | None:
    """As the rows of a rotation, or None if the coordinates' axes suit the part about as well."""
    normals, areas = skin.normals, np.linalg.norm(skin.areas, axis=1)
    identity = np.eye(dim := normals.shape[1])

    def share_along(axes: Floats) -> float:
        along = (np.abs(normals @ axes.T) < _PARALLEL).sum(axis=1) / (dim - 1)
        return float(along @ areas / areas.sum())

    frames = []
    for first in _common_normals(normals, areas):
        if dim == 2:
            frames.append(np.array([first, first[::-1] * [-1, 1]]))
            continue
        is_beside = np.abs(normals @ first) < _PARALLEL
        beside = _common_normals(normals[is_beside], areas[is_beside])
        third = np.cross(first, beside[0] if beside else identity[np.abs(first).argmin()])
        third /= np.linalg.norm(third)
        frames.append(np.array([first, np.cross(third, first), third]))
    best = max(frames, key=share_along)
    if share_along(best) < share_along(identity) + _WORTH_TURNING:
        return None
    return _nearest_to_identity(best)


def _common_normals(normals: Floats, areas: Floats) -> list[Floats]:
    """Those that most area has, whichever way it faces. Each is the mean over that area."""
    signs = np.where(normals @ np.sqrt([2, 3, 5])[: normals.shape[1]] < 0, -1, 1)
    bins = np.round(normals * signs[:, None] / (10 * _PARALLEL)) @ 4096.0 ** np.arange(
        normals.shape[1]
    )
    order = np.argsort(-areas, kind="stable")
    _, largest, places = np.unique(bins[order], return_index=True, return_inverse=True)
    common, found = np.argsort(-np.bincount(places, areas[order]), kind="stable"), []
    for normal in normals[order[largest[common[:_MOST_TRIED]]]]:
        cosines = normals @ normal
        mean = (areas * np.sign(cosines) * (1 - cosines**2 < _PARALLEL**2)) @ normals
        found.append(mean / np.linalg.norm(mean))
    return found


def _nearest_to_identity(axes: Floats) -> Floats:
    """The same directions, in the order and the senses that turn the coordinates least."""
    ordered, sizes = np.empty_like(axes), np.abs(axes)
    for _ in axes:
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        ordered[column] = axes[row] * np.copysign(1, axes[row, column])
        sizes[row] = sizes[:, column] = -1
    ordered[-1] *= np.sign(np.linalg.det(ordered))
    return ordered
