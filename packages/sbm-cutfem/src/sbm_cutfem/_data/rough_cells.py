"""Halving cells in which a function jumps or peaks, until it is smooth on each box that matters.

A box is halved along an axis in which the function is rough, so a jump along the grid is located to
round-off. A formula is also bounded over each box, which finds what the samples miss.
"""

from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sbm_core import Domain
from sbm_core.backend import (
    Bools,
    Field,
    Floats,
    Ints,
    Runs,
    chunks,
    nodal_basis,
    sample,
    tensor_points,
    tensor_product,
)
from sbm_geometry.backend import Enclosable

_N_SAMPLES = 5
_INSET = 1e-7  # So that a jump on a cell's wall is in neither cell.
_SMOOTH = 1e-4  # The term of degree 4, against the function's largest value.
# What a box may hold in doubt, against the integral of |f|. The errors at an oblique jump mostly
# cancel. Those along the grid do not, but there halving adds only one box at a time.
_OBLIQUE, _ALIGNED = 3e-6, 1e-9
_THINNEST = 2.0**-24
_MOST_BOXES = 400_000
# A function jumps if its term of degree 4 is still this much of it in a box that is this thin.
_JUMP, _JUMP_WIDTH = 5e-3, 2.0**-5


class Boxes(NamedTuple):
    """From `lower` to `upper`, (n, dim), in the coordinates of `cells`."""

    cells: Ints
    lower: Floats
    upper: Floats

    def take(self, chosen: Ints | Bools | slice) -> "Boxes":
        return Boxes(*(array[chosen] for array in self))  # type: ignore[arg-type]

    def local(self, points: Floats) -> Floats:
        """The points (dim, q) of each box, as [box, q, axis] in its cell."""
        return self.lower[:, None] + points.T * (self.upper - self.lower)[:, None]

    def positions(self, domain: Domain, points: Floats) -> Floats:
        if (self.upper - self.lower == 1).all():
            return domain.points_in_cells(self.cells, points)
        return domain.points_in_cells(self.cells, self.local(points).transpose(2, 0, 1))


# Each degree, and each result that needs a source, asks for the same boxes.
_FOUND: WeakKeyDictionary[Domain, list[tuple[Field, object, Boxes]]] = WeakKeyDictionary()
_MOST_KEPT = 6


class _Survey(NamedTuple):
    roughness: Floats  # [box, axis]
    hidden: Floats  # How far the function may stray from what the samples show.
    mean: Floats
    largest: Floats


@cache
def _tables(dim: int) -> tuple[Floats, Floats, Floats]:
    """The points, their weights, and the row that gives a line's highest Legendre term."""
    basis = nodal_basis(_N_SAMPLES - 1, "cg")
    modes = np.linalg.inv(basis.legendre_values()).astype(np.float64)
    points = _INSET + (1 - 2 * _INSET) * basis.nodes
    return tensor_points([points] * dim), tensor_product([modes[0]] * dim), modes[-1]


def _survey(domain: Domain, field: Field, name: str, boxes: Boxes) -> _Survey:
    dim, n = domain.dim, len(boxes.cells)
    (points, weights, highest), found = _tables(dim), _Survey(np.empty((n, dim)), *np.zeros((3, n)))
    for part in chunks(n, len(weights)):
        some = boxes.take(part)
        values = sample(field, some.positions(domain, points), name).reshape(-1, len(weights))
        for axis in range(dim):
            lines = values.reshape(-1, _N_SAMPLES, _N_SAMPLES**axis)
            terms = lines[..., 0] @ highest if axis == 0 else highest @ lines
            found.roughness[part, axis] = np.abs(terms).reshape(len(values), -1).max(axis=1)
        found.mean[part], found.largest[part] = np.abs(values) @ weights, np.abs(values).max(axis=1)
        if isinstance(field, Enclosable):
            x = some.positions(domain, tensor_points([[_INSET, 1 - _INSET]] * dim))
            low, high, may_jump = field.enclose(x.reshape(dim, -1, 2**dim).swapaxes(1, 2).copy())
            # Bounds are loose, so only a jump or a far wider range than the samples' counts.
            spread = np.nan_to_num(high - low, nan=0, posinf=0)
            is_hidden = spread > np.where(may_jump, 1.5, 20) * np.ptp(values, axis=1)
            found.hidden[part] = spread * is_hidden
    return found


