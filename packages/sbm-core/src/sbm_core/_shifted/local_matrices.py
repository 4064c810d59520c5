"""Terms that are stored as one dense matrix per cell."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .._arrays import chunks
from .._execution.memory import require_memory
from .._grid.runs import Runs
from .._kernels.local_matrices import local_matrices
from .._kernels.variant import Variant
from .._operator.weak_form import Integral
from .._space.space import Space


class LocalMatrices:
    """The sum of `integrals`, which lie on `cells`. `add(u, w)` adds its product to `w`."""

    def __init__(
        self, space: Space, cells: Runs, integrals: Iterable[Integral], lanes: int
    ) -> None:
        variant = Variant(space.dim, space.degree, space.kind)
        self._cells, self._lanes, self._size = cells, lanes, variant.n_points
        n_batches = -(-len(cells) // lanes)
        shape = n_batches, variant.n_lines, variant.n_points, variant.n, lanes
        remedy = "Use fewer cells or a lower degree."
        require_memory(8 * math.prod(shape), "Storing the terms of the boundary cells", remedy)
        stored = np.zeros(shape)
        self._by_cell = stored.transpose(0, 4, 1, 3, 2)
        for integral in integrals:
            where = np.divmod(cells.ranks(integral.test_cells), lanes)
            self._by_cell[where] += integral.matrices().reshape(-1, *self._by_cell.shape[2:])
        keys = np.resize(cells.keys(), n_batches * lanes)  # Spare lanes add zeros.
        places = np.stack(space.numbering.places(keys), axis=1).astype(np.int32)
        count = np.array([n_batches], dtype=np.int32)
        self.add = local_matrices.bind(
            variant, lanes, count, space.numbering.line_starts, places, stored
        )
        self.nbytes = stored.nbytes + places.nbytes

    def integrals(self, cells: Runs) -> Iterator[Integral]:
        keys = (self._cells & cells).keys()
        for part in chunks(len(keys), self._size**2):
            stored = self._by_cell[np.divmod(self._cells.ranks(keys[part]), self._lanes)]
            matrices, chosen = stored.reshape(-1, self._size, self._size), keys[part]
            yield Integral(chosen, chosen, np.ones((1, 1)), np.eye(self._size), matrices)
