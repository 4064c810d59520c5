"""Legendre products of one total degree on boxes, and the change from one box to another."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sbm_core.backend import Floats, Ints, cell_rule, gauss_rule

_MORE = 2  # Degrees than the elements have. A star is twice as wide, and fewer would flatten peaks.


class Modes(NamedTuple):
    """`orders[mode, axis]`. An element's own modes come first, and have `values` on its rule.

    The others have these mean `squares` over its cell.
    """

    orders: Ints
    values: Floats
    squares: Floats


@cache
def modes_for(dim: int, degree: int) -> Modes:
    """For the stars of elements of that degree."""
    most = min(degree + _MORE, 2 * degree)
    orders = np.indices((most + 1,) * dim).reshape(dim, -1).T
    orders = orders[orders.sum(axis=1) <= most]
    own, others = orders[is_own := orders.max(axis=1) <= degree], orders[~is_own]
    values = mode_values(own, 2 * cell_rule(dim, 2 * degree + 1)[0].T - 1)
    return Modes(np.vstack([own, others]), values, 1 / (2 * others + 1).prod(axis=1))


def mode_values(orders: Ints, x: Floats) -> Floats:
    """[point, mode], at rows of coordinates from -1 to 1."""
    values = legendre.legvander(x, int(orders.max()))
    return np.asarray(values[:, np.arange(x.shape[1]), orders].prod(axis=2))


def mode_shifts(orders: Ints, offsets: Floats, widths: Floats) -> tuple[Floats, Ints]:
    """Row i of a matrix has mode i of a box in terms of those of another.

    Each other box has its middle and its half widths in the coordinates of the first. Boxes that
    are alike share a matrix, so the number of each one's is returned too.
    """
    degree, keys = int(orders.max()), np.round(np.c_[offsets, widths], 11)
    _, firsts, numbers = np.unique(keys, True, True, axis=0)
    t = 2 * gauss_rule(degree + 1)[0] - 1
    values = legendre.legvander(offsets[firsts, :, None] + widths[firsts, :, None] * t, degree)
    along = values.swapaxes(2, 3) @ np.linalg.inv(legendre.legvander(t, degree)).T
    along = along.reshape(len(firsts), orders.shape[1], (degree + 1) ** 2)
    places = orders[:, None] * (degree + 1) + orders
    found = along[:, 0].take(places[..., 0], axis=1)
    for axis in range(1, orders.shape[1]):
        found *= along[:, axis].take(places[..., axis], axis=1)
    return found, numbers.ravel()
