"""The polynomials of an element's vertices at points in it, weighed by their hat functions."""

from functools import reduce
from operator import mul

import numpy as np

from sbm_core.backend import ElementPoints, Floats, Ints, Kernel, simd

from .stars import Stars

Buffer = simd.Buffer
Doubles = simd.Doubles
Integers = simd.Integers
loop = simd.loop


def blended(stars: Stars, orders: Ints, polynomials: Floats, points: ElementPoints) -> Floats:
    """[row, point, component], from `polynomials[vertex, mode, component]` on the stars' boxes."""
    (n_rows, n_points, dim), lanes, count = (
        points.local.shape,
        simd.host_lanes(),
        polynomials.shape[2],
    )
    # The lanes of a batch hold points of one element.
    keys, rows, n_each = np.unique(points.elements, return_inverse=True, return_counts=True)
    n_batches, order = -(-n_each * n_points // lanes), np.argsort(rows, kind="stable")
    spare = n_batches * lanes - n_each * n_points
    firsts = np.empty(n_rows, np.int64)
    firsts[order] = n_points * np.arange(n_rows) + np.repeat(np.cumsum(spare) - spare, n_each)
    places = firsts[:, None] + np.arange(n_points)
    local, out = (
        np.zeros((n_batches.sum() * lanes, dim)),
        np.zeros((n_batches.sum() * lanes, count)),
    )
    local[places] = points.local

    domain, vertices = stars.domain, stars.space.numbering.cell_to_dofs(keys)
    corners = domain.along_cells(domain.points_in_cells(keys, np.zeros((dim, 1))).T)
    middles, halves = (own[vertices] for own in stars.boxes)
    frames = np.dstack(
        [corners[:, None] - middles, np.broadcast_to(domain.widths(keys)[:, None], halves.shape)]
    )
    integers = (
        [n_batches.sum(), len(orders)],
        np.repeat(np.arange(len(keys)), n_batches),
        vertices,
        orders,
    )
    _blend.bind(
        (dim, int(orders.max()), count),
        lanes,
        *(np.ascontiguousarray(own, np.int32) for own in integers),
        frames / np.tile(halves, 2),
        polynomials,
    )(local.reshape(-1), out.reshape(-1))
    return out.take(places, axis=0)


@Kernel
def _blend(
    variant: tuple[int, int, int],
    points: Doubles,
    out: Doubles,
    sizes: Integers,
    owners: Integers,
    vertices: Integers,
    orders: Integers,
    frames: Doubles,
    polynomials: Doubles,
) -> None:
    """`frames[element, corner]` maps coordinates in the cell to the star's: shifts, then scales."""
    (dim, degree, count), n_modes, lanes = variant, sizes[1], simd.lanes()
    zero, one, sums = simd.splat(0), simd.splat(1), Buffer.empty(count)
    tables, hats = [Buffer.empty(degree + 1) for _ in range(dim)], Buffer.empty(2 * dim)
    for batch in loop(sizes[0]):
        places = [batch * lanes + lane for lane in range(lanes)]
        x = points.gather([place * dim for place in places], dim)
        for axis, along in enumerate(x):
            inside = simd.select(
                along.signs(), zero, simd.select((one - along).signs(), one, along)
            )
            hats[2 * axis], hats[2 * axis + 1] = one - inside, inside
        for component in range(count):
            sums[component] = zero
        for corner in loop(2**dim):
            frame = frames.at((row := owners[batch] * 2**dim + corner) * 2 * dim)
            for axis, table in enumerate(tables):
                t, hat = (
                    frame[axis] + frame[dim + axis] * x[axis],
                    hats[2 * axis + corner.bits(axis, 1)],
                )
                table[0], table[1] = hat, hat * t
                for k in range(1, degree):
                    table[k + 1] = (2 * k + 1) / (k + 1) * t * table[k] - k / (k + 1) * table[k - 1]
            own = polynomials.at(vertices[row] * n_modes * count)
            for mode in loop(n_modes):
                value = reduce(mul, (t[orders[mode * dim + a]] for a, t in enumerate(tables)))
                for component in range(count):
                    sums[component] += own[mode * count + component] * value
        out.scatter_add([place * count for place in places], [sums[i] for i in range(count)])
