"""Warning of a conductivity that jumps inside cells, which no polynomial can follow."""

import warnings

import numpy as np

from sbm_core import Domain
from sbm_core.backend import format_point
from sbm_cutfem.backend import by_bodies, jump_places

from .._physics.assembly import Assembly


def warn_of_jumps(domain: Domain, assembly: Assembly) -> None:
    for bodies, conductivity in by_bodies(assembly.conductivities):
        x = jump_places(domain, conductivity, "conductivity")
        if x.size:  # The deepest, since a jump just outside spoils the cut cells too.
            levels = np.min(
                [assembly.shapes[b].level_set(x) for b in np.flatnonzero(bodies)], axis=0
            )
            x = x[:, [levels.argmin()]]
        places = np.hstack(domain.part.collect(x))
        if places.size and domain.part.rank == 0:
            warnings.warn(
                f"The conductivity jumps inside cells, near x = {format_point(places[:, 0])}. The "
                "result may be off by 10% or more. Make each side of the jump a named body, and "
                "give it a material.",
                stacklevel=3,
            )
