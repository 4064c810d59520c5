"""The one field of stress that all results read. It is continuous within each body."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from sbm_core import Space
from sbm_core.backend import ElementPoints, Floats, Ints
from sbm_cutfem.backend import PieceDiscretisation, Recovery, Stars

from ...._problem.units import metres_of
from ..system import ElasticLoads, ElasticSystem

_HYDROSTATIC = 0.01  # Of the pressure. So small a von Mises stress may be all error.
# The error at the surface, over the root mean square by which the fits around it miss.
_OF_MISFIT = 4.0
_MARGIN = 0.25  # Of a cell. At an outer corner a star is one element, which any fit matches.


def _components() -> Floats:
    """Five deviators, whose norm is the von Mises stress, and the mean stress."""
    x, y, z = np.eye(3)
    shears = [(np.outer(a, b) + np.outer(b, a)) * 3**0.5 / 2 for a, b in ((x, y), (y, z), (z, x))]
    normal = np.diag([3**0.5 / 2, -(3**0.5) / 2, 0]), np.diag([0.5, 0.5, -1]), np.eye(3) / 3
    return np.reshape([*shears, *normal], (6, 9))


_TO_COMPONENTS = _components().T
_TO_TENSOR = np.linalg.pinv(_TO_COMPONENTS)


class RawStresses:
    """Those of each element's own polynomial."""

    def __init__(self, loads: ElasticLoads, u: Floats) -> None:
        self._sampling, self.u, self._strain = loads.system.sampling, u, loads.strain
        laws = loads.solids.laws
        factors = np.transpose([(law.shear, law.lame, law.thermal_pressure) for law in laws])
        self.moduli = loads.solids.youngs / metres_of(loads.problem) * factors
        self.n_normal = 2 if laws[0].is_plane_stress else 3

    def at(self, points: ElementPoints) -> Floats:
        """[row, point, 3, 3]"""
        dim = points.space.dim
        shear, lame, thermal = self.moduli[:, self._sampling.bodies_of(points), None]
        slopes, stress = points.jets(self.u)[..., 1:], np.zeros((*points.shape, 3, 3))
        np.multiply(shear[..., None, None], slopes + slopes.swapaxes(2, 3), stress[..., :dim, :dim])
        mean = lame * sum(slopes[..., axis, axis] for axis in range(dim))
        if self._strain is not None:
            mean -= thermal * points.jets(self._strain)[..., 0, 0]
        for axis in range(self.n_normal):
            stress[..., axis, axis] += mean
        return stress

    def components(self, points: ElementPoints) -> Floats:
        return (self.at(points).reshape(-1, 9) @ _TO_COMPONENTS).reshape(*points.shape, 6)


def recovered(system: ElasticSystem, cases: Sequence[RawStresses]) -> list["Stresses"]:
    """All ranks call it together."""
    stars = Stars(cast(PieceDiscretisation, system.operator.discretisation))

    def components(points: ElementPoints) -> Floats:
        return np.dstack([own.components(points) for own in cases])

    every = Recovery(stars, system.space, components, 6 * len(cases))
    return [
        Stresses(system, own, stars, every.of_components(np.s_[6 * n : 6 * n + 6]))
        for n, own in enumerate(cases)
    ]


