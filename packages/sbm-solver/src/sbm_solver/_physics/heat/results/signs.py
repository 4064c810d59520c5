"""The signs of error that a heat solution shows by itself."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Layout, Samples, sample
from sbm_cutfem.backend import by_bodies, jump_energies, source_peaks

from ...._results.signs import NarrowFeature, Signs, largest
from ..conductors import Conductors
from ..state import HeatState

_LEAST_SHARE = 0.05  # Of the heat that passes through. A smaller flux may well be zero.
_OF_JUMPS = 1.5  # The cells' mean conductivity understates the flux through a layer.
_OF_MISSED = 1.5
_ROUND_OFF = 1e-12


def heat_signs(state: HeatState) -> Signs:
    space, loads, indicators = state.space, state.loads, state.operator.indicators
    part, conductors = space.domain.part, loads.conductors
    peaks, gross = _at_peaks(space, conductors)
    span, throughput = _scales(state, gross)
    load, energy = loads.load, span * throughput
    boundary = _OF_MISSED / space.degree * indicators.boundary_misfit(state.excess, load) / energy
    narrow = largest([*peaks, *indicators.narrow_patch_errors(state.excess, load)], part)
    # For each cell with a jump, the energy that its heat would add if it crossed the layers.
    found = (jump_energies(space, k, state.excess) for _, k in by_bodies(conductors.conductivities))
    middle = np.full((space.dim, 1), 0.5)
    jumps = [
        Samples(space.domain.points_in_cells(np.unique(boxes.cells), middle), sizes)
        for boxes, sizes in found
    ]
    missed = float(part.sum(sum(some.values.sum() for some in jumps)))
    both = (
        narrow._replace(error=narrow.error / span),
        largest(jumps, part)._replace(error=min(_OF_JUMPS * missed / energy, 1.0)),
    )
    feature = NarrowFeature(both[0].error + both[1].error, max(both).point)
    return Signs({"span": span, "heat": _LEAST_SHARE * throughput}, boundary, feature)


def heat_scales(state: HeatState) -> dict[str, float]:
    span, throughput = _scales(state, _at_peaks(state.space, state.loads.conductors)[1])
    return {"span": span, "heat": _LEAST_SHARE * throughput}


def _at_peaks(space: Space, conductors: Conductors) -> tuple[list[Samples], float]:
    """What the heat within half a spacing of the nodes adds to u at each peak.

    Also the sum of the sizes of the heats in such cells, which may cancel in any flux.
    """
    found, gross = [], 0.0
    for bodies, source in by_bodies(conductors.sources):
        if callable(source):
            x, potentials, heat = source_peaks(space, source)
            gross += heat
            for body in np.flatnonzero(bodies) if x.size else ():
                width = Layout(space).widths_at(x).min(axis=0)
                is_near = conductors.bodies.shapes[body].level_set(x) < width / 4
                k = sample(conductors.conductivities[body], x, "conductivity")
                found.append(Samples(x, potentials / k * is_near))
    return found, gross


def _scales(state: HeatState, gross: float) -> tuple[float, float]:
    """The span of u with the levels that drive it, and the heat that passes through the part."""
    part, ends = state.space.domain.part, [state.min, state.max]
    levels = np.r_[ends, state.loads.boundary.levels(part), [0.0] * (state.problem.reaction != 0)]
    levels, past = np.r_[levels, state.past.levels], state.past
    span = (
        max(float(np.ptp(levels)), past.least_span, _ROUND_OFF * float(np.abs(levels).max())) or 1.0
    )
    # Heat may enter and leave through one condition. Then the range of u tells how much.
    x, size = np.transpose([state.max_point]), state.system.layout.coarsest.longest_side
    k = min(float(sample(k, x, "conductivity")[0]) for k in state.loads.conductors.conductivities)
    conductance = abs(k) * state.operator.sampling.volume() / size**2
    # The energy tells it too, and knows of a poor conductor between good ones.
    energy = state.operator.discretisation.bulk_energy(state.excess)
    least = max(
        min(conductance * (ends[1] - ends[0]), energy / span), conductance * _ROUND_OFF**0.5 * span
    )
    if state.time is not None:  # Heat may enter in one place, and all be stored.
        least = max(least, past.least_throughput)
    return span, max(sum(map(abs, state.fluxes)) / 2, gross / 2, float(least))
