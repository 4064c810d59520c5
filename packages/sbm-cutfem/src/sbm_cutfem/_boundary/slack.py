"""How far a facet may be from the surface that it stands for, and so from one that it touches."""

import numpy as np

from sbm_core.backend import Floats
from sbm_geometry.backend import SINGLE_PRECISION, Skin

_ROUNDING_RANGE = (2e-6, 1e-4)  # Of the size of the whole. CAD programs are no more exact.
_WIDEST_SMOOTH_ANGLE = 0.45  # In radians. Facets that meet at more have an edge between them.
_LARGEST_SAG = 1e-2  # Of a body's size.
_SLACK_PER_BULGE = 0.1  # Generous, so that the facets of two curved faces that touch are matched.


def bulges(skin: Skin) -> Floats:
    """How far the true surface is from each flat facet at most."""
    if skin.lifts is None:
        return np.zeros(len(skin.facets))
    return 1.5 * np.linalg.norm(skin.lifts, axis=2).max(axis=1)


def slack(skin: Skin, size: float) -> Floats:
    """For each facet of one body, once it is curved."""
    found = skin.resolution + skin.sags + _SLACK_PER_BULGE * bulges(skin)
    if not skin.may_be_rounded or not len(skin.facets):
        return found
    rounding = 8 * SINGLE_PRECISION * np.abs(skin.vertices).max() / size
    return found + size * np.clip(rounding, *_ROUNDING_RANGE) + _sags(skin) * ~skin.is_curved


def at_rims(skin: Skin, slacks: Floats) -> Floats:
    """The most of the facets around each: a flat face's rim is no better than the next face."""
    at_vertices = np.zeros(len(skin.vertices))
    np.maximum.at(at_vertices, skin.facets, slacks[:, None])
    return np.asarray(at_vertices[skin.facets].max(axis=1))


def _sags(skin: Skin) -> Floats:
    """Twice that of an arc, from the angles at a facet's sides and the lesser height over each."""
    start, end = skin.facets.ravel(), np.roll(skin.facets, -1, axis=1).ravel()
    keys = np.minimum(start, end) << 32 | np.maximum(start, end)
    order = np.argsort(keys)
    equal = np.flatnonzero(np.diff(keys[order]) == 0)
    side, pairs = order[equal], np.array([order[equal], order[equal + 1]]) // 3
    angles = np.linalg.norm(np.subtract(*skin.normals[pairs]), axis=1)
    lengths = np.linalg.norm(skin.vertices[start[side]] - skin.vertices[end[side]], axis=1)
    heights = 2 * np.linalg.norm(skin.areas, axis=1)[pairs].min(axis=0) / (lengths + 1e-300)
    is_smooth = angles < _WIDEST_SMOOTH_ANGLE
    pairs, at_sides = pairs[:, is_smooth], (angles * heights / 4)[is_smooth]
    sags = np.zeros(len(skin.facets))
    for _ in range(2):  # A sliver has no height to tell by, so it takes its neighbours'.
        for facets in pairs:
            np.maximum.at(sags, facets, at_sides)
        at_sides = sags[pairs].max(axis=0)
    return np.minimum(sags, _LARGEST_SAG * np.ptp(skin.vertices, axis=0).max())
