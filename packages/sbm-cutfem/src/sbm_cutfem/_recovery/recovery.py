"""A continuous field in place of one that jumps between elements, and is noisy in slivers.

Each vertex gets the polynomial that fits best over the material of its star (Zienkiewicz and Zhu,
IJNME 33, 1992), and the functions of degree 1 blend those. A sliver weighs little in any fit. A
vertex whose star is all slivers is far from them, and so weighs little in the blend.
"""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Self

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core.backend import (
    ElementPoints,
    Floats,
    Ints,
    cell_rule,
    chunks,
    map_in_rounds,
    shape_functions,
)

from .._integrals.legendre import along_axes, interpolation
from .._pieces.simplices import matches
from .blending import blended
from .modes import mode_shifts, mode_values, modes_for
from .stars import Stars

_ROUND_OFF = 1e-13  # Of a cell. A polynomial that has less of its square in the material is damped.
_Sums = tuple[Ints, Floats]  # Vertices, with a row for each.


class Recovery:
    """Of a field that has the degree of the `space` in each element. All ranks use it together.

    `raw` gives it as [row, point, component], with `count` components. By component,
    `squares` is the integral of its square, and `misfits` has for each vertex the mean square by
    which the polynomial misses it. Its star's material `fills` so many cells.
    """

    def __init__(
        self, stars: Stars, space: Space, raw: Callable[[ElementPoints], Floats], count: int
    ) -> None:
        self._stars, self._degree, self._domain = stars, space.degree, stars.domain
        self._orders, self._values, self._squares = modes_for(space.dim, space.degree)
        n, n_vertices, self.squares = len(self._orders), stars.space.n_dofs, np.zeros(count)
        grams = np.zeros((n_vertices, n * n))
        loads: Floats = np.zeros((n_vertices, (n + 1) * count))
        nodes = cell_rule(space.dim, space.degree + 1)[0].T
        to_rule = [interpolation(space.degree + 1, 2 * space.degree + 1)] * space.dim

        def terms_of(some: tuple[slice, Floats]) -> tuple[Floats, _Sums, _Sums]:
            """The integrals of the squares, and what the stars' loads and grams gain."""
            rows, weights = some
            keys, members = stars.elements[rows], stars.members[rows].tocoo()
            points = ElementPoints(space, keys, np.broadcast_to(nodes, (len(keys), *nodes.shape)))
            values = along_axes(to_rule, raw(points).swapaxes(1, 2))
            squares = np.vecdot(weighed := values * weights[:, None], values)
            shifts, kinds = self._shifts(keys[members.row], members.col)
            own = shifts[kinds, :, : self._values.shape[1]]
            own = own @ (weighed @ self._values).swapaxes(1, 2)[members.row]
            terms = np.c_[own.reshape(len(kinds), -1), squares[members.row]]
            to_loads = _by_stars(members, np.arange(len(kinds)), terms)
            if weights.strides[0]:
                shifts, kinds = shifts[kinds], np.arange(len(kinds))
                own = shifts @ self._element_grams(weights)[members.row]
            else:  # Whole cells are all alike.
                own = shifts @ self._element_grams(weights[:1])
            to_grams = _by_stars(members, kinds, (own @ shifts.swapaxes(1, 2)).reshape(-1, n * n))
            return self._domain.widths(keys).prod(axis=1) @ squares, to_loads, to_grams

        for squares, *gains in map_in_rounds(terms_of, self._in_chunks(4 * n * n)):
            self.squares += squares
            for sums, (vertices, terms) in zip((loads, grams), gains, strict=True):
                sums[vertices] += terms
        self.squares, loads = self._domain.part.sum(self.squares), stars.shared(loads)
        self._grams, loads = stars.shared(grams).reshape(-1, n, n), loads.reshape(-1, n + 1, count)
        self._grams[:, range(n), range(n)] += _ROUND_OFF * np.r_[1e-9, np.ones(n - 1)]
        fits = np.asarray(np.linalg.solve(self._grams, loads[:, :n]), np.float64)
        left = (loads[:, n] - (fits * loads[:, :n]).sum(axis=1)) / np.abs(self._grams[:, :1, 0])
        self.fills = self._grams[:, 0, 0]
        self.misfits = stars.masters @ left.clip(0)
        self._polynomials = self._with_hanging(fits)

    def of_components(self, some: slice) -> Self:
        """Fields that are recovered together share most of the work."""
        found = copy(self)
        found.squares, found.misfits = self.squares[some], self.misfits[:, some]
        found._polynomials = np.ascontiguousarray(self._polynomials[..., some])  # noqa: SLF001
        return found

    def _element_grams(self, weights: Floats) -> Floats:
        """The weights are exact for an element's own modes. Others count as in a full cell."""
        n, n_own = len(self._orders), self._values.shape[1]
        grams = np.zeros((len(weights), n, n))
        grams[:, :n_own, :n_own] = (weights[:, None] * self._values.T) @ self._values
        grams[:, range(n_own, n), range(n_own, n)] = np.abs(grams[:, :1, 0]) * self._squares
        return grams

    def _in_chunks(self, entries_each: int) -> Iterator[tuple[slice, Floats]]:
        start = 0
        for keys, weights in self._stars.groups:
            for part in chunks(len(keys), entries_each):
                yield slice(start + part.start, start + part.stop), weights[part]
            start += len(keys)

    def _shifts(self, keys: Ints, vertices: Ints) -> tuple[Floats, Ints]:
        """From the modes of stars to those of elements; see `mode_shifts`."""
        domain = self._domain
        x = domain.along_cells(domain.points_in_cells(keys, np.full((domain.dim, 1), 0.5)).T)
        return self._shifts_to(x, domain.widths(keys) / 2, vertices)

    def _shifts_to(self, x: Floats, half_widths: Floats, vertices: Ints) -> tuple[Floats, Ints]:
        middles, halves = (own[vertices] for own in self._stars.boxes)
        return mode_shifts(self._orders, (x - middles) / halves, half_widths / halves)

    def _with_hanging(self, fits: Floats) -> Floats:
        masters, (middles, halves) = self._stars.masters.tocoo(), self._stars.boxes
        hangs = np.flatnonzero(masters.row != masters.col)
        fits[masters.row[hangs]] = 0
        for part in chunks(len(hangs), len(self._orders) ** 2 // 4):
            own, other = masters.row[hangs[part]], masters.col[hangs[part]]
            shifts, kinds = self._shifts_to(middles[own], halves[own], other)
            terms = shifts[kinds].swapaxes(1, 2) @ fits[other]
            np.add.at(fits, own, masters.data[hangs[part], None, None] * terms)
        return np.ascontiguousarray(fits)

    def at(self, points: ElementPoints) -> Floats:
        """[row, point, component]"""
        return blended(self._stars, self._orders, self._polynomials, points)

    def roughness(self, vertices: Ints) -> Floats:
        """[vertex, axis, component]: what each fit would lose with low orders along that axis."""
        found = []
        for is_high in (self._orders >= self._degree).T:
            flexible = np.linalg.solve(self._grams[vertices], np.eye(len(is_high))[:, is_high])
            terms = self._polynomials[vertices][:, is_high]
            found.append((terms * np.linalg.solve(flexible[:, is_high], terms)).sum(axis=1))
        return np.abs(np.stack(found, axis=1))

    def slope_rows(self, point: Floats, element: int, space: Space) -> Floats:
        """Rows whose products with a function are its recovered slopes at that point.

        It is one of a scalar `space` on the same elements, of the field's degree or less.
        """
        stars, domain = self._stars, self._domain
        names, weights = np.empty(0, np.int64), np.empty((0, len(self._orders)))
        if element in stars.elements:
            vertices, weights = self._weights_at(point, np.array([element]))
            names = stars.names[vertices]
        names, weights = (np.concatenate(domain.part.collect(own)) for own in (names, weights))
        members, order = stars.members.tocoo(), np.argsort(names)
        pair, place = matches(names[order], stars.names[members.col])
        rows, keys = members.row[pair], stars.elements[members.row[pair]]
        own = members.data[pair, None, None] * weights[order[place], None]
        shifts, kinds = self._shifts(keys, members.col[pair])
        kernels = (own @ shifts[kinds])[:, 0, : self._values.shape[1]] @ self._values.T
        for part, rule in self._in_chunks(1):
            is_here = (rows >= part.start) & (rows < part.stop)
            kernels[is_here] *= rule[rows[is_here] - part.start]
        points, found = (
            cell_rule(space.dim, 2 * self._degree + 1)[0],
            np.zeros((space.n_dofs, space.dim)),
        )
        slopes = np.dstack(
            [kernels @ shape_functions(space.basis, points, a) for a in range(space.dim)]
        )
        slopes = domain.along_coordinates(slopes / domain.widths(keys)[:, None])
        np.add.at(found, space.numbering.cell_to_dofs(keys), slopes)
        return np.array([space.numbering.halo.accumulate(row.copy()) for row in found.T])

    def _weights_at(self, point: Floats, key: Ints) -> tuple[Ints, Floats]:
        """The stars that decide the value at a point, and the weight of each of their moments."""
        stars, domain, (middles, halves) = self._stars, self._domain, self._stars.boxes
        corners, x = stars.space.numbering.cell_to_dofs(key)[0], domain.along_cells(point)
        local = ((x - middles[corners[0]]) / domain.widths(key)[0]).clip(0, 1)
        hats = shape_functions(stars.space.basis, local) @ stars.masters[corners]
        vertices = np.flatnonzero(hats)
        values = mode_values(self._orders, (x - middles[vertices]) / halves[vertices])
        weights = np.linalg.solve(self._grams[vertices], values[..., None])[..., 0]
        return vertices, hats[vertices, None] * weights


def _by_stars(members: sparse.coo_array, rows: Ints, terms: Floats) -> _Sums:
    """Each member adds one of the rows of `terms` to its vertex."""
    vertices, places = np.unique(members.col, return_inverse=True)
    return vertices, sparse.csr_array((members.data, (places, rows))) @ terms
