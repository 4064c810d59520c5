"""The innermost step: what one line along the height direction adds to a rule."""

from sbm_core.backend import Floats, inner

from .bernstein import moved, on_line, take_line, value_and_slope
from .records import Point, Record, Records
from .roots import add_break, height, start_breaks

# A row of either output starts with the cell's number and a point in the cell.
CELL, POINT = 0, 1
AXIS, LENGTH, WEIGHT = 4, 5, 6  # A stretch inside the shape, from that point on.
AREA = 4  # The outward normal times the weight.
ROW = 7


@inner
def side_of_shape(surfaces: Records, tree: Records) -> int:
    """From the surfaces' `side_here`: -1 inside, 1 outside, and 0 if that is open."""
    for k in range(len(tree)):
        tree[k].side = 1
    for i in range(len(surfaces)):
        node = tree[surfaces[i].node]
        node.side = min(node.side, surfaces[i].side_here)
    for k in range(len(tree) - 1, -1, -1):
        if tree[k].inverted:
            tree[k].side = -tree[k].side
        if k:
            parent = tree[tree[k].parent]
            parent.side = min(parent.side, tree[k].side)
    return tree[0].side


@inner
def _start_row(work: Record, box: int, x: Point, row: Floats) -> None:
    row[CELL] = work.cell
    for axis in range(3):
        row[POINT + axis] = work.boxes[box, axis] + work.boxes[box, 3] * x[axis]


@inner
def add_stretches(
    work: Record,
    surfaces: Records,
    tree: Records,
    box: int,
    axis: int,
    x: Point,
    weight: float,
    out: Floats,
) -> None:
    """Appends the parts of the line through `x` that are inside."""
    breaks, size = work.breaks[0], work.boxes[box, 3]
    n_breaks = start_breaks(breaks)
    for i in range(len(surfaces)):
        if surfaces[i].side == 0:
            take_line(surfaces[i], axis, x)
            n_breaks = add_break(breaks, n_breaks, height(surfaces[i]), work.gap / size)
    was_inside = False
    for piece in range(n_breaks - 1):
        start, length = breaks[piece], breaks[piece + 1] - breaks[piece]
        for i in range(len(surfaces)):
            if surfaces[i].side == 0:
                surfaces[i].side_here = -1 if on_line(surfaces[i], start + length / 2)[0] < 0 else 1
        is_inside = side_of_shape(surfaces, tree) < 0
        work.n_lines += is_inside and not was_inside
        if is_inside and work.n_lines <= len(out):
            row = out[work.n_lines - 1]
            if not was_inside:
                _start_row(work, box, moved(x, axis, start), row)
                row[AXIS], row[LENGTH], row[WEIGHT] = axis, 0.0, weight
            row[LENGTH] += size * length
        was_inside = is_inside


@inner
def add_surface_point(
    work: Record,
    surfaces: Records,
    tree: Records,
    box: int,
    axis: int,
    x: Point,
    weight: float,
    target: int,
    out: Floats,
) -> None:
    """Appends the point of `target` on the line through `x`, if the shape ends there.

    Of surfaces that coincide the first counts. One on a wall counts for the box that is inside.
    """
    surface = surfaces[target]
    take_line(surface, axis, x)
    first, last = surface.line[0], surface.line[surface.n_line - 1]
    if first * last > 0:
        return
    x = moved(x, axis, height(surface))
    below = 0
    for direction in (-1, 1):
        for i in range(len(surfaces)):
            if surfaces[i].side == 0:
                if direction < 0 and i != target:
                    take_line(surfaces[i], axis, x)
                value, slope = on_line(surfaces[i], x[axis])
                if i == target or abs(value) <= work.gap:
                    if i < target:
                        return
                    value = direction * slope
                surfaces[i].side_here = -1 if value < 0 else 1
        if direction < 0:
            below = side_of_shape(surfaces, tree)
    above = side_of_shape(surfaces, tree)
    if below == above or (first == 0 and above > 0) or (last == 0 and below > 0):
        return
    work.n_points += 1
    if work.n_points <= len(out):
        row = out[work.n_points - 1]
        _start_row(work, box, x, row)
        scale = above * weight / on_line(surface, x[axis])[1]
        for k in range(3):
            row[AREA + k] = (
                above * weight if k == axis else scale * value_and_slope(surface, k, x)[1]
            )
