"""Telling a curved face that is made of flat facets from a sharp edge."""

import numpy as np

from sbm_core.backend import Floats, Ints
from sbm_geometry.backend import Skin, corner_normals

from .._pieces.bends import FLAT, SHARP
from .._pieces.simplices import Simplices, matches
from .._pieces.skins import Skins

SMOOTH_COSINE = float(np.cos(SHARP))
_ROUNDEST = float(np.cos(np.radians(50)))  # Eight facets may stand for a circle. Six are a socket.
_LEAST_FACETS = 4


class SmoothNormals:
    """Those of the curved face that some `facets` stand for.

    A shaft could not turn in a hole that held it along the normals of flat facets.
    """

    def __init__(self, skins: Skins, facets: Ints) -> None:
        self._skin, self._facets = skins.joined, facets
        self._at_corners = _averaged(self._skin, facets)
        if self._skin.facets.shape[1] == 3:  # A CAD face knows its own.
            known = np.concatenate([corner_normals(skin) for skin in skins.each])[facets]
            is_known = np.abs(known - self._skin.normals[facets, None]).max(axis=(1, 2)) > FLAT
            self._at_corners[is_known] = known[is_known]

    def at(self, simplices: Simplices, weights: Floats, exact: Floats) -> Floats:
        """At the `weights[q]` of the corners. A facet that is curved has the `exact` ones."""
        barycentric = weights @ simplices.corners[..., weights.shape[1] :]
        normals = barycentric @ self._at_corners[np.searchsorted(self._facets, simplices.facets)]
        return np.where(self._skin.is_curved[simplices.facets, None, None], exact, _unit(normals))


def _averaged(skin: Skin, facets: Ints) -> Floats:
    """[facet, corner, axis]: the mean of the normals around each corner.

    Where the chosen facets curve, those beyond them count too, so that their rim is not tilted.
    """
    dim = skin.facets.shape[1]
    around = np.flatnonzero(np.isin(skin.facets, skin.facets[facets]).any(axis=1))
    vertices, normals = skin.facets[around].ravel(), np.repeat(skin.normals[around], dim, axis=0)
    # By area, so that a plane is not bent by the fillet beside it.
    weights = np.repeat(np.linalg.norm(skin.areas[around], axis=1), dim)
    if dim == 3:
        corners = skin.vertices[skin.facets[around]]
        a, b = (np.roll(corners, step, axis=1) - corners for step in (1, -1))
        weights *= np.arctan2(np.linalg.norm(np.cross(a, b), axis=2), np.vecdot(a, b)).ravel()
    (own, other), is_chosen = _sharing(vertices), np.repeat(np.isin(around, facets), dim)
    kinks = np.linalg.norm(normals[own] - normals[other], axis=1)
    is_smooth = np.vecdot(normals[own], normals[other]) > SMOOTH_COSINE
    curves = np.bincount(own // dim, is_smooth & is_chosen[other] & (kinks > FLAT)) > 0
    shares = weights[other] * (is_smooth & (is_chosen[other] | curves[own // dim]))
    sums = np.array([np.bincount(own, shares * n[other], len(vertices)) for n in normals.T])
    return _unit(sums.T[is_chosen].astype(np.float64)).reshape(-1, dim, dim)


def facet_angle(skins: Skins, facets: Ints) -> float | None:
    """The usual one between some facets of one face that are too coarse to be taken as curved."""
    skin = skins.joined
    own, other = facets[np.array(_sharing(skin.facets[facets].ravel())) // skin.facets.shape[1]]
    cosines = np.vecdot(skin.normals[own], skin.normals[other])
    is_kink = (cosines <= SMOOTH_COSINE) & (cosines > _ROUNDEST) & ~skin.is_curved[own]
    if is_kink.any():
        is_kink &= skins.faces[0][own] == skins.faces[0][other]
    if len(np.unique(skin.normals[own[is_kink]].round(2) + 0.0, axis=0)) < _LEAST_FACETS:
        return None
    return float(np.arccos(np.median(cosines[is_kink])))


def _sharing(vertices: Ints) -> tuple[Ints, Ints]:
    """All pairs of places in the list that have the same vertex."""
    order = np.argsort(vertices, kind="stable")
    own, other = matches(vertices[order], vertices)
    return own, order[other]


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))
