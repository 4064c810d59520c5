"""The volume rule and the surface rule of each of many cells."""

from sbm_core.backend import Floats, Ints, inner, jit

from .base import base_rule
from .bernstein import lies_on_wall, linearise, settle_side
from .boxes import NO_AXIS, halve, height_direction, restrict, start_queue
from .curves import FAILED, find_curves
from .lines import add_stretches, add_surface_point, side_of_shape
from .records import STRIDES, Record, Records

VOLUME = -1  # In place of the number of a surface.
_ROUGH_CREASE = 1e-3

# The columns of the table of polynomials. Their coefficients have x fastest.
OFFSET, STRIDE, TREE_NODE, N_COEFFICIENTS, N_COLUMNS = 0, 1, 2, 3, 6


@inner
def _matters(work: Record, surfaces: Records, tree: Records, target: int) -> bool:
    """Whether the box may hold some of `target`. Leaves `side` 0 for the surfaces that shape it."""
    for i in range(len(surfaces)):
        p = surfaces[i]
        settle_side(p, work.round_off)
        p.only_touches = target != VOLUME and p.side != 0 and lies_on_wall(p, work.gap)
        if p.only_touches:
            p.side = 0
        p.side_here = p.side
    side = side_of_shape(surfaces, tree)
    for k in range(1, len(tree)):
        if tree[tree[k].parent].side != 0:
            tree[k].side = 1
    for i in range(len(surfaces)):
        p = surfaces[i]
        if p.side == 0 and tree[p.node].side != 0:
            p.side = p.side_here = 1  # It is hidden, so either side will do.
    return side <= 0 if target == VOLUME else surfaces[target].side == 0


@inner
def _integrate(
    work: Record,
    whole: Records,
    pool: Records,
    tree: Records,
    target: int,
    base: Floats,
    out: Floats,
) -> None:
    """Appends the rule for the volume, or for one surface, box by box.

    When no more boxes are to be had, a crease may be less accurate. If that does not help, tangent
    planes stand in, which always have a height direction.
    """
    surfaces, curves = pool[: len(whole)], pool[len(whole) :]
    n_queued, box = start_queue(work.boxes), -1
    while box + 1 < n_queued:
        box += 1
        size = work.boxes[box, 3]
        restrict(whole, work.boxes, box, surfaces)
        for attempt in range(3):
            for i in range(len(surfaces) if attempt == 2 else 0):
                linearise(surfaces[i])
            if not _matters(work, surfaces, tree, target):
                break
            axis, count = height_direction(work, surfaces, target, NO_AXIS), FAILED
            if axis != NO_AXIS:
                allowed_error = _ROUGH_CREASE if attempt else work.crease_error / size
                count = find_curves(work, surfaces, target, axis, allowed_error, curves)
            if count == FAILED:
                before, n_queued = n_queued, halve(work.boxes, n_queued, box, work.dim, NO_AXIS)
                if n_queued > before:
                    break
                continue
            n_base = base_rule(work, curves[:count], curves[count : 2 * count], axis, base)
            if n_base > len(base):
                work.n_lines = n_base
                return
            for q in range(n_base):
                x = base[q, 0], base[q, 1], base[q, 2]
                weight = base[q, 3] * (size * size if work.dim == 3 else size)
                if target == VOLUME:
                    add_stretches(work, surfaces, tree, box, axis, x, weight, out)
                else:
                    add_surface_point(work, surfaces, tree, box, axis, x, weight, target, out)
            break


@jit
def integrate_cells(
    works: Records,
    pool: Records,
    coefficients: Floats,
    table: Ints,
    table_starts: Ints,
    trees: Records,
    tree_starts: Ints,
    buffers: Floats,
) -> None:
    """Works on from `work.cell` until all cells are done, or one does not fit the buffers.

    The buffers hold the stretches, the surface points, and scratch space.
    """
    work = works[0]
    while work.cell < len(table_starts) - 1:
        first = table_starts[work.cell]
        count = table_starts[work.cell + 1] - first
        for number in range(count):
            p, row = pool[number], table[first + number]
            p.node, n = row[TREE_NODE], row[STRIDE]
            for axis in range(3):
                p.n[axis] = row[N_COEFFICIENTS + axis]
            for k in range(p.n[2]):
                for j in range(p.n[1]):
                    for i in range(p.n[0]):
                        value = coefficients[row[OFFSET] + i + n * (j + n * k)]
                        p.c[i + j * STRIDES[1] + k * STRIDES[2]] = value
        tree = trees[tree_starts[work.cell] : tree_starts[work.cell + 1]]
        before = work.n_lines, work.n_points
        for target in range(VOLUME, count):
            out = buffers[0 if target == VOLUME else 1]
            _integrate(work, pool[:count], pool[count:], tree, target, buffers[2], out)
        if max(work.n_lines, work.n_points) > buffers.shape[1]:
            work.n_lines, work.n_points = before
            return
        work.cell += 1
