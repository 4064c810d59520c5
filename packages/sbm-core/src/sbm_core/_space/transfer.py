"""Between a space and continuous Q1 on the same cells, along node lines and without a matrix."""

import numpy as np

from .._arrays import Floats, Ints
from .._execution.jit import jit
from .._grid.runs import Runs
from .basis import shape_functions, tensor_points
from .space import Space


class Transfer:
    def __init__(self, fine: Space, coarse: Space) -> None:
        self._coarse = coarse
        self._ghosts = (Runs.first(fine.n_dofs) - fine.numbering.owned).keys()
        cells, nodes = fine.domain.owned, fine.basis.nodes
        run, offset = fine.numbering.places(cells.starts)
        self._layout = (
            cells.lengths,
            fine.numbering.line_starts[run] + (offset * fine.numbering.step)[:, None],
            coarse.numbering.line_starts[run] + offset[:, None],
            fine.numbering.step,
            nodes,
            shape_functions(coarse.basis, tensor_points([nodes] * (fine.dim - 1))),
        )

    def prolong(self, coarse: Floats, fine: Floats) -> None:
        """Overwrites `fine` in the owned cells."""
        _prolong(*self._layout, coarse, fine)

    def restrict(self, fine: Floats) -> Floats:
        """The transpose. It uses up `fine`, so that a node that cells share counts once."""
        fine[self._ghosts] = 0
        coarse = np.zeros(self._coarse.n_dofs)
        _restrict(*self._layout, coarse, fine)
        return self._coarse.numbering.halo.accumulate(coarse)


@jit
def _prolong(
    lengths: Ints,
    fine_starts: Ints,
    coarse_starts: Ints,
    step: int,
    nodes: Floats,
    across: Floats,
    coarse: Floats,
    fine: Floats,
) -> None:
    """`across[fine line, coarse line]` interpolates along y and z, to `vertices`; then comes x."""
    vertices = np.empty(len(coarse))
    for run, length in enumerate(lengths):
        for line in range(across.shape[0]):
            for i in range(length + 1):
                vertices[i] = 0
            for other in range(across.shape[1]):
                source, weight = coarse[coarse_starts[run, other] :], across[line, other]
                for i in range(length + 1):
                    vertices[i] += weight * source[i]
            for node, x in enumerate(nodes):
                target = fine[fine_starts[run, line] + node :]
                for i in range(length):
                    target[np.uint64(i * step)] = (1 - x) * vertices[i] + x * vertices[i + 1]


@jit
def _restrict(
    lengths: Ints,
    fine_starts: Ints,
    coarse_starts: Ints,
    step: int,
    nodes: Floats,
    across: Floats,
    coarse: Floats,
    fine: Floats,
) -> None:
    lower, upper = np.empty(len(coarse)), np.empty(len(coarse))
    for run, length in enumerate(lengths):
        for line in range(across.shape[0]):
            for i in range(length + 1):
                lower[i] = upper[i] = 0
            for node, x in enumerate(nodes):
                source = fine[fine_starts[run, line] + node :]
                for i in range(length):
                    at = np.uint64(i * step)
                    lower[i] += (1 - x) * source[at]
                    upper[i + 1] += x * source[at]
                    source[at] = 0
            for other in range(across.shape[1]):
                target, weight = coarse[coarse_starts[run, other] :], across[line, other]
                for i in range(length + 1):
                    target[i] += weight * (lower[i] + upper[i])
