"""The two eigenvalue problems of an elastic part: against its mass, and against its stresses."""

from typing import NamedTuple, cast

import numpy as np

from sbm_core.backend import Floats, Load
from sbm_cutfem.backend import Following, PieceDiscretisation, mass_of, tension_of
from sbm_geometry.backend import Piecewise

from ...._analyses.modes import Spectrum
from ...._problem.units import metres_of
from ..conditions import Pressure
from ..stresses.field import RawStresses
from ..system import ElasticLoads, ElasticSystem

# At a greater strain any spot under compression would crumple, in a mode as small as the cells.
MOST_STRAIN = 0.2
_FEW_PLANES, _OF_A_VESSEL = 6, 1 / 3  # The latter of the whole surface.
_NO_STRAIN = 1e-6  # Of the thermal strain. A part that expands freely has none but round-off.


class Vibrations(NamedTuple):
    """`effective_masses[mode, axis]` are in kg."""

    spectrum: Spectrum
    frequencies: Floats
    effective_masses: Floats


def vibrations(system: ElasticSystem, count: int, start: Vibrations | None) -> Vibrations:
    space, mass = system.space, mass_of(system.integrals, system.densities)
    spectrum = Spectrum(system, mass, count, system.free.motions(), start and start.spectrum)
    if len(spectrum.values) < count:
        raise ValueError(f"So few cells have only {len(spectrum.values)} modes. Use more cells.")
    ones, inertias = np.ones(space.scalar.n_dofs), mass(spectrum.shapes)
    along = [[space.scalar.dot(own, ones) for own in space.split(row)] for row in inertias]
    sizes = np.array([*map(space.dot, inertias, spectrum.shapes)])
    frequencies = np.sqrt(spectrum.values) / (2 * np.pi)
    return Vibrations(spectrum, frequencies, np.square(along) / sizes[:, None])


def following_pressures(loads: ElasticLoads) -> dict[int, bool]:
    """For each pressure that acts, whether it follows the surface, as a fluid around a vessel does.

    One on a few small planes stands for a force. If it followed, the part would flutter instead.
    """
    system, problem, found = loads.system, loads.problem, {}
    for number, load in enumerate(problem.conditions):
        if isinstance(load, Pressure) and problem.acts(load):
            areas = cast(PieceDiscretisation, system.operator.discretisation).coverage().areas()
            whole = np.delete(areas, list(system.regions.loads)).sum()
            n_planes = len(np.unique(np.round(system.rule_on(number).normals, 4) + 0.0, axis=0))
            found[number] = bool(n_planes > _FEW_PLANES or areas[number] > _OF_A_VESSEL * whole)
    return found


def buckling(loads: ElasticLoads, u: Floats, count: int, start: Spectrum | None) -> Spectrum | None:
    """Some pressures follow the surface, and all other loads keep their direction.

    There is none without any stress.
    """
    system, dim, metres = loads.system, loads.system.space.dim, metres_of(loads.problem)
    stresses, youngs = RawStresses(loads, u), loads.solids.youngs
    tension, strain = tension_of(
        system.integrals, lambda x: stresses.at(x)[..., :dim, :dim], youngs
    )
    if strain <= _NO_STRAIN * loads.typical_expansion / metres:
        return None
    discretisation = cast(PieceDiscretisation, system.operator.discretisation)
    pressures, given = following_pressures(loads), cast(Piecewise, loads.load.flux)
    fields = [own if pressures.get(number) else 0.0 for number, own in enumerate(given.fields)]
    load = Load(flux=Piecewise(given.regions, fields))
    following = Following(discretisation, load, system.operator.lanes)

    def softening(rows: Floats) -> Floats:
        found = -(metres ** (dim - 2)) * tension(rows)
        return found + following(rows) / metres if following else found

    return Spectrum(system, softening, count, system.free.motions(), start, MOST_STRAIN / strain)