def rough_boxes(
    domain: Domain, field: Field, name: str, *, cells: Runs | None = None, only_jumps: bool = False
) -> Boxes:
    """Boxes that fill those of this rank's `cells` in which `field` is not smooth. Collective.

    With `only_jumps` it follows just the roughest box of each cell, and returns those that hold a
    jump, or a peak far narrower than a cell.
    """
    cells, known = domain.owned if cells is None else cells, _FOUND.setdefault(domain, [])
    key = only_jumps, cells.starts.tobytes(), cells.stops.tobytes()
    found = [boxes for other, own, boxes in known if other is field and own == key]
    if domain.part.sum(not found):
        found = [_rough_boxes(domain, field, name, cells, only_jumps=only_jumps)]
        known[:] = [(field, key, found[0]), *known[:_MOST_KEPT]]
    return found[0]


def _rough_boxes(
    domain: Domain, field: Field, name: str, cells: Runs, *, only_jumps: bool
) -> Boxes:
    keys, part = cells.keys() if callable(field) else np.empty(0, np.int64), domain.part
    lower = np.zeros((len(keys), domain.dim))
    boxes = Boxes(keys, lower, lower + 1)
    leaves, settled, largest = [boxes.take(slice(0))], 0.0, 0.0
    while part.sum(len(boxes.cells)):
        found, sizes = _survey(domain, field, name, boxes), boxes.upper - boxes.lower
        largest = max(largest, *part.collect(found.largest.max(initial=0)))
        volumes, doubt = sizes.prod(axis=1), np.maximum(found.roughness.max(axis=1), found.hidden)
        axes = (found.roughness >= 0.1 * doubt[:, None]) | (found.hidden >= doubt)[:, None]
        axis = np.argmax(axes * sizes, axis=1)
        width = np.take_along_axis(sizes, axis[:, None], axis=1)[:, 0]
        if only_jumps:
            order = np.lexsort((-doubt, -found.roughness.max(axis=1), boxes.cells))
            is_rough = np.zeros(len(order), dtype=bool)
            is_rough[order[np.unique(boxes.cells[order], return_index=True)[1]]] = True
            is_rough &= doubt > _JUMP * np.minimum(found.largest + _SMOOTH * largest, largest)
            is_halved = is_rough & (width > _JUMP_WIDTH)
            leaves.append(boxes.take(is_rough & ~is_halved))
        else:
            allowed = np.where(axes.sum(axis=1) == 1, _ALIGNED, _OBLIQUE)
            measures = volumes * domain.widths(boxes.cells).prod(axis=1)
            allowed *= part.sum(settled + found.mean @ measures)
            is_halved = (
                (doubt > _SMOOTH * largest) & (doubt * measures > allowed) & (width > _THINNEST)
            )
            if part.sum(is_halved.sum()) > _MOST_BOXES:
                is_halved &= volumes == 1
            leaves.append(boxes.take(~is_halved & (volumes < 1)))
            settled += found.mean[~is_halved] @ measures[~is_halved]
        halved = np.flatnonzero(is_halved)
        boxes, rows, axis = boxes.take(np.tile(halved, 2)), np.arange(len(halved)), axis[halved]
        middles = boxes.lower[rows, axis] + width[halved] / 2
        boxes.upper[rows, axis] = boxes.lower[len(rows) + rows, axis] = middles
    boxes = Boxes(*map(np.concatenate, zip(*leaves, strict=True)))
    return boxes.take(np.argsort(boxes.cells, kind="stable"))
