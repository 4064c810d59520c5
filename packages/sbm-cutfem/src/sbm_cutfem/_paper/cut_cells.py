"""The quadrature of cut cells, packed for the kernel. All else that needs it unpacks it again."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbm_core.backend import (
    BoundKernel,
    Equation,
    Floats,
    Ints,
    Load,
    Runs,
    Variant,
    chunks,
    ramps,
    require_memory,
    sample,
)

from .._sparse_sum import Blocks
from .at_points import Tested, add_tested
from .batches import batches_by_axis, places_of
from .kernels.cut_cell import (
    PatchColumn,
    PointField,
    StretchField,
    cut_cells,
    point_fields,
    stretch_fields,
)
from .kernels.modes import STRETCH
from .kernels.turned import turned_axes
from .nitsche_points import NitschePoints
from .quadrature.cut_domain import CutDomain
from .quadrature.rules import Stretches, SurfacePoints

_PIECES_PER_CELL = 2  # About so many tensor rules make up that of a cut cell.


def _points_across(degree: int) -> int:
    """Gauss points along each axis but the height, where p + 1 suffice.

    Along an oblique cut a test function has degree 2p. With only p + 1 points, the error of the
    rule would exceed that of the space from p = 3 on.
    """
    return max(degree + 1, -(-3 * degree // 2))


class _Packed(NamedTuple):
    """Patches, and their data, indexed [vector, field, lane]. Spare lanes hold zeros."""

    cells: Ints
    axes: Ints
    counts: Ints  # [patch]: vectors of stretches, and of points.
    stretches: Floats
    points: Floats
    flux_weights: Floats  # Has no field if all of the boundary is Dirichlet.


def _pack(fields: Floats, patches: Ints, n_patches: int, lanes: int) -> tuple[Floats, Ints]:
    """Each column of `fields` takes a lane in its patch's vectors. Also returns their counts."""
    sizes = np.bincount(patches, minlength=n_patches)
    counts, slots = -(-sizes // lanes), np.empty_like(patches)
    firsts = lanes * (np.cumsum(counts) - counts)
    slots[np.argsort(patches, kind="stable")] = np.repeat(firsts, sizes) + ramps(sizes)
    padded = np.zeros((len(fields), counts.sum() * lanes))
    for row, values in zip(padded, fields, strict=True):
        row[slots] = values
    return padded.reshape(len(fields), counts.sum(), lanes).swapaxes(0, 1), counts


def _turn(vectors: Floats, axes: Ints, *, back: bool = False) -> Floats:
    order = turned_axes(len(vectors))
    return np.take_along_axis(vectors, (np.argsort(order) if back else order).T[:, axes], axis=0)


class CutCells:
    """`add(u, w)` adds the volume and boundary terms of `cells`."""

    def __init__(
        self, equation: Equation, domain: CutDomain, variant: Variant, lanes: int, cells: Runs
    ) -> None:
        self._equation, self._space, self._lanes = equation, equation.space, lanes
        self._variant = variant = replace(variant, general=True, has_reaction=equation.has_reaction)
        fields = stretch_fields(variant) + point_fields(variant)
        n_across = _points_across(variant.degree)
        require_memory(
            2
            * 8
            * fields
            * len(cells)
            * (_PIECES_PER_CELL * n_across ** (variant.dim - 1) + lanes),
            f"The quadrature of {len(cells)} cut cells",
            "Use fewer cells or a lower degree.",
        )
        none = np.empty(0, dtype=np.int64)
        widths = stretch_fields(variant), point_fields(variant), int(equation.dirichlet is not True)
        empty = (np.empty((0, width, lanes)) for width in widths)
        pieces = [_Packed(none, none, none.reshape(0, 2), *empty)]
        pieces += [self._packed(*rules) for rules in domain.cutter.rules(cells, n_across)]
        self._data = data = _Packed(*map(_joined, zip(*pieces, strict=True)))
        self._stops = np.cumsum(data.counts, axis=0)

        spacing = domain.grid.spacing
        k, c = (1.0 if callable(f) else f for f in (equation.modulus, equation.reaction))
        stiffness = k * (STRETCH / spacing[turned_axes(variant.dim)]) ** 2
        self._factors = spacing.prod() * np.c_[np.full(variant.dim, c), stiffness]
        table = self._table(np.arange(len(data.cells)))[0]
        self.add = self._bind(table, self._space.numbering.line_starts)
        self.coefficient_bytes = data.stretches[:, StretchField.START + variant.dim :].nbytes
        held = sum(array.nbytes for array in (*data, self._stops, table))
        self.boundary_bytes = held - self.coefficient_bytes

    def _packed(self, stretches: Stretches, surface: SurfacePoints) -> _Packed:
        equation, variant, dim = self._equation, self._variant, self._variant.dim
        # Surface points may be turned any way, so they join the first patch of their cell.
        bare = np.setdiff1d(surface.cells, stretches.cells)
        labels = stretches.cells * dim + stretches.axes
        patches = np.unique(np.r_[labels, bare * dim])
        cells, axes = np.divmod(patches, dim)

        rows = [stretches.lengths, stretches.weights, _turn(stretches.starts, stretches.axes)]
        if variant.modulus_varies or variant.reaction_varies:
            x = stretches.gauss_points(variant.n)[0].positions(self._space.domain.grid)
            if variant.modulus_varies:
                rows.append(equation.modulus_at(x).reshape(-1, variant.n).T)
            if variant.reaction_varies:
                rows.append(sample(equation.reaction, x, "reaction").reshape(-1, variant.n).T)
        lines, n_lines = _pack(
            np.vstack(rows), patches.searchsorted(labels), len(cells), self._lanes
        )

        terms, owners = NitschePoints.at(equation, surface), cells.searchsorted(surface.cells)
        rows = [terms.mass, *(_turn(v, axes[owners]) for v in (terms.reference, terms.conormals))]
        rows += [terms.flux_weights] * (equation.dirichlet is not True)
        points, n_points = _pack(np.vstack(rows), owners, len(cells), self._lanes)
        split = np.split(points, [point_fields(variant)], axis=1)
        return _Packed(cells, axes, np.c_[n_lines, n_points], lines, *split)

    def _table(self, patches: Ints) -> tuple[Ints, Ints, Ints]:
        """The kernel's table for some patches, the cell in each lane, and the lanes in use."""
        data = self._data
        items, real = batches_by_axis(data.axes[patches], data.cells[patches], self._lanes)
        chosen = patches[items]
        stops = self._stops[chosen]
        ranges = np.stack([stops - data.counts[chosen] * real[:, :, None], stops], axis=-1)
        places = places_of(self._space, data.cells[chosen])
        table = np.hstack([data.axes[chosen[:, :1]], places, ranges.reshape(-1, 4 * self._lanes)])
        table = np.pad(table, ((0, 1), (0, 0))).astype(np.int32)
        return table, data.cells[chosen], np.flatnonzero(real)

    def _bind(self, table: Ints, line_starts: Ints) -> BoundKernel:
        count = np.array([len(table) - 1], dtype=np.int32)
        stored = self._factors, self._data.stretches, self._data.points
        return cut_cells.bind(self._variant, self._lanes, count, table, line_starts, *stored)

    def blocks(self, cells: Runs) -> Iterator[Blocks]:
        """The matrices of the patches in `cells`: the kernel's answers to the unit vectors."""
        patches, size = np.flatnonzero(cells.contains(self._data.cells)), self._variant.n_points
        for part in chunks(len(patches), 16 * size):
            table, owners, used = self._table(patches[part])
            # Each lane gets a run, and unknowns, of its own.
            places = table[:-1, PatchColumn.LANES :][:, : 2 * self._lanes]
            places[:, 0::2], places[:, 1::2] = np.arange(owners.size).reshape(owners.shape), 0
            line_starts = np.arange(0, owners.size * size, self._variant.n, dtype=np.int32)
            kernel = self._bind(table, line_starts)
            answers = np.zeros((size, owners.size * size))
            for unit, answer in zip(np.eye(size), answers, strict=True):
                kernel(np.tile(unit, owners.size), answer)
            matrices = answers.reshape(size, owners.size, size).swapaxes(0, 1)[used]
            yield Blocks(self._space.numbering.cell_to_dofs(owners.ravel()[used]), matrices)

    def _unpacked(self, column: int, *arrays: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The cells, the height axes and the fields of all lanes that hold something."""
        data = self._data
        patch_of = np.repeat(np.arange(len(data.cells)), data.counts[:, column])
        for part in chunks(len(patch_of), 4 * self._lanes * self._variant.n):
            fields = np.concatenate([array[part].swapaxes(0, 1) for array in arrays])
            fields = fields.reshape(len(fields), -1)
            used = np.flatnonzero(fields.any(axis=0))
            patches = patch_of[part][used // self._lanes]
            yield data.cells[patches], data.axes[patches], np.take(fields, used, axis=1)

    def _stretches(self) -> Iterator[Stretches]:
        for cells, axes, fields in self._unpacked(0, self._data.stretches):
            starts = _turn(fields[StretchField.START :][: self._variant.dim], axes, back=True)
            lengths, weights = fields[StretchField.LENGTH], fields[StretchField.WEIGHT]
            yield Stretches(cells, starts, axes, lengths, weights)

    def boundary_terms(self) -> Iterator[NitschePoints]:
        end = point_fields(self._variant)
        for cells, axes, fields in self._unpacked(1, self._data.points, self._data.flux_weights):
            vectors = np.split(fields[PointField.POSITION : end], 2)
            reference, conormals = (_turn(v, axes, back=True) for v in vectors)
            flux_weights = fields[end:].sum(axis=0)
            yield NitschePoints(cells, reference, fields[PointField.MASS], conormals, flux_weights)

    def add_load(self, load: Load, out: Floats) -> None:
        space, grid = self._space, self._space.domain.grid
        for stretches in self._stretches():
            points, fractions = stretches.gauss_points(self._variant.n)
            source = sample(load.source, points.positions(grid), "The source f")
            add_tested(space, out, points, source * fractions * grid.spacing.prod())
        for terms in self.boundary_terms():
            terms.add_load(space, load, out)

    def add_diagonal(self, out: Floats) -> None:
        equation, space, grid = self._equation, self._space, self._space.domain.grid
        for stretches in self._stretches():
            points, fractions = stretches.gauss_points(self._variant.n)
            x = points.positions(grid)
            stiffness = equation.modulus_at(x) / grid.spacing[:, None] ** 2
            weights = np.vstack([sample(equation.reaction, x, "reaction"), stiffness])
            add_tested(
                space, out, points, weights * (fractions * grid.spacing.prod()), Tested.SQUARES
            )
        for terms in self.boundary_terms():
            terms.add_diagonal(space, out)


def _joined(arrays: tuple[NDArray[Any], ...]) -> NDArray[Any]:
    """Contiguous, and starting on a cache line so that no vector straddles two."""
    shape, dtype = (sum(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype
    room = np.empty(np.prod(shape) + 8, dtype)
    first = -room.ctypes.data % 64 // dtype.itemsize
    return np.concatenate(arrays, out=room[first : first + np.prod(shape)].reshape(shape))
