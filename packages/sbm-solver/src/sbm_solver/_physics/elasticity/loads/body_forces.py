"""The force per volume in one body: that which is given, its weight, and that of a spin."""

import math
from functools import partial
from typing import cast

import numpy as np

from sbm_core.backend import Field, Floats, sample

from ...._problem.data import Vector
from ...._problem.units import metres_of, scaled_components
from ..problem import Elasticity


def body_force(problem: Elasticity, given: Vector | None, density: float) -> tuple[Field, ...]:
    """Per unit of the coordinates."""
    dim, metres = problem.shape.dim, metres_of(problem)
    own = scaled_components(given or 0.0, dim, metres**dim, "body_force")
    mass = density * metres**dim
    weight, slopes = mass * np.array(problem.gravity or np.zeros(dim)), np.zeros((dim, dim))
    point = np.zeros(dim)
    if spin := problem.spin:
        axis, point = (
            np.array(spin.axis) / math.hypot(*cast(Floats, spin.axis)),
            np.array(spin.point),
        )
        across = (np.eye(3) - np.outer(axis, axis))[:dim, :dim]
        slopes = mass * metres * (spin.rpm * math.pi / 30) ** 2 * across

    def total(axis: int, x: Floats) -> Floats:
        turning = slopes[axis] @ (x - point[:, None])
        return np.asarray(sample(own[axis], x, "body_force") + weight[axis] + turning)

    def component(axis: int, field: Field) -> Field:
        if not (weight[axis] or slopes[axis].any()):
            return field
        if callable(field) or slopes[axis].any():
            return partial(total, axis)
        return float(field + weight[axis])

    return tuple(map(component, range(dim), own))
