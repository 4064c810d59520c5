"""The records that the compiled quadrature works in. They pass by pointer; nothing allocates."""

from typing import Any, TypeAlias

import numpy as np

Record: TypeAlias = Any
Records: TypeAlias = Any
Point: TypeAlias = tuple[float, float, float]

MAX_NODES = 9  # Coefficients of a polynomial along one axis.
STRIDES = (1, MAX_NODES, MAX_NODES**2)
MAX_GAUSS_POINTS = 32
MAX_BREAKS = 2048
# How many boxes a cell, and how many rectangles a base, may be divided into.
MAX_BOXES, MAX_RECTANGLES = 2048, 160

POLYNOMIAL = np.dtype(
    [
        ("n", np.int64, 3),  # Bernstein coefficients per axis, on the current box.
        ("side", np.int64),  # -1 or 1 if that is its sign throughout the box, else 0.
        ("side_here", np.int64),  # The same at the point in question.
        ("only_touches", np.int64),  # It has one sign, but lies on a wall and so has `side` 0.
        ("node", np.int64),  # A surface's place in the tree. Curves with equal numbers never cross.
        ("least_slope", np.float64, 3),  # Bounds on the size of each derivative.
        ("most_slope", np.float64, 3),
        ("n_line", np.int64),  # The restriction to one line.
        ("line", np.float64, MAX_NODES),
        ("scratch", np.float64, 2 * MAX_NODES),
        ("c", np.float64, MAX_NODES**3),
    ]
)

# The union of some surfaces' insides and of its children, or the complement. Parents come first.
NODE = np.dtype([("parent", np.int64), ("inverted", np.int64), ("side", np.int64)])

WORK = np.dtype(
    [
        ("dim", np.int64),
        ("n_gauss", np.int64),
        ("gauss_points", np.float64, MAX_GAUSS_POINTS),
        ("gauss_weights", np.float64, MAX_GAUSS_POINTS),
        ("round_off", np.float64),  # Smaller coefficients are zero.
        ("gap", np.float64),  # Closer surfaces coincide.
        ("crease_error", np.float64),  # How far, in cells, a crease may be misplaced.
        ("cell", np.int64),
        ("n_lines", np.int64),
        ("n_points", np.int64),
        ("breaks", np.float64, (2, MAX_BREAKS)),
        ("boxes", np.float64, (MAX_BOXES, 4)),  # The lowest corner, and the size.
        ("rectangles", np.float64, (MAX_RECTANGLES, 4)),
    ]
)
