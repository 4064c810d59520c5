"""Sharing out the active cells by the paper's weights."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from sbm_core import Grid
from sbm_core.backend import Lattice, Partitioner, Runs, Window, as_number, as_positive, padded

from ._bisection import Bisection
from ._mpi_part import MPIPart
from ._team import Team
from ._weights import CELL_WEIGHT, FACE_WEIGHTS, face_surcharges, weigh


class Partition(Partitioner):
    """How to share a domain among the ranks of `comm`, by default all of them.

    An active cell weighs `cell_weight`, plus `face_weight` per surrogate face. The defaults are the
    paper's: 10, plus 20 in 2D or 40 in 3D. All ranks must make their domains together.
    """

    def __init__(
        self,
        comm: MPI.Intracomm | None = None,
        *,
        cell_weight: float = CELL_WEIGHT,
        face_weight: float | None = None,
    ) -> None:
        if comm is not None and not (isinstance(comm, MPI.Intracomm) and comm):
            raise TypeError(f"comm must be a communicator such as MPI.COMM_WORLD, got {comm!r}.")
        if face_weight is not None and as_number(face_weight, "face_weight") < 0:
            raise ValueError(f"face_weight must be at least 0, got {face_weight}.")
        self._cell_weight, self._face_weight = as_positive(cell_weight, "cell_weight"), face_weight
        self._team = Team.of(comm or MPI.COMM_WORLD)

    def __repr__(self) -> str:
        return f"Partition(rank {self._team.rank} of {self._team.size})"

    def block(self, grid: Grid) -> Window:
        counts = np.empty(grid.dim, dtype=np.int64)
        counts[np.argsort(grid.cells)[::-1]] = MPI.Compute_dims(self._team.size, grid.dim)
        position = np.array(np.unravel_index(self._team.rank, counts))
        lower, upper = (position + np.array([[0], [1]])) * grid.cells // counts
        return lower.tolist(), upper.tolist()

    def part(self) -> MPIPart:
        return MPIPart(self._team, {})

    def split(
        self,
        grid: Grid,
        classify: Callable[[Window], Runs],
        surcharge: Callable[[Window], Sequence[tuple[Runs, float]]] | None = None,
        ghost_layers: int = 1,
        survey: Callable[[Window], Runs] | None = None,
    ) -> tuple[Runs, Runs, MPIPart]:
        if len({*self._team.collect((grid, self._cell_weight, self._face_weight))}) > 1:
            raise ValueError("The ranks have different grids or weights. Give all the same.")
        bisection = self._bisect(grid, survey or classify, surcharge)
        lattice, me = Lattice(grid.cells), self._team.rank
        bounds = bisection.lower[:, me].tolist(), bisection.upper[:, me].tolist()
        # One layer beyond the ghosts, since its cells may own nodes of theirs.
        cells = classify(padded(bounds, ghost_layers + 1, grid)).indices()
        parts = bisection.part_of(cells)
        owned = Runs.from_indices(lattice, cells[:, parts == me])
        near = owned.grown(ghost_layers + 1).contains(lattice.keys(cells))
        cells, parts = cells[:, near], parts[near]
        by_rank = {int(r): Runs.from_indices(lattice, cells[:, parts == r]) for r in {me, *parts}}
        stored = Runs.from_indices(lattice, cells) & owned.grown(ghost_layers)
        return stored, owned, MPIPart(self._team, by_rank)

    def _bisect(
        self,
        grid: Grid,
        classify: Callable[[Window], Runs],
        surcharge: Callable[[Window], Sequence[tuple[Runs, float]]] | None,
    ) -> Bisection:
        block = self.block(grid)
        active = classify(padded(block, 1, grid))
        if surcharge is None:
            face = FACE_WEIGHTS[grid.dim] if self._face_weight is None else self._face_weight
            extras = face_surcharges(active, face / self._cell_weight)
        else:
            extras = surcharge(block)
        cells = active & Runs.box(active.lattice, *block)
        return Bisection(cells.indices(), weigh(cells, extras), self._team.size, self._reduce)

    def _reduce(self, values: NDArray[Any], how: Literal["sum", "min"]) -> NDArray[Any]:
        return self._team.reduce(values, MPI.SUM if how == "sum" else MPI.MIN)
