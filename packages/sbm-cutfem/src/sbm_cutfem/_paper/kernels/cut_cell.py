"""Cut cells, vectorised over their quadrature points.

The volume points lie on stretches along a height axis. With one stretch per lane, the other axes
are contracted once for all n points of it: O(n^d) per stretch, and so O(n^(2d-1)) per cell.

A *patch* is the part of a cell's rule with one height axis; most cells have one. Gathering, the
change of basis and scattering handle a batch of patches at once, one per lane.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum

from sbm_core.backend import Kernel, Lines, Tensor, Variant, even_odd, gauss_rule, simd

from .modes import STRETCH, Modes, Tests, evaluate, integrate, to_modes
from .turned import TurnedCells

_MOST_UNROLLED = 4


class PatchColumn(IntEnum):
    """A row per batch of patches with one height axis, and a last one of zeros."""

    AXIS = 0
    LANES = 1  # For each lane a place; then for each lane a `RangeColumn` block.


class RangeColumn(IntEnum):
    """The first and the stop of a patch's vectors of stretches, and of surface points."""

    STRETCHES = 0
    POINTS = 2
    SIZE = 4


class StretchField(IntEnum):
    """What a stretch stores. All coordinates and components are in the turned order."""

    LENGTH = 0
    WEIGHT = 1
    START = 2  # Then the conductivity, and then the reaction, at its points if they vary.


class PointField(IntEnum):
    """What a surface point stores: the factor on u v, then the two vectors of `dim` entries."""

    MASS = 0
    POSITION = 1  # Then the weighted conormal, which acts on gradients in the unit cell.


def stretch_fields(variant: Variant) -> int:
    varying = variant.modulus_varies + variant.reaction_varies
    return StretchField.START + variant.dim + varying * variant.n


def point_fields(variant: Variant) -> int:
    return PointField.POSITION + 2 * variant.dim


