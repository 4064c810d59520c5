"""Checks of what users pass in. Each message names the cause and the remedy."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._arrays import Bools, Field, Floats


def format_point(point: Floats | Sequence[float]) -> str:
    return "(" + ", ".join(f"{coordinate:.10g}" for coordinate in point) + ")"


def as_integer(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    return int(value)


def as_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}.")
    return float(value)


def as_positive(value: Any, name: str) -> float:
    number = as_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}.")
    return number


def as_coordinates(values: Any, name: str) -> tuple[float, ...]:
    """One point or direction, in 2D or 3D."""
    if np.ndim(values) != 1 or len(values) not in (2, 3):
        raise ValueError(f"{name} must hold 2 or 3 numbers, one per dimension, got {values!r}.")
    return tuple(as_number(value, f"Each entry of {name}") for value in values)


def as_points(x: Any, dim: int) -> Floats:
    """Finite points as an array of shape (dim, n)."""
    points = np.asarray(x)
    if points.dtype.kind not in "fiu":
        raise TypeError(f"Points must be real numbers, got dtype {points.dtype}.")
    if points.ndim != 2 or len(points) != dim:
        raise ValueError(
            f"Points in {dim} dimensions must have shape ({dim}, n), got {points.shape}. "
            "Pass one row per coordinate and one column per point."
        )
    if not np.isfinite(points).all():
        raise ValueError("The points hold NaN or infinity. Pass finite coordinates.")
    return points.astype(np.float64, copy=False)


def as_vector(vector: Any, n_dofs: int, name: str) -> Floats:
    """A contiguous float64 vector of `n_dofs` entries; a copy only if `vector` is none."""
    array = np.asarray(vector)
    if array.dtype.kind not in "fiu":
        raise TypeError(
            f"{name} must be an array of real numbers, got {type(vector).__name__} with dtype "
            f"{array.dtype}. Pass float64, and the parts of a complex vector one by one."
        )
    if array.shape != (n_dofs,):
        raise ValueError(
            f"{name} has shape {array.shape}, but the space needs a vector of length {n_dofs}. "
            "Make it with space.interpolate(...) or numpy.zeros(space.n_dofs)."
        )
    return np.ascontiguousarray(array, dtype=np.float64)


def sample(field: Field, x: Floats, name: str, components: tuple[int, ...] = ()) -> Floats:
    """Finite values of a function of position, or of a number, with shape (*components, n)."""
    shape = (*components, x.shape[1])
    if not callable(field):
        if isinstance(field, bool) or not isinstance(field, Real):
            raise TypeError(
                f"{name} must be a number or a function of position, got {type(field).__name__}."
            )
        return np.full(shape, as_number(field, name))
    values = np.asarray(field(x))
    if values.dtype.kind not in "fiub":
        raise TypeError(f"{name} must return real numbers, got dtype {values.dtype}.")
    if values.shape not in (shape, ()):
        raise ValueError(
            f"{name} returned shape {values.shape} for points of shape {x.shape}, but must return "
            f"shape {shape}. Use x[0], x[1], ... as the coordinates."
        )
    values = np.broadcast_to(values.astype(np.float64, copy=False), shape)
    finite = np.isfinite(values)
    if not finite.all():
        where = format_point(x[:, np.argwhere(~finite)[0, -1]])
        raise ValueError(
            f"{name} is NaN or infinite at x = {where}. Make it finite there, for example by "
            "guarding a division, root or logarithm."
        )
    return values


def sample_where(field: Field, x: Floats, chosen: Bools, name: str) -> Floats:
    """Values at the chosen points only, and zero at the others, in the shape of `chosen`."""
    values = np.zeros(chosen.shape)
    if chosen.any():
        values[chosen] = sample(field, x[:, chosen.ravel()], name)
    return values
