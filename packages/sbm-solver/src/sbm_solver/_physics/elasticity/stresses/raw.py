"""Stresses in the elements, and the largest stress and displacement."""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import ElementPoints, Floats

from ...._results.state import Extreme
from ..system import ElasticLoads

_HYDROSTATIC = 0.01  # Of the pressure. So small a von Mises stress may be all error.


class Stresses:
    """The stresses of one displacement. Their tensors are [..., 3, 3], also in 2D."""

    def __init__(self, loads: ElasticLoads, u: Floats, metres: float) -> None:
        self._sampling, self._layout = loads.system.sampling, loads.system.layout
        self._u, self._strain, laws = u, loads.strain, loads.solids.laws
        factors = np.transpose([(law.shear, law.lame, law.thermal_pressure) for law in laws])
        self._moduli = loads.solids.youngs / metres * factors
        self._n_normal = 2 if laws[0].is_plane_stress else 3

    def in_elements(self, points: ElementPoints) -> tuple[Floats, Floats]:
        """The displacements and the stresses, [element, point, ...]."""
        dim = self._layout.space.dim
        shear, lame, thermal = self._moduli[:, self._sampling.bodies_of(points), None]
        found = points.jets(self._u)
        slopes, stress = found[..., 1:], np.zeros((*found.shape[:2], 3, 3))
        np.multiply(shear[..., None, None], slopes + slopes.swapaxes(2, 3), stress[..., :dim, :dim])
        mean = lame * sum(slopes[..., axis, axis] for axis in range(dim))
        if self._strain is not None:
            mean -= thermal * points.jets(self._strain)[..., 0, 0]
        for axis in range(self._n_normal):
            stress[..., axis, axis] += mean
        return found[..., 0], stress

    def bounded(self, peaks: Floats, points: ElementPoints) -> tuple[Floats, Floats, Floats]:
        """Adds the von Mises stresses to `in_elements`, and scales all down to each body's peak.

        Only slivers, and points beyond the material, exceed that by much.
        """
        displacement, stress = self.in_elements(points)
        sizes, peak = von_mises(stress), peaks[self._sampling.bodies_of(points)]
        most = np.maximum(peak[:, None], _HYDROSTATIC * np.abs(np.einsum("...ii", stress)) / 3)
        stress *= np.divide(most, sizes, np.ones_like(sizes), where=sizes > most)[..., None, None]
        return displacement, stress, np.minimum(sizes, np.maximum(peak[:, None], 0))

    def at(self, x: Floats) -> Floats:
        """Returns [point, 3, 3] for points (dim, n). All ranks call it together."""
        stress = np.zeros((x.shape[1], 3, 3))
        for numbers, points in self._layout.located(x, 32):
            stress[numbers] = self.in_elements(points)[1][:, 0]
        return self._layout.space.domain.part.sum(stress)


def von_mises(stress: Floats) -> Floats:
    pairs = (0, 1), (1, 2), (2, 0)
    squares = (
        (stress[..., i, i] - stress[..., j, j]) ** 2 / 2 + 3 * stress[..., i, j] ** 2
        for i, j in pairs
    )
    return np.asarray(np.sqrt(sum(squares)))


class Peaks(NamedTuple):
    """The largest `displacement`, each body's largest von Mises stress, and a `typical` one."""

    displacement: Extreme
    stresses: list[Extreme]
    typical: float


def find_peaks(loads: ElasticLoads, stresses: Stresses) -> Peaks:
    """All ranks call it together."""
    sampling, domain = loads.system.sampling, loads.system.space.domain
    best, sums = [Extreme(-np.inf, ())] * (1 + len(loads.system.bodies)), np.zeros(2)
    for points in sampling.reliable_points():
        displacement, stress = stresses.in_elements(points)
        sizes, bodies = von_mises(stress), sampling.bodies_of(points)
        sums += np.array([np.vdot(sizes, sizes), sizes.size])
        found = {body: np.where(bodies[:, None] == body, sizes, -1) for body in np.unique(bodies)}
        for slot, values in (found | {-1: np.vecdot(displacement, displacement) ** 0.5}).items():
            row, point = np.unravel_index(values.argmax(), values.shape)
            x = points.take(np.array([row])).x[:, point]
            best[slot] = max(best[slot], Extreme(float(values[row, point]), tuple(x.tolist())))
    *of_bodies, displaced = map(max, zip(*domain.part.collect(best), strict=True))
    squares, count = domain.part.sum(sums)
    return Peaks(displaced, of_bodies, float(np.sqrt(squares / count)))
