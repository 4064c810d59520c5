"""Fields of several components. A vector holds all unknowns of one, and then those of the next."""

from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core import Space
from sbm_core.backend import Floats, Ints, Lattice, Locator, Numbering, Runs

_MOST_COPIES = 2**12  # Of one node. The keys of the next component lie beyond them.


class _VectorNumbering(Numbering):
    """`line_starts` are those of the first component."""

    def __init__(self, scalar: Space, components: int) -> None:
        self._scalar, self._shifts = scalar.numbering, np.arange(components)[:, None]
        super().__init__(scalar.domain, scalar.degree, scalar.kind)

    def _repeated(self, runs: Runs, lattice: Lattice, stride: int) -> Runs:
        shifts = self._shifts * stride
        return Runs.merged(lattice, runs.starts + shifts, runs.stops + shifts)

    def nodes_of(self, cells: Runs) -> Runs:
        nodes = self._scalar.nodes_of(cells)
        return self._repeated(nodes, nodes.lattice, _MOST_COPIES * nodes.lattice.size)

    def unknowns_of(self, cells: Runs) -> Runs:
        unknowns = self._scalar.unknowns_of(cells)
        return self._repeated(unknowns, Lattice((self.n_dofs,)), self._scalar.n_dofs)

    def elements(self, cells: Runs) -> Runs:
        return self._scalar.elements(cells)

    def cell_to_dofs(self, cells: Ints) -> Ints:
        dofs = self._scalar.cell_to_dofs(cells)[:, None] + self._shifts * self._scalar.n_dofs
        return dofs.reshape(len(cells), dofs.shape[1] * dofs.shape[2])

    @cached_property
    def locator(self) -> Locator:
        return self._scalar.locator


class VectorSpace(Space):
    """A space of vectors, whose values have the components first."""

    def __init__(self, scalar: Space, components: int) -> None:
        self._scalar, self.components = scalar, components
        super().__init__(scalar.domain, scalar.degree, scalar.kind)

    def _numbered(self) -> Numbering:
        if own := getattr(self._scalar.numbering, "with_components", None):
            return cast(Numbering, own(self.components))
        return _VectorNumbering(self._scalar, self.components)

    @property
    def scalar(self) -> Space:
        return self._scalar

    def evaluate(self, u: ArrayLike, x: ArrayLike) -> Floats:
        return np.array([self._scalar.evaluate(part, x) for part in self.split(u)])

    def gradient(self, u: ArrayLike, x: ArrayLike) -> Floats:
        return np.array([self._scalar.gradient(part, x) for part in self.split(u)])


def with_components(scalar: Space, components: int) -> Space:
    return scalar if components == 1 else VectorSpace(scalar, components)
