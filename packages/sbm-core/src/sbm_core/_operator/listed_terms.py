"""Cells with their own weights, and dense blocks. `add(u, w)` adds the product to `w`."""

from functools import cache, partial
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, chunks
from .._execution.memory import require_memory
from .._execution.threads import map_together
from .._kernels.listed import eliminate_blocks, squared_blocks, symmetric_blocks, weighted_cells
from .._kernels.variant import Variant
from .._simd.compiler import BoundKernel, Kernel
from .._space.basis import cell_rule
from .equation import Equation

_SHIFT = 1e-13  # Of the diagonal. Round-off must not make a block indefinite.


def _by_lanes(rows: Any, lanes: int) -> Any:
    """As [batch, entry, lane]. Spare lanes repeat a row."""
    listed = np.resize(rows, (-(-len(rows) // lanes), lanes, rows.shape[1]))
    return np.ascontiguousarray(listed.swapaxes(1, 2))


def _in_lanes(unknowns: Ints, lanes: int) -> tuple[Ints, Ints]:
    """The number of batches, and the rows as a kernel lists them."""
    listed = _by_lanes(unknowns.astype(np.int32), lanes)
    return np.array([len(listed)], dtype=np.int32), listed


class _Listed:
    """So many values for each row of `unknowns`, stored [batch, value, lane], and zero at first."""

    def __init__(self, unknowns: Ints, n_values: int, lanes: int, what: str) -> None:
        self.unknowns, self._lanes = unknowns.astype(np.int32), lanes
        require_memory(8 * n_values * len(unknowns), what, "Use fewer cells or a lower degree.")
        self._tables = _in_lanes(unknowns, lanes)
        self._stored = np.zeros((len(self._tables[1]), n_values, lanes))
        self.nbytes = self._stored.nbytes + 2 * self.unknowns.nbytes

    def _read(self, rows: Ints) -> Floats:
        return self._stored[rows // self._lanes, :, rows % self._lanes]

    def _write(self, rows: Ints, values: Floats) -> None:
        self._stored[rows // self._lanes, :, rows % self._lanes] = values

    def copy_rows(self, rows: Ints, source: "_Listed", others: Ints) -> None:
        for part in chunks(len(rows), self._stored.shape[1]):
            self._write(rows[part], source._read(others[part]))  # noqa: SLF001


class WeightedCells(_Listed):
    """Row i stands for weights [term, point] on (2p+1)^dim Gauss points, in fractions of a cell.

    The first term multiplies flux . grad v. The second, with `has_mass`, multiplies u v.
    """

    def __init__(
        self, equation: Equation, unknowns: Ints, widths: Floats, lanes: int, *, has_mass: bool
    ) -> None:
        dim, degree = equation.space.dim, 2 * equation.space.degree
        self._gauss = cell_rule(dim, degree + 1)[1]
        super().__init__(
            unknowns, (1 + has_mass) * len(self._gauss), lanes, "Storing the cut cells"
        )
        self._n_terms, couplings = 1 + has_mass, equation.law.couplings(dim)
        variant = Variant(
            dim,
            degree,
            "cg",
            general=True,
            modulus_varies=True,
            reaction_varies=has_mass,
            has_reaction=has_mass,
            components=equation.space.components,
            is_turned=bool(couplings) and equation.space.domain.axes is not None,
            couplings=couplings,
        )
        sizes = _by_lanes(np.c_[1 / widths, widths.prod(axis=1)], lanes)
        self._kernel = partial(weighted_cells.bind, variant, lanes)
        self._data = equation.constants(), self._stored, sizes
        self.add = self._kernel(*self._tables, *self._data)

    def products(self, values: Floats) -> Floats:
        """Each row's terms alone, applied to its own row of `values`."""
        places, out = np.arange(values.size).reshape(values.shape), np.zeros(values.shape)
        add = self._kernel(*_in_lanes(places, self._lanes), *self._data)
        add(np.ascontiguousarray(values).ravel(), out.ravel())
        return out

    def __getitem__(self, rows: Ints) -> Floats:
        return self._read(rows).reshape(len(rows), self._n_terms, len(self._gauss)) * self._gauss

    def __setitem__(self, rows: Ints, weights: Floats) -> None:
        self._write(rows, (weights / self._gauss).reshape(len(rows), -1))


class _Triangles(_Listed):
    """Each row has a lower triangle, by rows."""

    def __init__(self, unknowns: Ints, lanes: int) -> None:
        self._size = size = unknowns.shape[1]
        super().__init__(unknowns, size * (size + 1) // 2, lanes, "Storing the cells' blocks")

    def _bound(self, kernel: Kernel, stored: Any, rows: slice) -> BoundKernel:
        batches = slice((rows.start or 0) // self._lanes, -(-rows.stop // self._lanes))
        count = np.array([len(listed := self._tables[1][batches])], dtype=np.int32)
        return kernel.bind(self._size, self._lanes, count, listed, stored[batches])

    def _squares(self, triangles: Floats) -> Floats:
        return np.take(triangles, _places_in_triangle(self._size), axis=1)

    def __setitem__(self, rows: Ints, matrices: Floats) -> None:
        self._write(
            rows,
            matrices.reshape(len(rows), self._size**2).take(_lower_entries(self._size), axis=1),
        )


class SymmetricBlocks(_Triangles):
    """Row i stands for a matrix."""

    def __init__(self, unknowns: Ints, lanes: int) -> None:
        super().__init__(unknowns, lanes)
        self.add = self._bound(symmetric_blocks, self._stored, slice(len(unknowns)))

    def __getitem__(self, rows: Ints) -> Floats:
        return self._squares(self._read(rows))


class DefiniteInverses(_Triangles):
    """Of symmetric blocks that may be singular to round-off. Fill their `sums`, then `invert`.

    Each is kept as G' G with G in single precision. That stays definite, and needs half the digits
    that the inverse itself would.
    """

    def sums(self) -> Floats:
        """One triangle after another. It must not be kept."""
        return self._stored.reshape(-1, self._stored.shape[1])

    def invert(self, threads: int) -> None:
        shape = self._stored.shape
        parts = list(chunks(shape[0], shape[1] * shape[2]))
        map_together(self._find_roots, parts, threads)
        # In place, since the blocks may be most of the memory.
        for part in parts:
            self._singles(shape)[part] = self._stored[part]
        self.nbytes -= self._stored.nbytes // 2
        self._stored.resize(self._stored.size // 2, refcheck=False)
        self._roots = self._singles(shape)

    def _singles(self, shape: tuple[int, ...]) -> Any:
        return np.ndarray(shape, np.float32, self._stored)

    def _find_roots(self, batches: slice) -> None:
        lanes, size, stored = self._lanes, self._size, self._stored[batches]
        first, lengths = batches.start * lanes, np.arange(1, size + 1)
        sums, diagonal = self.sums()[first : batches.stop * lanes].copy(), np.cumsum(lengths) - 1
        sums[:, diagonal] *= 1 + _SHIFT
        sums[len(self.unknowns) - first :, diagonal] = 1  # Spare lanes.
        stored[:] = sums.reshape(len(stored), lanes, -1).swapaxes(1, 2)
        pivots = np.empty((len(stored), size, lanes))
        sizes = np.array([len(stored), size], np.int32)
        eliminate_blocks.bind(None, lanes, sizes, stored, pivots, np.empty(size * lanes))()
        stored *= np.repeat(np.where(pivots > 0, pivots, 1) ** -0.5, lengths, axis=1)
        self._write(np.arange(len(self.unknowns), first + len(sums)), np.zeros(1))
        if len(rows := np.flatnonzero(~(pivots > 0).all(axis=1))):
            self[first + rows] = _roots_made_definite(self._squares(sums[rows]))

    def adder(self, rows: slice) -> BoundKernel:
        """Adds the products of some rows, which start at a multiple of the lanes."""
        return self._bound(squared_blocks, self._roots, rows)


@cache
def _lower_entries(size: int) -> Ints:
    return np.flatnonzero(np.tri(size))


@cache
def _places_in_triangle(size: int) -> Ints:
    low, high = np.sort(np.indices((size, size)), axis=0)
    return np.asarray(high * (high + 1) // 2 + low)


def _roots_made_definite(blocks: Floats) -> Floats:
    scales = np.abs(blocks.diagonal(axis1=1, axis2=2))[:, None] ** -0.5
    values, vectors = np.linalg.eigh(blocks * scales * scales.swapaxes(1, 2))
    roots = vectors.swapaxes(1, 2) / np.sqrt(np.maximum(np.abs(values), _SHIFT))[..., None]
    return np.asarray(np.linalg.qr(roots[..., ::-1]).R[:, ::-1, ::-1] * scales)
