"""Levels down to one that is small enough for the first rank to factorise."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from sbm_core import Space
from sbm_core.backend import CellMatrices, Floats, Ints, Joints, Layout

from ..floating import ANCHORS, separate_piece
from ..nodes import Nodes
from .coarsening import Cells, coarsened
from .level import Level

SOLVED_DIRECTLY = 1500
WORTH_MESSAGES = 200  # Nodes per rank.
_ROUND_OFF = 1e-14


class CoarseSolver:
    """One cycle for the sum of the ranks' `terms` in `space`, which is of degree 1."""

    def __init__(
        self, space: Space, terms: list[CellMatrices], joints: Joints | None = None
    ) -> None:
        self._space, grid = space, Layout(space).coarsest
        self._part, is_used = space.domain.part, np.zeros(space.n_dofs, dtype=bool)
        for unknowns, _ in terms:
            is_used[unknowns] = True
        self._used = np.flatnonzero(is_used)
        vertices = Nodes.of(space.scalar, self._used[: len(self._used) // space.components])
        self._levels = [Level.of(vertices, np.cumsum(is_used) - 1, space.components, terms, joints)]
        cells = Cells(np.array(grid.cells), grid.spacing)
        self._interpolations: list[sparse.csr_array] = []
        while self._levels[-1].vertices.n_global > SOLVED_DIRECTLY and cells.counts.max() > 1:
            level, cells, interpolation = coarsened(self._levels[-1], cells)
            self._levels.append(level)
            self._interpolations.append(interpolation)
        self._restrictions = [interpolation.T for interpolation in self._interpolations]

        matrix = self._gathered(self._levels[-1])
        self._refuse_floating_pieces(matrix)
        if matrix is not None:
            self._lu = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def _gathered(self, level: Level) -> sparse.csc_array | None:
        shares = self._part.exchange({0: (level.nodes.keys, level.assembled())})
        if not shares:
            return None
        keys = np.unique(np.concatenate([keys for keys, _ in shares.values()]))
        self._size = len(keys)
        self._places = {rank: np.searchsorted(keys, share[0]) for rank, share in shares.items()}
        parts = [
            (m.data, self._places[r][m.row], self._places[r][m.col]) for r, (_, m) in shares.items()
        ]
        entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csc_array((entries, (rows, columns)), shape=(len(keys), len(keys)))

    def _gather(self, values: Floats) -> Floats:
        """Empty but on the first rank."""
        shares = self._part.exchange({0: values})
        whole = np.empty(self._size if shares else 0)
        for rank, share in shares.items():
            whole[self._places[rank]] = share
        return whole

    def _scatter(self, whole: Floats) -> Floats:
        places: dict[int, Ints] = {} if self._part.rank else self._places
        return self._part.exchange({rank: whole[numbers] for rank, numbers in places.items()})[0]

    def _restricted(self, depth: int, values: Floats) -> Floats:
        coarse = self._restrictions[depth] @ self._levels[depth].nodes.once(values)
        return self._levels[depth + 1].nodes.halo.share(coarse)

    def _refuse_floating_pieces(self, matrix: sparse.csc_array | None) -> None:
        """Those on which the matrix does not feel a constant. No level joins two pieces."""
        sizes = self._levels[0].diagonal
        for depth in range(len(self._restrictions)):
            sizes = self._restricted(depth, sizes)
        marks, n_pieces, n_floating = self._gather(sizes), 0, 0
        if matrix is not None:
            n_pieces, piece = connected_components(matrix, directed=False)
            energy = np.bincount(piece, matrix @ np.ones(len(piece)))
            is_floating = np.abs(energy) <= _ROUND_OFF / 2 * np.bincount(piece, marks)
            marks = 1.0 * (piece == np.argmax(is_floating * np.bincount(piece)))
            n_floating = int(is_floating.sum())
        n_pieces, n_floating = self._part.broadcast((n_pieces, n_floating))
        if not n_floating:
            return
        if n_pieces == 1:
            raise ValueError(
                f"Nothing fixes the level of the solution, so it is not unique. Add {ANCHORS}."
            )
        marks = self._scatter(marks)
        for interpolation in self._interpolations[::-1]:
            marks = interpolation @ marks
        x = Layout(self._space).coarsest.points(self._levels[0].nodes.positions[:, marks > 0.5])
        raise ValueError(
            f"No condition anchors {separate_piece(x, self._part, n_floating, n_pieces)}. Give "
            f"each piece {ANCHORS}. If it should be attached, use more cells to resolve the joint."
        )

    def solve(self, residual: Floats) -> Floats:
        """Overwrites `residual` with the result, whose ghost entries are filled in."""
        halo = self._space.numbering.halo
        x = self._cycle(0, halo.update(residual)[self._used], None)
        # The rank that owns a copy of a node may have no cell that uses it.
        residual[:] = 0
        residual[self._used] = self._levels[0].nodes.once(x)
        return halo.share(residual)

    def _cycle(self, depth: int, b: Floats, x: Floats | None) -> Floats:
        if depth == len(self._interpolations):
            whole = self._gather(b)
            return self._scatter(whole if self._part.rank else self._lu.solve(whole))
        level = self._levels[depth]
        x = level.smoothed(b, x)
        load = self._restricted(depth, level.residual(b, x))
        correction = self._cycle(depth + 1, load, None)
        # Twice, where that is cheap. Thin walls and small holes would slow a V-cycle.
        least = max(SOLVED_DIRECTLY, WORTH_MESSAGES * (self._part.size - 1))
        coarser = self._levels[depth + 1]
        if least < coarser.vertices.n_global < level.vertices.n_global / 3:
            correction = self._cycle(depth + 1, load, correction)
        x += self._interpolations[depth] @ correction
        return level.smoothed(b, x)