class Stresses:
    """The stresses of one displacement. Their tensors are [..., 3, 3], also in 2D."""

    def __init__(
        self, system: ElasticSystem, raw: RawStresses, stars: Stars, recovery: Recovery
    ) -> None:
        self._sampling, self._layout, self._u = system.sampling, system.layout, raw.u
        self._moduli, self._n_normal = raw.moduli, raw.n_normal
        self.discretisation = cast(PieceDiscretisation, system.operator.discretisation)
        self.stars, self.recovery = stars, recovery
        self.typical = float(
            np.sqrt(abs(self.recovery.squares[:5].sum()) / system.body_volumes.sum())
        )

    def in_elements(self, points: ElementPoints) -> Floats:
        found = self.recovery.at(points).reshape(-1, 6) @ _TO_TENSOR
        found[:, -1] *= self._n_normal == 3
        return found.reshape(*points.shape, 3, 3)

    @cached_property
    def misfits(self) -> Floats:
        return _OF_MISFIT * np.sqrt(self.recovery.misfits[:, :5].sum(axis=1))

    @cached_property
    def _weighed_misfits(self) -> Floats:
        fills = np.asarray(self.stars.masters @ self.recovery.fills).clip(1e-30, 1)
        return np.c_[self.misfits * fills, fills]

    def roughness(self, vertices: Ints) -> Floats:
        return np.asarray(self.recovery.roughness(vertices)[..., :5].sum(axis=2))

    def heights(self, points: ElementPoints) -> tuple[Floats, Floats]:
        """The von Mises stress, and what it may be for all that the field itself tells."""
        sizes = np.linalg.norm(self.recovery.at(points)[..., :5], axis=2)
        sums = self.stars.blended(self._weighed_misfits, points, _MARGIN)
        return sizes, sizes + sums[..., 0] / sums[..., 1]

    def bounded(self, peaks: Floats, points: ElementPoints) -> tuple[Floats, Floats, Floats]:
        """The displacements, the stresses and their von Mises stresses, [row, point, ...].

        They are scaled down to each body's peak, which only points beyond the material exceed.
        """
        stress = self.in_elements(points)
        sizes, peak = von_mises(stress), peaks[self._sampling.bodies_of(points)]
        most = np.maximum(peak[:, None], _HYDROSTATIC * np.abs(np.einsum("...ii", stress)) / 3)
        stress *= np.divide(most, sizes, np.ones_like(sizes), where=sizes > most)[..., None, None]
        return points.jets(self._u)[..., 0], stress, np.minimum(sizes, np.maximum(peak[:, None], 0))

    def at(self, x: Floats) -> Floats:
        """Returns [point, 3, 3] for points (dim, n). All ranks call it together."""
        stress = np.zeros((x.shape[1], 3, 3))
        for numbers, points in self._layout.located(x, 32):
            stress[numbers] = self.in_elements(points)[:, 0]
        return self._layout.space.domain.part.sum(stress)

    def derivatives(self, point: Floats, directions: Floats, space: Space) -> Floats:
        """For each direction [3, 3], how its product with the stress at a point depends on u.

        That may be one of a `space` of lower degree.
        """
        part, dim = self._layout.space.domain.part, len(point)
        own = [
            (int(points.elements[0]), int(self._sampling.bodies_of(points)[0]))
            for _, points in self._layout.located(point[:, None], 1)
        ]
        (element, body), *_ = (pair for some in part.collect(own) for pair in some)
        shear, lame, _ = self._moduli[:, body]
        traces = np.einsum("kii->k", directions[:, : self._n_normal, : self._n_normal])
        moduli = 2 * shear * directions[:, :dim, :dim] + lame * traces[:, None, None] * np.eye(dim)
        return (moduli @ self.recovery.slope_rows(point, element, space.scalar)).reshape(
            len(directions), -1
        )


def von_mises(stress: Floats) -> Floats:
    pairs = (0, 1), (1, 2), (2, 0)
    squares = (
        (stress[..., i, i] - stress[..., j, j]) ** 2 / 2 + 3 * stress[..., i, j] ** 2
        for i, j in pairs
    )
    return np.asarray(np.sqrt(sum(squares)))


def principal(stress: Floats) -> Floats:
    """The three, descending along the last axis. Lode's angle is far quicker than LAPACK."""
    mean, size = np.einsum("...ii", stress)[..., None] / 3, 2 / 3 * von_mises(stress)[..., None]
    unit = (stress - mean[..., None] * np.eye(3)) / (size[..., None] + 1e-300)
    cosine = 4 * np.vecdot(unit[..., 0, :], np.cross(unit[..., 1, :], unit[..., 2, :]))
    angles = np.arccos(cosine.clip(-1, 1))[..., None] + 2 * np.pi * np.array([0, -1, 1])
    return np.asarray(mean + size * np.cos(angles / 3))
