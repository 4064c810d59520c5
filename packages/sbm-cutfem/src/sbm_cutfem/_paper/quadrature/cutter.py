"""From a shape and some cells of a grid to their quadrature rules."""

from collections.abc import Iterator

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Floats, Ints, Lattice, Runs, Window, chunks, format_point, gauss_rule
from sbm_geometry import Box, Shape
from sbm_geometry.backend import Boundary, Region, check_shape_and_grid, inside_and_near, norm

from .polynomials import local_polynomials, nodes_per_axis
from .rules import Stretches, SurfacePoints
from .saye import cells as saye
from .saye import lines as rows
from .saye.curves import max_curves
from .saye.records import MAX_NODES, NODE, POLYNOMIAL, WORK, Records

_MAX_SURFACES_PER_CELL = 64
_GAP_IN_ROUND_OFFS = 8
_LEVEL_SET_ROUND_OFF = 1e-10  # In cells. The Bernstein basis amplifies the noise of the samples.
_FIRST_BUFFER_ROWS = 2**17
_LEAST_ENTRIES_PER_CELL = 64


class Cutter:
    """The part of `shape` within the box of `grid`."""

    def __init__(self, shape: Shape, grid: Grid) -> None:
        check_shape_and_grid(shape, grid)
        self.grid, self.lattice = grid, Lattice(grid.cells)
        self._shape = shape & Box(grid.lower, grid.upper)
        region, (lower, upper) = self._shape.region, np.array([grid.lower, grid.upper])[:, :, None]
        self._most_nodes = max(map(nodes_per_axis, region.families))
        self._boundary = Boundary(region, lower, upper, walled=False)
        self._parents, self._inverted, self._family_nodes = _flattened(region)
        self._round_off = self._boundary.resolution / _GAP_IN_ROUND_OFFS / grid.spacing.min()
        if self._most_nodes == MAX_NODES:
            self._round_off += _LEVEL_SET_ROUND_OFF
        # A surface this close to a cell is looked at from that cell.
        self._margin = 4 * _GAP_IN_ROUND_OFFS * self._round_off * grid.spacing.min()

    def sort_cells(self, window: Window) -> tuple[Runs, Runs]:
        """The cells of a window that are well inside, and those that the boundary may touch."""
        return inside_and_near(self._shape, self.grid, window, self._margin)

    def rules(self, cells: Runs, n_points: int) -> Iterator[tuple[Stretches, SurfacePoints]]:
        """The rules of `cells` in their order, a few whole cells at a time."""
        works = np.zeros(1, dtype=WORK)
        work = works[0]
        work["dim"], work["n_gauss"] = self.grid.dim, n_points
        work["gauss_points"][:n_points], work["gauss_weights"][:n_points] = gauss_rule(n_points)
        work["round_off"], work["gap"] = self._round_off, _GAP_IN_ROUND_OFFS * self._round_off
        work["crease_error"] = max(0.1 ** (n_points + 5), 1e-11)
        buffers = np.empty((3, _FIRST_BUFFER_ROWS, rows.ROW))
        entries_each = max(self._most_nodes**self.grid.dim, _LEAST_ENTRIES_PER_CELL)
        for _, keys in cells.in_chunks(entries_each):
            inputs = self._describe(keys)
            work["cell"] = 0
            while (first := work["cell"]) < len(keys):
                work["n_lines"] = work["n_points"] = 0
                saye.integrate_cells(works, *inputs, buffers)
                if work["cell"] == first:
                    buffers = np.empty((3, 4 * buffers.shape[1], rows.ROW))
                    continue
                lines, points = buffers[0, : work["n_lines"]], buffers[1, : work["n_points"]]
                yield self._unpack(keys, lines.T.copy(), points.T.copy())

    def _unpack(self, keys: Ints, lines: Floats, points: Floats) -> tuple[Stretches, SurfacePoints]:
        dim, spacing = self.grid.dim, self.grid.spacing
        stretches = Stretches(
            keys[lines[rows.CELL].astype(np.int64)],
            lines[rows.POINT :][:dim],
            lines[rows.AXIS].astype(np.int64),
            lines[rows.LENGTH],
            lines[rows.WEIGHT],
        )
        areas = points[rows.AREA :][:dim] * (spacing.min() / spacing[:, None])
        sizes = norm(areas)
        surface = SurfacePoints(
            keys[points[rows.CELL].astype(np.int64)],
            points[rows.POINT :][:dim],
            sizes * (spacing.prod() / spacing.min()),
            areas / sizes,
        )
        return stretches, surface

    def _describe(self, keys: Ints) -> tuple[Records, Floats, Ints, Ints, Records, Ints]:
        """The polynomials and the boolean rule of each cell, as `integrate_cells` takes them."""
        grid, boundary, index = self.grid, self._boundary, self.lattice.indices(keys)
        centers = grid.points(index + 0.5)
        reach = np.linalg.norm(grid.spacing / 2 + self._margin)
        cell, surface = boundary.near(centers, np.full(len(keys), reach))
        table_starts = np.searchsorted(cell, np.arange(len(keys) + 1))
        counts = np.diff(table_starts)
        if counts.max() > _MAX_SURFACES_PER_CELL:
            raise ValueError(
                f"{counts.max()} surfaces pass the cell at x = "
                f"{format_point(centers[:, counts.argmax()])}, and CutFEM's quadrature takes "
                f"{_MAX_SURFACES_PER_CELL}. Use more cells, or the shifted boundary method."
            )

        order = np.argsort(boundary.first)
        families = order[np.searchsorted(np.take(boundary.first, order), surface, side="right") - 1]
        table = np.ones((len(cell), saye.N_COLUMNS), dtype=np.int64)
        coefficients, offset = [np.empty(0)], 0
        for number in np.unique(families):
            family, pairs = boundary.families[number], np.flatnonzero(families == number)
            n = nodes_per_axis(family)
            for chunk in chunks(len(pairs), 4 * n**grid.dim):
                pair = pairs[chunk]
                members = surface[pair] - boundary.first[number]
                values, sizes = local_polynomials(family, members, grid, index[:, cell[pair]])
                table[pair, saye.OFFSET] = offset + values.shape[1] * np.arange(len(pair))
                table[pair, saye.STRIDE] = n
                table[pair, saye.N_COEFFICIENTS : saye.N_COEFFICIENTS + grid.dim] = sizes
                coefficients.append(values.ravel())
                offset += values.size

        trees, tree_starts, table[:, saye.TREE_NODE] = self._trees(len(keys), cell, families)
        # A rule without surfaces is the empty union, or its complement.
        plain = np.flatnonzero(counts == 0)
        trees["inverted"][tree_starts[plain]] = boundary.region.level(centers[:, plain]) < 0
        pool = np.empty(2 * (counts.max() + max_curves(counts.max())) + 1, dtype=POLYNOMIAL)
        return pool, np.concatenate(coefficients), table, table_starts, trees, tree_starts

    def _trees(self, n_cells: int, cell: Ints, families: Ints) -> tuple[Records, Ints, Ints]:
        """For each cell, the nodes above its surfaces; where they start; each surface's node.

        What `Boundary.near` leaves out of a union still in doubt is outside, and adds nothing.
        """
        size = len(self._parents)

        def parents_of(keys: Ints) -> Ints:
            return keys - keys % size + self._parents[keys % size]

        leaves = cell * size + self._family_nodes[families]
        levels = [np.arange(n_cells) * size, np.unique(leaves)]
        while (levels[-1] % size).any():
            levels.append(np.unique(parents_of(levels[-1])))
        keys = np.unique(np.concatenate(levels))
        starts = np.searchsorted(keys, np.arange(n_cells + 1) * size)
        trees = np.zeros(len(keys), dtype=NODE)
        trees["parent"] = np.searchsorted(keys, parents_of(keys)) - starts[keys // size]
        trees["inverted"] = self._inverted[keys % size]
        return trees, starts, np.searchsorted(keys, leaves) - starts[cell]


def _flattened(region: Region) -> tuple[Ints, Ints, Ints]:
    """The parent of each node, whether it is inverted, and the node of each family."""
    parents: list[int] = []
    inverted, family_nodes, pending = [], [], [(region, 0)]
    while pending:
        node, parent = pending.pop()
        family_nodes += [len(parents)] * len(node.leaves)
        pending += [(part, len(parents)) for part in reversed(node.parts)]
        parents.append(parent)
        inverted.append(int(node.inverted))
    return np.array(parents), np.array(inverted), np.array(family_nodes)
