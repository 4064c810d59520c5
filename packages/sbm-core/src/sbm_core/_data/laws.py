"""How a field's flux follows from its gradient, per unit of conductivity or of Young's modulus.

`tensor(dim)[i, a, j, b]` is what du_j/dx_b gives to the flux of component i along axis a. The
`free_modes` at points (dim, ...) are the fields without flux, [mode, component, ...].
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .._arrays import Field, Floats


@dataclass(frozen=True)
class Diffusion:
    def tensor(self, dim: int) -> Floats:
        return np.eye(dim)[None, :, None]

    def free_modes(self, x: Floats) -> Floats:
        return np.ones((1, 1, *x.shape[1:]))


@dataclass(frozen=True)
class Hooke:
    """Isotropic, and for small strains. In 2D the strain is plane unless the stress is."""

    poisson: float
    is_plane_stress: bool = False

    @property
    def shear(self) -> float:
        return 1 / (2 + 2 * self.poisson)

    @property
    def lame(self) -> float:
        return 2 * self.shear * self.poisson * self.thermal

    @property
    def thermal(self) -> float:
        """The pressure that a unit of thermal strain causes where nothing can move."""
        return 1 / (1 - self.poisson * (1 if self.is_plane_stress else 2))

    def tensor(self, dim: int) -> Floats:
        one = np.eye(dim)
        both = np.einsum("ij,ab->iajb", one, one) + np.einsum("ib,aj->iajb", one, one)
        return np.asarray(self.lame * np.einsum("ia,jb->iajb", one, one) + self.shear * both)

    def free_modes(self, x: Floats) -> Floats:
        """The shifts along the axes, and then the turns about them; in 2D, about z."""
        dim = len(x)
        planes = [(1, 2), (2, 0), (0, 1)] if dim == 3 else [(0, 1)]
        modes = np.zeros((dim + len(planes), *x.shape))
        modes[range(dim), range(dim)] = 1
        for turn, (a, b) in zip(modes[dim:], planes, strict=True):
            turn[a], turn[b] = -x[b], x[a]
        return modes


Law: TypeAlias = Diffusion | Hooke
DIFFUSION = Diffusion()

# Which components a Dirichlet condition gives; None for the one along the normal.
Held: TypeAlias = tuple[bool, ...] | None


class AlongNormal(NamedTuple):
    """A vector of this `size` along the outward normal."""

    size: Field


# Of a condition or a source: a tuple has one field for each component.
Data: TypeAlias = Field | tuple[Field, ...] | AlongNormal


def fields_of(data: Data) -> tuple[Field, ...]:
    return tuple(data) if isinstance(data, tuple) else (data,)


def is_zero(data: Data) -> bool:
    return all(field == 0 for field in fields_of(data))
