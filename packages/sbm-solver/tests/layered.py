"""Walls, pipes and spheres of several layers, with their closed forms."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sbm_geometry import Ball, Box, Cylinder
from sbm_solver import Contact, Dirichlet, Material, Poisson

HOT, COLD = 120.0, 20.0


class Layered(NamedTuple):
    """`x` has a point in the middle of each layer, where the solution is `middles`."""

    problem: Poisson
    heat: float
    x: np.ndarray
    middles: np.ndarray


def layered(kind, dim, levels, conductivities, resistance=0.0, angle=0.0, offset=0.0):
    """Layer i lies between two `levels`, of x or of the radius. The first face is the hot one."""
    center = np.zeros(dim)
    if kind == "wall":
        solids = [Box((levels[0] - 1, 0, 0)[:dim], (a, 0.6, 0.4)[:dim]) for a in levels]
        area, path = (lambda r: 0.6 * 0.4 ** (dim - 2)), (lambda r: r)
    elif kind == "sphere":
        solids = [Ball(center, r) for r in levels]
        area, path = (lambda r: 4 * np.pi * r**2), (lambda r: -1 / r)
    else:
        solids = [
            Ball(center, r) if dim == 2 else Cylinder((0, 0, 0), (0, 0, 0.4), r) for r in levels
        ]
        area, path = (lambda r: 2 * np.pi * r * 0.4 ** (dim - 2)), np.log

    # Later names take the overlap, so the layers are listed from the outside in.
    shape = solids[-1].named(f"layer {len(levels) - 2}")
    for i in reversed(range(len(levels) - 2)):
        shape |= solids[i + 1].named(f"layer {i}")
    shape -= solids[0].named("hot")
    axis = (1, 2, 3) if dim == 3 else None
    shape = shape.rotated(angle, axis).translated(center + offset)
    turn = np.eye(dim)
    if angle:
        vector = np.array(axis) / np.linalg.norm(axis) if axis else np.array([0, 0, 1])
        turn = Rotation.from_rotvec(angle * vector).as_matrix()[:dim, :dim]

    def is_cold(x):
        own = turn.T @ (x - offset)
        level = own[0] if kind == "wall" else np.linalg.norm(own[: 2 + (kind == "sphere")], axis=0)
        return level > levels[-1] - 1e-6

    def between(a, b, k):
        return (path(b) - path(a)) / (k * area(1.0))

    layers = [between(a, b, k) for (a, b), k in zip(pairwise(levels), conductivities, strict=True)]
    steps = np.add(layers, [*(resistance / area(r) for r in levels[1:-1]), 0])
    heat, radii = (HOT - COLD) / steps.sum(), np.add(levels[:-1], levels[1:]) / 2
    halves = [between(*row) for row in zip(levels, radii, conductivities, strict=False)]
    x = np.outer([1, 0, 0], radii) + np.array(
        [[0], [0.3 * (kind == "wall")], [0.2 * (kind != "sphere")]]
    )
    names = [f"layer {i}" for i in range(len(layers))]
    problem = Poisson(
        shape,
        materials=map(Material, names, conductivities),
        contacts=[Contact(*pair, resistance) for pair in pairwise(names)],
        boundary=[Dirichlet(HOT, on="hot"), Dirichlet(COLD, is_cold)],
    )
    middles = HOT - heat * (np.cumsum(steps) - steps + halves)
    return Layered(problem, heat, turn @ x[:dim] + offset, middles)
