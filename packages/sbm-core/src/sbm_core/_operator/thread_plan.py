"""The order in which an operator visits its cells, across messages and threads."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from .._arrays import Floats
from .._execution.threads import map_together, run_together
from .._grid.runs import Runs
from .._space.space import Space

SweepType = TypeVar("SweepType", bound=Callable[[Floats, Floats], None])

_MIN_DOFS_PER_THREAD = 100_000  # Waking a thread takes as long as a tenth of this much work.
_WIDEST_VECTOR = 8
_CELLS_PER_FACE = 3.0  # In time.


class ThreadPlan(Generic[SweepType]):
    """Turns an operator's sweeps over sets of cells into a distributed, threaded product.

    `make_sweep(cells, to_clear)` returns a function of `(u, w)` that sets the entries `to_clear` of
    `w` to zero and adds the terms of `cells`. For DG it overwrites their unknowns instead, and
    reads those of their face neighbours. With `reach=1` a continuous sweep may also read and add to
    the unknowns of neighbouring cells.

    `costly` names cells that take so many times as long as others. `builders` is the number of
    threads that may call `make_sweep` at once.

    Cells next to other ranks wait for the ghost values. The others hide the messages' travel time.
    """

    def __init__(
        self,
        space: Space,
        make_sweep: Callable[[Runs, Runs], SweepType],
        threads: int,
        reach: int = 0,
        *,
        costly: tuple[Runs, float] | None = None,
        builders: int = 1,
    ) -> None:
        self._space = space
        self._make_sweep = make_sweep
        self._threads = threads
        self._reach = reach
        self._costly, self._builders = costly, builders
        domain, self._adds = space.domain, space.kind == "cg"
        read = domain.owned.grown(reach) if self._adds else domain.owned.with_face_neighbours()
        self._halo = space.numbering.halo_of(read & domain.active)

        # A piece of a run that is shorter than a vector would waste lanes.
        ghosts = (domain.active - domain.owned).grown(reach + 1)
        near = domain.owned & ghosts.grown(_WIDEST_VECTOR - reach - 1, axes=[0])
        far = domain.owned - near
        before, after = self._split(far, 2) if len(near) and self._adds else (far, far - far)
        self._to_clear = Runs.first(space.n_dofs)
        if not self._adds:
            self._to_clear -= space.numbering.owned
        self._unvisited = domain.n_cells
        self._before, self._near, self._after = (
            list(self._steps(cells)) for cells in (before, near, after)
        )

    @property
    def sweeps(self) -> list[SweepType]:
        return [sweep for step in self._before + self._near + self._after for sweep in step]

    def _split(self, cells: Runs, count: int) -> list[Runs]:
        """Pieces that take about equally long, so that neither threads nor ranks wait."""
        domain, weights = self._space.domain, cells.lengths.astype(float)
        if self._costly is not None:
            some = self._costly[0] & cells
            np.add.at(weights, cells.run_of(some.starts), self._costly[1] * some.lengths)
        for face in range(2 * domain.dim if count > 1 and self._costly is None else 0):
            exposed = domain.cells_at_boundary(face, cells)
            np.add.at(weights, cells.run_of(exposed.starts), _CELLS_PER_FACE * exposed.lengths)
        return cells.split(count, weights)

    def _steps(self, cells: Runs) -> Iterator[list[SweepType]]:
        """Sweeps that share no unknown and can run together; then the cells between them."""
        extra = self._costly[1] * len(self._costly[0] & cells) if self._costly else 0
        n_dofs = (len(cells) + extra) * self._space.numbering.step**self._space.dim
        n_dofs *= self._space.components
        pieces = self._split(cells, int(np.clip(n_dofs // _MIN_DOFS_PER_THREAD, 1, self._threads)))
        seams = earlier = cells - cells
        for piece in pieces if self._adds and len(pieces) > 1 else ():
            seams |= piece & earlier.grown(2 * self._reach + 1)
            earlier |= piece
        for step in ([piece - seams for piece in pieces], [seams]):
            if shares := [(piece, self._cleared_by(piece)) for piece in step if len(piece)]:
                yield map_together(lambda share: self._make_sweep(*share), shares, self._builders)

    def _cleared_by(self, cells: Runs) -> Runs:
        """Each entry is cleared by the first sweep that adds to it, and the rest by the last."""
        self._unvisited -= len(cells)
        cleared = self._to_clear
        if self._unvisited:
            written = cells.grown(self._reach) & self._space.domain.active
            cleared &= self._space.numbering.unknowns_of(written)
        self._to_clear -= cleared
        return cleared

    def __call__(self, u: Floats, w: Floats) -> None:
        self._halo.start_update(u)
        for step in self._before:
            run_together(step, u, w)
        self._halo.finish_update()
        for step in self._near:
            run_together(step, u, w)
        if self._adds:
            self._halo.start_accumulate(w)
            for step in self._after:
                run_together(step, u, w)
            self._halo.finish_accumulate(w)
