"""The input of the factorisation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbm_core._arrays import Floats, Ints


@dataclass(frozen=True)
class Elements:
    """Dense matrices of one size, which are computed only when their turn comes.

    `positions[axis, element]` are cell indices. `unknowns[element]` names the rows and columns, and
    -1 drops one. `matrices` maps ascending element numbers to their matrices.
    """

    positions: Ints
    unknowns: Ints
    matrices: Callable[[Ints], Floats]

    def renumbered(self, numbers: Ints) -> "Elements":
        """With `numbers[unknown]` for each unknown, and without the elements that have none."""
        unknowns = np.append(numbers, -1)[self.unknowns]
        kept = np.flatnonzero((unknowns >= 0).any(axis=1))
        return Elements(self.positions[:, kept], unknowns[kept], lambda i: self.matrices(kept[i]))
