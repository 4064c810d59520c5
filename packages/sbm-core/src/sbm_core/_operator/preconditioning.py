"""What multigrid asks of a method. Blocks name their unknowns by number, and know no cells."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .._arrays import Bools, Floats
from .._grid.runs import Runs
from .._space.space import Space
from .blocks import BoundaryBlocks, CellMatrices, Elements, Joints, SeparateBlocks
from .discretisation import Discretisation
from .weak_form import cell_integrals


class Prolongation(Protocol):
    def prolong(self, coarse: Floats, fine: Floats) -> None:
        """Overwrites `fine` in the owned cells."""

    def restrict(self, fine: Floats) -> Floats:
        """The transpose. It may overwrite `fine`."""


class CoarseLevel(NamedTuple):
    """This rank's `terms` of a symmetric, definite stand-in for the operator at degree 1."""

    space: Space
    terms: list[CellMatrices]
    transfer: Prolongation
    joints: Joints | None = None


class Subspace(NamedTuple):
    """Coarse functions, numbered alike on all ranks, at this rank's nodes; and its terms."""

    interpolation: sparse.csr_array
    elements: list[Elements]


class Preconditioning(ABC):
    """All ranks call each method together."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self.equation, self.space = discretisation.equation, discretisation.space

    @abstractmethod
    def boundary_blocks(self) -> BoundaryBlocks: ...

    def separate_blocks(self) -> SeparateBlocks | None:
        """A cheaper way to smooth at the boundary, if the method has one at these settings."""
        return None

    def inner_diagonal(self) -> Floats:
        """The diagonal, which may be wrong at the unknowns of the boundary's blocks."""
        return self._discretisation.diagonal()

    def largest_inner_eigenvalue(self) -> float | None:
        """That of Jacobi's method outside the boundary's blocks, if one cell can tell it."""
        return None

    def _largest_in_a_cell(self) -> float | None:
        equation, reaction = self.equation, self.equation.reaction
        if callable(equation.modulus) or callable(reaction) or reaction < 0:
            return None
        (matrix,) = next(cell_integrals(equation, Runs.first(1), 1)).matrices()
        scales = matrix.diagonal() ** -0.5
        return float(np.linalg.eigvalsh(scales[:, None] * matrix * scales)[-1])

    @abstractmethod
    def coarsened(self) -> CoarseLevel | Subspace: ...


class RefinedPreconditioning(Preconditioning):
    """Of refined cells, whose pieces may be solved for exactly. All ranks use it together."""

    @abstractmethod
    def energies(self, u: Floats) -> Floats:
        """Of each piece's own stiffness. Every rank gets all."""

    @abstractmethod
    def in_pieces(self, is_chosen: Bools) -> Subspace:
        """The functions of their nodes, and of the masters of those that hang."""
