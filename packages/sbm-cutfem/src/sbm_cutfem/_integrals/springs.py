"""Springs on the surface add <K u, v>, where K has a normal and a tangential stiffness."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from sbm_core.backend import Equation, Floats

from .cell_matrices import Bilinear
from .forms import axis_pairs, pair_projectors


def stiffnesses(equation: Equation, regions: Iterable[int]) -> tuple[float, float] | None:
    """Their sum over some regions, along the normal and across it, if they have any."""
    own = [equation.springs[region] for region in regions] if equation.springs else []
    normal, across = np.reshape(own, (-1, 2)).sum(axis=0).tolist()
    return (normal, across) if normal or across else None


def pulls(stiffness: tuple[float, float], normals: Floats, u: Floats) -> Floats:
    """The force per area on the surface, for vectors [..., axis]."""
    normal, across = stiffness
    return -across * u - (normal - across) * normals * np.vecdot(normals, u)[..., None]


def spring_weights(stiffness: tuple[float, float], normals: Floats) -> Floats:
    """The entries of K, for the `spring_form`."""
    (normal, across), (a, b) = stiffness, axis_pairs(normals.shape[-1])
    return np.asarray(
        across * np.equal(a, b) + (normal - across) * normals[..., a] * normals[..., b]
    )


@cache
def spring_form(dim: int) -> Bilinear:
    projectors = pair_projectors(dim)
    table = np.zeros((len(projectors), dim, 1 + dim, dim, 1 + dim))
    table[:, :, 0, :, 0] = projectors
    return Bilinear(table)
