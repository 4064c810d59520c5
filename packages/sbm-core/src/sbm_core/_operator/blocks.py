"""The terms at the boundary as small dense matrices, which smoothers invert."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints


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


class BoundaryBlocks(NamedTuple):
    """The `unknowns` of this rank's cells on which point smoothers fail, and all terms among them.

    If the elements use another basis in each cell, `to_space` maps it to the space's, and
    `unknowns` lists whole cells.
    """

    unknowns: Ints
    elements: list[Elements]
    to_space: Floats | None = None


class CellMatrices(NamedTuple):
    """For each row of `unknowns`, which are those of a cell, a matrix; or one for all rows."""

    unknowns: Ints
    matrices: Floats


class Joints(NamedTuple):
    """Terms in the differences `u[first[i]] - u[second[i]]`, at the vertices of one cell.

    Both unknowns of a difference are at one vertex. If they are the same, it has no terms.
    """

    first: Ints
    second: Ints
    matrices: Floats


class SeparateBlocks(NamedTuple):
    """The unknowns of this rank's `cells` at the boundary, if solving one row at a time is enough.

    There is an array for each length of row. `terms` are all those of this rank that touch such a
    cell of any rank. They list the unknowns that they share with a row in its order, and only if
    they `reach_ghosts` any beyond this rank's cells.
    """

    cells: list[Ints]
    terms: Iterable[CellMatrices]
    is_symmetric: bool
    reach_ghosts: bool = False
