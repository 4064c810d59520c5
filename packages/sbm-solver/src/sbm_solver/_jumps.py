"""Warning of a conductivity that jumps inside cells, which no polynomial can follow."""

import warnings

import numpy as np

from sbm_core import Domain
from sbm_core.backend import format_point
from sbm_cutfem.backend import rough_boxes

from ._physics.heat import Poisson


def warn_of_jumps(domain: Domain, problem: Poisson) -> None:
    boxes = rough_boxes(domain, problem.conductivity, "conductivity", only_jumps=True)
    x = boxes.positions(domain, np.full((domain.dim, 1), 0.5))
    if x.size:  # The deepest, since a jump just outside spoils the cut cells too.
        x = x[:, [problem.shape.level_set(x).argmin()]]
    places = np.hstack(domain.part.collect(x))
    if places.size and domain.part.rank == 0:
        warnings.warn(
            f"The conductivity jumps inside cells, near x = {format_point(places[:, 0])}. The "
            "result may be off by 10% or more. Put the jump on the cells' walls, or use more cells "
            "until the result settles.",
            stacklevel=3,
        )
