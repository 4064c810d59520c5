"""What polynomials miss where a source peaks, or a conductivity jumps, within a cell."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, Layout, Samples, sample
from sbm_cutfem.backend import by_bodies, jump_energies, source_peaks

from .._physics.assembly import Assembly


def at_peaks(space: Space, assembly: Assembly) -> tuple[Samples, float]:
    """What the heat within half a spacing of the nodes adds to u at each peak.

    Also the sum of the sizes of the heats in such cells, which may cancel in any flux.
    """
    found, gross = [Samples(np.empty((space.dim, 0)), np.empty(0))], 0.0
    for bodies, source in by_bodies(assembly.sources):
        if callable(source):
            x, potentials, heat = source_peaks(space, source)
            gross += heat
            for body in np.flatnonzero(bodies) if x.size else ():
                is_near = (
                    assembly.shapes[body].level_set(x) < Layout(space).widths_at(x).min(axis=0) / 4
                )
                k = sample(assembly.conductivities[body], x, "conductivity")
                found.append(Samples(x, potentials / k * is_near))
    return Samples(
        np.hstack([s.x for s in found]), np.concatenate([s.values for s in found])
    ), gross


def at_jumps(space: Space, assembly: Assembly, u: Floats) -> Samples:
    """For each cell with a jump, the energy that its heat would add if it crossed the layers."""
    found = [jump_energies(space, k, u) for _, k in by_bodies(assembly.conductivities)]
    return Samples(np.hstack([s.x for s in found]), np.concatenate([s.values for s in found]))
