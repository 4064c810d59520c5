"""A depth buffer. Matplotlib has none, and its sorting of faces is slow and often wrong."""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Floats, Ints, chunks, ramps


def nearest_triangles(vertices: Floats, triangles: Ints, ceiling: Floats) -> tuple[Ints, Floats]:
    """For each pixel the highest triangle below `ceiling`, or -1, and its height there.

    Vertices are rows of (column, row, height), with the centres of pixels at whole numbers.
    """
    n_rows, n_columns = ceiling.shape
    nearest, heights = np.full(ceiling.size, -1), np.full(ceiling.size, -np.inf)
    for chunk in chunks(len(triangles), 32):
        triangle, row, left, right = _spans(vertices[triangles[chunk]], n_rows)
        for span, column, height in _fragments(left, right, n_columns):
            pixel = row[span] * n_columns + column
            height[height > ceiling.ravel()[pixel]] = -np.inf
            np.maximum.at(heights, pixel, height)
            wins = (height == heights[pixel]) & (height > -np.inf)
            nearest[pixel[wins]] = chunk.start + triangle[span[wins]]
    return nearest.reshape(ceiling.shape), heights.reshape(ceiling.shape)


def _whole_numbers(start: Floats, stop: Floats, count: int) -> tuple[Ints, Ints]:
    """Those below `count` in each interval [start, stop): the interval's index, and the number."""
    first, last = np.ceil([start, stop]).clip(0, count).astype(np.int64)
    interval = np.repeat(np.arange(len(first)), last - first)
    return interval, first[interval] + ramps(last - first)


def _along(start: Floats, end: Floats, axis: int, coordinate: Ints) -> Floats:
    share = (coordinate - start[:, axis]) / (end[:, axis] - start[:, axis])
    return start + share[:, None] * (end - start)


def _spans(corners: Floats, n_rows: int) -> tuple[Ints, Ints, Floats, Floats]:
    """Where rows of pixels cross triangles: the triangle, the row, and the left and right end."""
    corners = np.take_along_axis(corners, np.argsort(corners[:, :, 1:2], axis=1), axis=1)
    triangle, row = _whole_numbers(corners[:, 0, 1], corners[:, 2, 1], n_rows)
    half = (row >= corners[triangle, 1, 1]).astype(np.int64)
    on_long = _along(corners[triangle, 0], corners[triangle, 2], 1, row)
    on_short = _along(corners[triangle, half], corners[triangle, half + 1], 1, row)
    ordered = on_long[:, :1] <= on_short[:, :1]
    return triangle, row, np.where(ordered, on_long, on_short), np.where(ordered, on_short, on_long)


def _fragments(left: Floats, right: Floats, n_columns: int) -> Iterator[tuple[Ints, Ints, Floats]]:
    """The pixels of spans, in chunks: the span, the column, and the height."""
    for chunk in chunks(len(left), 32):
        span, column = _whole_numbers(left[chunk, 0], right[chunk, 0], n_columns)
        span += chunk.start
        yield span, column, _along(left[span], right[span], 0, column)[:, 2]
