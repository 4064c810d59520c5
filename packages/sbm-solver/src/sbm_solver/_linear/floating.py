"""The words for a part of the domain on which nothing fixes the level of u."""

import numpy as np

from sbm_core.backend import Floats, Part, format_point

ANCHORS = "a Dirichlet condition, a Robin condition or a positive reaction"


def separate_piece(x: Floats, part: Part, n_floating: int, n_pieces: int) -> str:
    """The one whose points on this rank are `x`."""
    boxes = part.collect([x.min(axis=1, initial=np.inf), x.max(axis=1, initial=-np.inf)])
    lower, upper = np.min(boxes, axis=0)[0], np.max(boxes, axis=0)[1]
    return (
        f"the separate piece between {format_point(lower)} and {format_point(upper)} "
        f"({n_floating} of the {n_pieces} pieces have none)"
    )
