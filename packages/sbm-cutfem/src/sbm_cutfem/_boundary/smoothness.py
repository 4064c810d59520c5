"""Telling a curved face that is made of flat facets from a sharp edge."""

import numpy as np

from sbm_core.backend import Floats, Ints
from sbm_geometry.backend import Skin

from .._pieces.bends import SHARP
from .._pieces.simplices import Simplices, matches

SMOOTH_COSINE = float(np.cos(SHARP))


class SmoothNormals:
    """Those of the curved face that some `facets` stand for.

    A shaft could not turn in a hole that held it along the normals of flat facets.
    """

    def __init__(self, skin: Skin, facets: Ints) -> None:
        self._skin, self._facets, dim = skin, facets, skin.facets.shape[1]
        vertices = skin.facets[facets].ravel()
        normals = np.repeat(skin.normals[facets], dim, axis=0)
        # By area, so that a plane is not bent by the fillet beside it.
        weights = np.repeat(np.linalg.norm(skin.areas[facets], axis=1), dim)
        if dim == 3:
            corners = skin.vertices[skin.facets[facets]]
            a, b = (np.roll(corners, step, axis=1) - corners for step in (1, -1))
            weights *= np.arctan2(np.linalg.norm(np.cross(a, b), axis=2), np.vecdot(a, b)).ravel()
        order = np.argsort(vertices, kind="stable")
        own, other = matches(vertices[order], vertices)
        other = order[other]
        shares = weights[other] * (np.vecdot(normals[own], normals[other]) > SMOOTH_COSINE)
        sums = np.array([np.bincount(own, shares * n[other], len(vertices)) for n in normals.T])
        self._at_corners = _unit(sums.T.astype(np.float64)).reshape(-1, dim, dim)

    def at(self, simplices: Simplices, weights: Floats, exact: Floats) -> Floats:
        """At the `weights[q]` of the corners. A facet that is curved has the `exact` ones."""
        barycentric = weights @ simplices.corners[..., weights.shape[1] :]
        normals = barycentric @ self._at_corners[np.searchsorted(self._facets, simplices.facets)]
        return np.where(self._skin.is_curved[simplices.facets, None, None], exact, _unit(normals))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))
