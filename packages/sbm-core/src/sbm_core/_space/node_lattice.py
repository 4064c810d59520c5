"""The order of the unknowns.

Nodes are numbered along x, line by line, and the node lines of one row of cells follow each other.
The nodes of a run of cells then lie in (p+1)^(d-1) contiguous stretches of the vector, and a sweep
over the rows reads the vector from front to back.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Ints
from .._grid.runs import Lattice, Runs
from .basis import tensor_points


@dataclass(frozen=True)
class NodeLattice:
    """All nodes of a grid. Their keys are the same whichever cells are active.

    The lattice's axes are: node along x; line within the row, along y (and z); row, along y
    (and z). A line that two rows share belongs to the lower one, which reaches it first.
    """

    cells: tuple[int, ...]
    n_nodes: int  # Per cell and axis.
    step: int  # From a cell's first node to its neighbour's.

    @property
    def _shared(self) -> int:
        return self.n_nodes - self.step

    @property
    def lattice(self) -> Lattice:
        rows = [n + 1 for n in self.cells[1:]]
        return Lattice((self.cells[0] * self.step + 1, *[self.step] * len(rows), *rows))

    def line_keys(self, cells: Ints) -> Ints:
        """The first node of each node line of `cells`, with shape (n_cells, n_lines)."""
        lines = tensor_points([np.arange(self.n_nodes)] * (len(cells) - 1)).astype(np.int64)
        row, line = np.divmod(lines + self._shared * (self.step - 1), self.step)
        lattice, dim = self.lattice, len(cells)
        within_row = lattice.keys(np.concatenate([np.zeros_like(line[:1]), line, row]))
        strides = np.r_[self.step, lattice.strides[dim:]]
        return (strides @ cells)[:, None] + within_row

    def nodes_of(self, cells: Runs) -> Runs:
        starts = self.line_keys(cells.lattice.indices(cells.starts))
        lengths = cells.lengths[:, None] * self.step + self._shared
        return Runs.merged(self.lattice, starts, starts + lengths)

    def locate(self, keys: Ints) -> tuple[Ints, Ints]:
        """A cell of each node, perhaps one past the grid's end, and its node index in that cell."""
        index, dim = self.lattice.indices(keys), len(self.cells)
        across = index[dim:] * self.step + index[1:dim] - self._shared * (self.step - 1)
        cell, node = np.divmod(np.concatenate([index[:1], across]), self.step)
        return cell, node
