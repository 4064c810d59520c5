"""Exact solves on refined cells: of the whole system, or in a part of its space."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import DiscreteOperator, Floats, Subspace

from ..cholesky import GatheredCholesky

# A system is factorised if that stores few entries, in all or for each unknown.
_FEW_ENTRIES, _FEW_ENTRIES_EACH = 60e6, 1000
_MOST_ORDERED = {2: 5_000_000, 3: 600_000}  # Unknowns. More would not have so few.


class WholeSolve:
    """It is ordered at once. Call `factorise` before `solve`."""

    def __init__(self, operator: DiscreteOperator) -> None:
        self._space = space = operator.space
        elements = operator.preconditioning.boundary_blocks().elements
        self.factors = GatheredCholesky(space.domain.part, elements, space.numbering.nodes.keys())

    @classmethod
    def if_cheap(cls, operator: DiscreteOperator) -> "WholeSolve | None":
        if (count := operator.space.n_global_dofs) > _MOST_ORDERED[operator.space.dim]:
            return None
        whole = cls(operator)
        if whole.factors.n_entries > max(_FEW_ENTRIES, _FEW_ENTRIES_EACH * count):
            return None
        whole.factors.factorise()
        return whole

    def solve(self, b: Floats) -> Floats:
        """For a right-hand side, or for each of some rows."""
        found = self.factors.solve(_owned_part(self._space, b))
        for row in found.reshape(-1, b.shape[-1]):
            self._space.numbering.halo.update(row)
        return found


class SubspaceSolve:
    """The Galerkin correction."""

    def __init__(self, space: Space, subspace: Subspace) -> None:
        self._space, self._interpolation = space, subspace.interpolation
        names = np.arange(subspace.interpolation.shape[1])
        self._factors = GatheredCholesky(space.domain.part, subspace.elements, names)
        self._factors.factorise()
        self.nbytes = self._factors.nbytes

    def correct(self, x: Floats, b: Floats, product: Floats) -> None:
        x += self.solve(b - product)

    def solve(self, residual: Floats) -> Floats:
        coarse = self._factors.solve(self._interpolation.T @ _owned_part(self._space, residual))
        return self._space.numbering.halo.update(self._interpolation @ coarse)


def _owned_part(space: Space, vector: Floats) -> Floats:
    owned, found = space.numbering.owned.keys(), np.zeros(vector.shape)
    found[..., owned] = vector[..., owned]
    return found
