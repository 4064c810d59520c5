"""The terms of uncut cells and of their Dirichlet faces: a compiled sweep, and its data."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from .._arrays import Floats, Ints, chunks
from .._execution.memory import require_memory
from .._grid.runs import Runs
from .._kernels.kronecker import continuous_matrices, discontinuous_matrices
from .._kernels.point_terms import stored_per_cell
from .._kernels.sweep import surrogate_faces, sweep
from .._kernels.tables import SegmentColumn
from .._kernels.variant import Variant
from .._simd.compiler import BoundKernel
from .._space.basis import cell_rule, face_rule
from .assembly import assemble_diagonal
from .equation import Equation, Load
from .segments import Segments
from .surrogate_faces import SurrogateFaces
from .weak_form import (
    Integral,
    add_boundary_data,
    add_source,
    cell_integrals,
    surrogate_face_integrals,
)


class WholeCells:
    """Calling it sets the unknowns `to_clear` of `w` to zero, and adds the terms of `cells`."""

    def __init__(
        self,
        equation: Equation,
        variant: Variant,
        lanes: int,
        cells: Runs,
        to_clear: Runs,
        *,
        with_faces: bool = True,
    ) -> None:
        space = equation.space
        self.faces = SurrogateFaces(space, cells if with_faces else cells - cells, lanes)
        segments = Segments(space, variant, cells, lanes)
        self._table, self._cleared = segments.tables(self.faces.last_cells(), to_clear)
        self._cell_coefficients = _cell_coefficients(equation, variant, segments)
        self._face_coefficients = _face_coefficients(equation, variant, self.faces)
        self._equation, self._variant, self._lanes, self._cells = equation, variant, lanes, cells
        # The kernel clears as it goes, so without cells it does not.
        self._left_to_clear = None if len(cells) else to_clear.keys()
        self._constants, self._line_starts = equation.constants(), space.numbering.line_starts
        line_matrices = continuous_matrices if space.kind == "cg" else discontinuous_matrices
        self._matrices = line_matrices(variant, self._constants)
        self._run = self._bind(self._table)

    def __call__(self, u: Floats, w: Floats) -> None:
        if self._left_to_clear is not None:
            w[self._left_to_clear] = 0
        self._run(u, w)

    def add_load(self, load: Load, out: Floats) -> None:
        add_source(self._equation, self._cells, load.source, out)
        add_boundary_data(self._equation, self.faces, load.value, out)

    def add_diagonal(self, out: Floats) -> None:
        integrals = self.integrals(self._cells, self._variant.n_points)
        out += assemble_diagonal(self._equation.space, integrals)

    def integrals(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        """The terms of those of `cells` that are here, but for DG's interior faces."""
        yield from cell_integrals(self._equation, self._cells & cells, entries_each)
        on_faces = max(entries_each, self._variant.n_points * self._variant.n_lines)
        yield from surrogate_face_integrals(self._equation, self.faces, on_faces, cells)

    def memory(self) -> Counter[str]:
        return Counter(
            cells=self._table.nbytes + self._cleared.nbytes,
            boundary=self.faces.nbytes,
            coefficients=self._cell_coefficients.nbytes + self._face_coefficients.nbytes,
        )

    def cells_alone(self) -> BoundKernel:
        segments = self._table.copy()
        segments[:, SegmentColumn.FACE_BATCH_END] = 0
        return self._bind(segments)

    def faces_alone(self) -> BoundKernel:
        count = np.array([len(self.faces.table)], dtype=np.int32)
        return surrogate_faces.bind(self._variant, self._lanes, count, *self._face_arrays())

    def _face_arrays(self) -> tuple[Floats | Ints, ...]:
        stored = self.faces.table, self.faces.shifted_points, self._face_coefficients
        return self._constants, self._line_starts, *stored

    def _bind(self, segments: Ints) -> BoundKernel:
        arrays = self._matrices, segments, self._cleared, self._cell_coefficients
        return sweep.bind(self._variant, self._lanes, *arrays, *self._face_arrays())


def _cell_coefficients(equation: Equation, variant: Variant, segments: Segments) -> Floats:
    """The coefficients that vary, indexed [batch, value, lane]; see `stored_per_cell`."""
    n_values = sum(stored_per_cell(variant))
    if n_values == 0:
        return np.empty(0)
    batches = segments.batched_cells()
    require_memory(8 * n_values * batches.size, "Storing the coefficients", "Use fewer cells.")
    stored = np.empty((len(batches), n_values, batches.shape[1]))
    for part in chunks(len(batches), n_values * batches.shape[1]):
        values = _sample_cells(equation, variant, batches[part].ravel())
        stored[part] = values.reshape(*batches[part].shape, n_values).swapaxes(1, 2)
        if variant.kind == "dg":
            _put_nodes_in_lanes(variant, stored[part])
    return stored


def _put_nodes_in_lanes(variant: Variant, stored: Floats) -> None:
    """As DG's kernel has them, except on the faces across x. See `discontinuous.Line`."""
    in_cell, in_reaction, on_faces = stored_per_cell(variant)
    first = in_cell + in_reaction
    for some in stored[:, :first], stored[:, first + on_faces // variant.dim :]:
        if some.size:
            lines = some.reshape(len(some), -1, variant.n, some.shape[2])
            some[:] = lines.swapaxes(2, 3).reshape(some.shape)


def _sample_cells(equation: Equation, variant: Variant, cells: Ints) -> Floats:
    in_cell, in_reaction, on_faces = stored_per_cell(variant)
    dim, active = variant.dim, equation.space.domain.active
    points = cell_rule(dim, variant.n)[0]
    values = [equation.modulus_in(cells, points)] if in_cell else []
    if in_reaction:
        values.append(equation.reaction_in(cells, points))
    for face in range(2 * dim if on_faces else 0):
        across = cells + (2 * (face % 2) - 1) * active.lattice.strides[face // 2]
        present = active.contains(across)
        inside = equation.modulus_in(cells, face_rule(dim, variant.n, face)[0])
        outside = inside.copy()  # A missing neighbour is a mirror image.
        if present.any():
            opposite = face_rule(dim, variant.n, face ^ 1)[0]
            outside[present] = equation.modulus_in(across[present], opposite)
        values += [inside, outside]
    return np.concatenate(values, axis=1)


def _face_coefficients(equation: Equation, variant: Variant, faces: SurrogateFaces) -> Floats:
    """The conductivity on surrogate faces if it varies, indexed [batch, q, lane]."""
    if not variant.modulus_varies:
        return np.empty(0)
    cells = faces.cells()
    stored = np.empty((len(cells), variant.n_lines, cells.shape[1]))
    for face in np.unique(faces.numbers):
        chosen = faces.numbers == face
        points = face_rule(variant.dim, variant.n, int(face))[0]
        values = equation.modulus_in(cells[chosen].ravel(), points)
        stored[chosen] = values.reshape(*cells[chosen].shape, -1).swapaxes(1, 2)
    return stored
