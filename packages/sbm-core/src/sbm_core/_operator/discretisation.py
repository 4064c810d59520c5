"""What the equations ask of a method: products, loads, and the parts that can move freely.

The solver is given unknowns by number, and never derives them from cells. So a cell may hold
several components of a field, or exist once for each piece of its material, unknown to the solver.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints
from .._grid.runs import Runs
from .assembly import assemble_diagonal
from .blocks import CellMatrices
from .equation import Equation, Load
from .thread_plan import ThreadPlan
from .weak_form import cell_integrals


class Islands(NamedTuple):
    """The connected parts of the domain, and the one that each unknown is in; None for just one."""

    n_islands: int = 1
    labels: Ints | None = None


class Freedom(NamedTuple):
    """Each of some `islands` can move by the rows of its `mixtures` of the law's free modes.

    Those are taken about its row of `centers`. Spare rows are zero.
    """

    islands: Ints
    centers: Floats
    mixtures: Floats


class Discretisation(ABC):
    """A method sets the `plan` of its product. All ranks call each method together."""

    plan: ThreadPlan[Any]

    def __init__(self, equation: Equation, path: str, lanes: int) -> None:
        self.equation, self.space, self.lanes = equation, equation.space, lanes
        self.variant = equation.variant(path)

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrites `out`. The vectors are separate, contiguous and of float64."""
        self.plan(u, out)

    @abstractmethod
    def load(self, load: Load) -> Floats: ...

    @abstractmethod
    def diagonal(self) -> Floats: ...

    @abstractmethod
    def assemble(self) -> sparse.csr_array:
        """The terms of this rank's cells."""

    def islands(self) -> Islands:
        """A method that cannot tell them apart takes all for one."""
        return Islands()

    def pin(self, islands: Islands, freedom: Freedom) -> bool:
        """Takes that freedom away, if it can, by springs that balanced loads do not feel."""
        return False

    def bulk_energy(self, u: Floats) -> float:
        """u . A u, without the penalty terms if the method can tell them apart."""
        self.apply(u, product := np.empty_like(u))
        return self.space.dot(u, product)

    @abstractmethod
    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        """The product's terms, as functions that add to or overwrite an output."""

    def memory(self) -> Counter[str]:
        """Bytes held for "cells", for "boundary" data and for "coefficients"."""
        return sum((terms.memory() for terms in self.plan.sweeps), Counter())


def whole_cell_diagonal(equation: Equation, cells: Runs) -> Floats:
    """Returns the diagonal of the volume terms in uncut cells."""
    space = equation.space
    terms = cell_integrals(equation, cells, (space.degree + 1) ** space.dim)
    return space.numbering.halo.share(assemble_diagonal(space, terms))


def whole_cell_matrices(equation: Equation, cells: Runs) -> Iterator[CellMatrices]:
    """Yields the matrices of the volume terms in uncut cells."""
    space, varies = equation.space, callable(equation.modulus) or callable(equation.reaction)
    for term in cell_integrals(equation, cells, (space.degree + 1) ** (space.dim * (1 + varies))):
        yield CellMatrices(space.numbering.cell_to_dofs(term.test_cells), term.matrices())
