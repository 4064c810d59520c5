"""How a field's flux follows from its gradient, and the other coefficients of an equation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .._arrays import Field, Floats

# Which components a Dirichlet condition gives; None for the one along the normal.
Held: TypeAlias = tuple[bool, ...] | None


class Law(ABC):
    """A symmetric, linear flux, per unit of the modulus. Equal laws must compare equal."""

    @abstractmethod
    def terms(self, dim: int) -> list[tuple[float, Floats]]:
        """The factors and patterns that add up to the `tensor`.

        A pattern holds counts: 0, 1 or 2, say. Kernels are compiled for the patterns alone.
        """

    def tensor(self, dim: int) -> Floats:
        """Entry [i, a, j, b] is what du_j/dx_b gives to the flux of component i along axis a."""
        return np.asarray(sum(factor * pattern for factor, pattern in self.terms(dim)))

    def couplings(self, dim: int) -> tuple[tuple[tuple[int, ...], ...], ...]:
        """For each term and each entry of the flux, the entries of the gradient that it adds."""
        size = len(self.tensor(dim)) * dim
        return tuple(
            tuple(tuple(np.repeat(range(size), row).tolist()) for row in rows)
            for rows in (pattern.reshape(size, size).astype(int) for _, pattern in self.terms(dim))
        )

    def free_modes(self, x: Floats) -> Floats:
        """The fields without flux at points (dim, ...), as [mode, component, ...]."""
        return np.multiply.outer(np.eye(len(self.tensor(len(x)))), np.ones(x.shape[1:]))

    @property
    def thermal_pressure(self) -> float:
        """The pressure that a unit of `Load.strain` causes where nothing can move."""
        return 0.0


@dataclass(frozen=True)
class Diffusion(Law):
    """The flux of a scalar is its gradient. This law has kernels of its own."""

    def terms(self, dim: int) -> list[tuple[float, Floats]]:
        return [(1.0, np.eye(dim)[None, :, None])]

    def couplings(self, dim: int) -> tuple[()]:
        return ()


DIFFUSION = Diffusion()


@dataclass(frozen=True)
class AnisotropicDiffusion(Law):
    """The flux of a scalar is a symmetric, definite `matrix` times its gradient."""

    matrix: tuple[tuple[float, ...], ...]

    def terms(self, dim: int) -> list[tuple[float, Floats]]:
        is_diagonal, found = not np.triu(self.matrix, 1).any(), []
        for a, b in zip(*(np.diag_indices if is_diagonal else np.triu_indices)(dim), strict=True):
            pattern = np.zeros((1, dim, 1, dim))
            pattern[0, a, 0, b] = pattern[0, b, 0, a] = 1
            found.append((self.matrix[a][b], pattern))
        return found


class Coefficients(NamedTuple):
    """All that a method needs of a problem to make its operator; see `Equation`.

    There is a modulus and a law for each body. `resistances` are those of the contacts that are not
    perfect, by two ascending bodies. `shifts` add to the reaction, body by body. The
    penalties of cut cells have a `reserve` for moduli that a load changes.
    """

    moduli: Sequence[Field]
    laws: Sequence[Law]
    dirichlet: Field
    robin: Field
    reaction: Field = 0.0
    insulated: Field = False
    held: tuple[Held, ...] = ()
    resistances: Mapping[tuple[int, int], float] = {}
    shifts: Sequence[float] = ()
    reserve: float = 1.0
    springs: tuple[tuple[float, float], ...] = ()
