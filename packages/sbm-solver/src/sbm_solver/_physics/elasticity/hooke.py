"""Hooke's law, per unit of Young's modulus."""

from dataclasses import dataclass

import numpy as np

from sbm_core.backend import Floats, Law


@dataclass(frozen=True)
class Hooke(Law):
    """Isotropic, and for small strains. In 2D the strain is plane unless the stress is."""

    poisson: float
    is_plane_stress: bool = False

    @property
    def shear(self) -> float:
        return 1 / (2 + 2 * self.poisson)

    @property
    def lame(self) -> float:
        return 2 * self.shear * self.poisson * self.thermal_pressure

    @property
    def thermal_pressure(self) -> float:
        return 1 / (1 - self.poisson * (1 if self.is_plane_stress else 2))

    def terms(self, dim: int) -> list[tuple[float, Floats]]:
        one = np.eye(dim)
        both = np.einsum("ij,ab->iajb", one, one) + np.einsum("ib,aj->iajb", one, one)
        return [(self.shear, both), (self.lame, np.einsum("ia,jb->iajb", one, one))]

    def free_modes(self, x: Floats) -> Floats:
        """The shifts along the axes, and then the turns about them; in 2D, about z."""
        dim = len(x)
        planes = [(1, 2), (2, 0), (0, 1)] if dim == 3 else [(0, 1)]
        modes = np.zeros((dim + len(planes), *x.shape))
        modes[range(dim), range(dim)] = 1
        for turn, (a, b) in zip(modes[dim:], planes, strict=True):
            turn[a], turn[b] = -x[b], x[a]
        return modes