@Kernel
def cut_cells(
    variant: Variant,
    u: simd.Doubles,
    w: simd.Doubles,
    n_batches: simd.Integers,
    table: simd.Integers,
    line_starts: simd.Integers,
    factors: simd.Doubles,
    stretches: simd.Doubles,
    points: simd.Doubles,
) -> None:
    """Adds the volume and boundary terms of the patches to `w`.

    `factors[height axis]` multiply u v, and then the product of the derivatives along each turned
    axis. `stretches` and `points` are indexed [vector, field, lane].
    """
    n, size, modal = variant.n, variant.n_points, to_modes(variant.basis)
    width = PatchColumn.LANES + (2 + RangeColumn.SIZE) * simd.lanes()
    padded = -(-size // simd.lanes()) * simd.lanes()
    cell = Tensor.empty(n, variant.dim)
    sums = simd.Buffer.empty(padded)
    results = simd.Buffer.empty(padded)
    for batch in simd.loop(n_batches[0]):
        row = table.at(batch * width)
        axis, places = row[PatchColumn.AXIS], row.at(PatchColumn.LANES)
        cells = TurnedCells(variant, line_starts, places, axis)
        cells.gather(u, cell.data)
        cell.change_basis(modal, cell)

        for lane in simd.loop(simd.lanes()):
            upcoming = Lines.at(variant, line_starts, places.at(width + 2 * lane))
            for line in simd.loop(variant.n_lines):
                u.prefetch(upcoming[line] + n // 2)
                w.prefetch(upcoming[line] + n // 2)
            for entry in simd.loop(padded):
                sums[entry] = simd.splat(0)
            patch = _Patch(variant, cell.data.as_doubles().at(lane), sums)
            ranges = places.at(2 * simd.lanes() + lane * RangeColumn.SIZE)
            for stored in _vectors(
                stretches, stretch_fields(variant), ranges.at(RangeColumn.STRETCHES), width
            ):
                patch.add_stretches(stored, factors.at(axis * (1 + variant.dim)))
            for stored in _vectors(
                points, point_fields(variant), ranges.at(RangeColumn.POINTS), width
            ):
                patch.add_surface_points(stored)
            for i in simd.loop(padded // simd.lanes()):
                totals = _lane_sums([sums[i * simd.lanes() + k] for k in range(simd.lanes())])
                results[lane * (padded // simd.lanes()) + i] = totals

        for line in simd.loop(variant.n_lines):
            starts = [line * n + lane * padded for lane in range(simd.lanes())]
            cell.write(cell.x_line(line), results.as_doubles().gather(starts, n))
        cell.change_basis(modal.T, cell)
        cells.scatter_add(w, cell.data)


def _vectors(
    data: simd.Doubles, n_fields: int, bounds: simd.Integers, width: int
) -> Iterator[simd.Doubles]:
    """A patch's data, while asking for that of the same lane in the next row of the table."""
    size, ahead = n_fields * simd.lanes(), bounds[width] - bounds[0]
    for i in simd.loop(bounds[0], bounds[1]):
        data.prefetch((i + ahead) * size, size)
        yield data.at(i * size)


def _lane_sums(vectors: Sequence[simd.Vec]) -> simd.Vec:
    """Lane i of the result is the sum of the lanes of `vectors[i]`."""
    while len(vectors) > 1:
        pairs = (simd.deinterleave(vectors[i : i + 2]) for i in range(0, len(vectors), 2))
        vectors = [even + odd for even, odd in pairs]
    return vectors[0]


class _Patch:
    """One polynomial, and the sums that test it. A *line* is a jet per mode of the height."""

    def __init__(self, variant: Variant, coefficients: simd.Doubles, sums: simd.Buffer) -> None:
        self._variant, self._coefficients, self._sums = variant, coefficients, sums
        self._n, self._dim = variant.n, variant.dim
        self._steps: Callable[[int], Iterable[simd.Index]] = range
        if variant.n > _MOST_UNROLLED:
            self._steps = simd.loop

    def _restrict(self, across: list[Modes]) -> simd.Buffer:
        line = simd.Buffer.empty(self._n * self._dim)
        for mode in self._steps(self._n):
            first = mode * self._variant.n_lines
            jet = evaluate(lambda entry: self._coefficients[entry * simd.lanes()], across, first)
            for i, component in enumerate(jet):
                line[mode * self._dim + i] = component
        return line

    def _extend(self, across: list[Modes], line: simd.Buffer) -> None:
        for mode in self._steps(self._n):
            integrate(self._sums, across, mode * self._variant.n_lines, self._jet(line, mode))

    def _jet(self, line: simd.Buffer, mode: simd.Index) -> list[simd.Vec]:
        return [line[mode * self._dim + i] for i in range(self._dim)]

    def _at(self, line: simd.Buffer, along: Modes) -> list[simd.Vec]:
        return along.combine([self._jet(line, mode) for mode in range(self._n)])

    def _submit(self, line: simd.Buffer, along: Modes, tests: Tests) -> None:
        for mode in range(self._n):
            for i, total in enumerate(along.share(tests, mode, self._jet(line, mode))):
                line[mode * self._dim + i] = total or simd.splat(0)

    def _empty_line(self) -> simd.Buffer:
        line = simd.Buffer.empty(self._n * self._dim)
        for entry in range(self._n * self._dim):
            line[entry] = simd.splat(0)
        return line

    def add_stretches(self, stored: simd.Doubles, factors: simd.Doubles) -> None:
        """(k grad u, grad v) + (c u, v)"""
        variant, n, dim = self._variant, self._n, self._dim
        *base, start = (stored.load((StretchField.START + i) * simd.lanes()) for i in range(dim))
        length = stored.load(StretchField.LENGTH * simd.lanes())
        measure = length * stored.load(StretchField.WEIGHT * simd.lanes())
        mass, *stiffness = (measure * factors[i] for i in range(1 + dim))
        moduli = stored.at((StretchField.START + dim) * simd.lanes())
        reactions = moduli.at(variant.modulus_varies * n * simd.lanes())
        nodes, weights = map(simd.lookup, gauss_rule(n))

        across = [Modes.at(x, n) for x in base]
        line, tested = self._restrict(across), self._empty_line()
        for q in self._steps(n):
            along = Modes.at(start + length * nodes[q], n)
            value, *gradient = self._at(line, along)
            k = c = weights[q]
            if variant.modulus_varies:
                k *= moduli.load(q * simd.lanes())
            if variant.reaction_varies:
                c *= reactions.load(q * simd.lanes())
            flux = [slope * (k * factor) for slope, factor in zip(gradient, stiffness, strict=True)]
            self._submit(
                tested, along, [value * (c * mass) if variant.has_reaction else None, *flux]
            )
        self._extend(across, tested)

    def add_surface_points(self, stored: simd.Doubles) -> None:
        """<mass u - conormal . grad u, v> - <u, conormal . grad v>"""
        fields = [stored.load(i * simd.lanes()) for i in range(point_fields(self._variant))]
        *across, along = (Modes.at(x, self._n) for x in fields[PointField.POSITION :][: self._dim])
        inward = [component * -STRETCH for component in fields[PointField.POSITION + self._dim :]]
        jet, tested = self._at(self._restrict(across), along), self._empty_line()
        against_value = even_odd.dot([fields[PointField.MASS], *inward], jet)
        self._submit(tested, along, [against_value, *(jet[0] * component for component in inward)])
        self._extend(across, tested)
