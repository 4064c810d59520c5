"""The highest value of a field on each face of each element, and the summits that they reach."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbm_core.backend import Bools, ElementPoints, Floats, Ints, chunks, tensor_points

from .._pieces.bends import CHORDS_PER_CELL
from .._pieces.simplices import Simplices
from .._sampling.points import surface_lattices
from .._terms.discretisation import PieceDiscretisation
from .stars import Stars

INSIDE = -1  # In place of a face.
_FILLED, _TO_BLAME = 0.25, 0.6  # Of the most among the stars of one element.
_FULL = 1 - 1e-6
_FINE = {2: 32, 3: 8}  # Times as many steps, to find a summit between the first samples.

# Gives a field, and a bound on it that allows for its error, each as [row, point].
Heights = Callable[[ElementPoints], tuple[Floats, Floats]]
Allows = Callable[[ElementPoints], Bools]


class Tops(NamedTuple):
    """A row for each face in each element, and for its inside. `points` are those of the `values`.

    `curvatures[row, axis]` are those of a hollow that cells must follow across that axis.
    `notches` is the share of the value that may come from kinks between flat facets.
    """

    elements: Ints
    faces: Ints
    bodies: Ints
    points: Floats
    values: Floats
    bounds: Floats
    curvatures: Floats
    notches: Floats

    def highest(self) -> "Tops":
        """With one row for each face in each element."""
        order = np.lexsort((-self.values, self.faces, self.elements))
        rows = Tops._make(column[order] for column in self)
        starts = np.flatnonzero(np.diff([rows.elements, rows.faces], prepend=-2).any(axis=0))
        largest = (np.maximum.reduceat(column, starts) for column in rows[-3:])
        return Tops._make([*(column[starts] for column in rows[:-3]), *largest])


class Landscape:
    """Every rank has the `tops` of all elements. All ranks use it together."""

    def __init__(self, discretisation: PieceDiscretisation, stars: Stars, heights: Heights) -> None:
        self._discretisation, self._stars, self._heights = discretisation, stars, heights
        self.face_names = discretisation.domain.skins.faces[1]
        self.tops = self._sampled(None, 1)
        members, part = stars.members.tocoo(), stars.domain.part
        own = np.array([stars.elements[members.row], stars.names[members.col]])
        elements, vertices = np.hstack(part.collect(own))
        weights = np.concatenate(part.collect(members.data))
        self._keys, rows = np.unique(elements, return_inverse=True)
        self._vertices = sparse.csr_array((weights, (rows, vertices)))

    def _vertices_of(self, elements: Ints) -> sparse.csr_array:
        return sparse.csr_array(self._vertices[np.searchsorted(self._keys, elements)])

    def _sampled(self, elements: Ints | None, fineness: int, allows: Allows | None = None) -> Tops:
        """In some `elements`, or in all. The field is 0 at points that it does not `allow`."""
        domain, steps = self._stars.domain, fineness * self._discretisation.space.degree
        keys, rows, x = np.empty(0, np.int64), np.empty(0), np.empty((0, domain.dim))
        found = [Tops(keys, keys, keys, x, rows, rows, x, rows)]
        for points, facets in self._samples(elements, steps):
            (values, bounds), keys = self._heights(points), points.elements
            if allows:
                values, bounds = allows(points) * np.array([values, bounds])
            local = points.local[np.arange(len(keys)), values.argmax(axis=1), None]
            best, faces = ElementPoints(points.space, keys, local), np.full(len(keys), INSIDE)
            curvatures, notches = np.zeros((len(keys), domain.dim)), np.zeros(len(keys))
            if facets is not None:
                faces, curvatures = domain.skins.faces[0][facets], self._curvatures[facets]
                notches = self._notches(facets, domain.widths(keys))
            heights = values.max(axis=1), bounds.max(axis=1), curvatures, notches
            found.append(Tops(keys, faces, domain.pieces.bodies_of(keys), best.x.T, *heights))
        own = Tops(*map(np.concatenate, zip(*found, strict=True))).highest()
        return Tops(*map(np.concatenate, zip(*domain.part.collect(own), strict=True))).highest()

    def _samples(
        self, elements: Ints | None, steps: int
    ) -> Iterator[tuple[ElementPoints, Ints | None]]:
        """Yields points with the facet of each row, or None inside."""
        own, domain = self._discretisation, self._stars.domain

        def chosen(keys: Ints) -> Bools:
            return np.ones(len(keys), bool) if elements is None else np.isin(keys, elements)

        is_chosen = chosen(domain.pieces.element_keys)
        surfaces = (
            s.take(is_chosen[s.pieces]) for s in (*own.surface.bare.values(), *own.touching)
        )
        yield from surface_lattices(
            own.space, domain, (self._thinned(s, steps) for s in surfaces), steps
        )
        count = max(steps, 2) if elements is None else steps // 2
        inside = tensor_points([(np.arange(count) + 0.5) / count] * domain.dim).T
        for keys, weights in self._stars.groups:
            full = keys[chosen(keys) & (weights.sum(axis=1) > _FULL)]
            for part in chunks(len(full), 2 * inside.size):
                local = np.broadcast_to(inside, (len(full[part]), *inside.shape))
                yield ElementPoints(own.space, full[part], local), None
        for cut in own.cuts:
            if len(rows := np.flatnonzero(chosen(cut.keys) & (cut.volumes.sum(axis=1) > 0.1))):
                local = cut.centroids(rows).transpose(1, 2, 0)
                yield ElementPoints(own.space, cut.keys[rows], local), None

    def _thinned(self, simplices: Simplices, steps: int) -> Simplices:
        """Keeps one of those on the same face of a piece that would give about the same samples."""
        corners, facets, pieces = simplices
        places = np.rint(2 * steps * corners[..., : corners.shape[1]]).astype(np.int64)
        names = np.c_[
            pieces,
            self._stars.domain.skins.faces[0][facets],
            places.min(axis=1),
            places.max(axis=1),
            places.sum(axis=1) // 3,
        ]
        order = np.lexsort(names.T[::-1])
        return simplices.take(order[np.diff(names[order], axis=0, prepend=-2).any(axis=1)])

    def _notches(self, facets: Ints, widths: Floats) -> Floats:
        """At a kink of angle a, slopes grow like r^(-2 a / pi) once the cells see it."""
        domain, bends = self._stars.domain, self._stars.domain.skins.bends
        spans = CHORDS_PER_CELL * np.abs(domain.along_cells(bends.chords[facets]) / widths).max(
            axis=1
        )
        return np.asarray(2 / np.pi * bends.kinks[facets] * np.log(np.maximum(spans, 1)))

    @cached_property
    def _curvatures(self) -> Floats:
        """[facet, axis]: what cells must follow. Along the axis of a groove that is nothing."""
        domain = self._stars.domain
        hollows, axes = domain.skins.bends.hollows, np.eye(domain.dim)
        axes = np.pad(domain.along_coordinates(axes), [(0, 0), (0, 3 - domain.dim)])
        totals = np.trace(hollows, axis1=1, axis2=2)[:, None]
        largest = np.linalg.norm(hollows, axis=(1, 2))[:, None]
        across = totals - np.einsum("ai,fij,aj->fa", axes, hollows, axes)
        return np.asarray(np.sqrt(largest * across.clip(0, largest)))

    @cached_property
    def summits(self) -> Ints:
        """For each row, the one that it reaches by always going to the highest in its stars."""
        vertices, order = (
            self._vertices_of(self.tops.elements),
            np.argsort(self.tops.values, stable=True),
        )
        at_vertices, ranks = np.zeros(vertices.shape[1], np.int64), np.argsort(order)
        np.maximum.at(at_vertices, vertices.indices, np.repeat(ranks, np.diff(vertices.indptr)))
        found = order[np.maximum.reduceat(at_vertices[vertices.indices], vertices.indptr[:-1])]
        while (found[found] != found).any():
            found = found[found]
        return np.asarray(found)

    def beside(self, elements: Ints, faces: Ints) -> Bools:
        """The rows that share a star with one of the `elements`, on its face or inside."""
        is_known = np.isin(elements, self._keys)
        elements, faces = np.unique([elements[is_known], faces[is_known]], axis=1)
        given, own = (self._vertices_of(keys).tocoo() for keys in (elements, self.tops.elements))
        wanted = own.col.astype(np.int64) << 32 | self.tops.faces[own.row] + 1
        vertices = given.col.astype(np.int64) << 32
        is_near = np.isin(wanted, np.r_[vertices, vertices | faces[given.row] + 1])
        return np.bincount(own.row[is_near], minlength=own.shape[0]) > 0

    def blamed(
        self, rows: Ints, misfits: Floats, fills: Floats, describe: Callable[[Ints], Floats]
    ) -> tuple[Ints, Floats, Ints, Ints]:
        """The stars that add most of the vertices' `misfits` to some rows, but none of slivers.

        For each such pair it returns the place in `rows`, and what `describe` says of the vertex.
        Then come the members of those stars: the number of the pair, and the element.
        """
        stars, own = self._stars, self._vertices_of(self.tops.elements[rows]).tocoo()
        owned, collect = stars.space.numbering.owned.keys(), stars.domain.part.collect
        shares, is_chosen = own.data, np.ones(own.nnz, dtype=bool)
        for values, factors, least in (fills, 1, _FILLED), (misfits, shares, _TO_BLAME):
            sizes, most = (
                np.concatenate(collect(values[owned]))[own.col] * factors,
                np.zeros(len(rows)),
            )
            np.maximum.at(most, own.row, sizes * is_chosen)
            is_chosen &= sizes >= least * most[own.row]
        names = own.col[is_chosen]
        members = sparse.csr_array(self._vertices.T)[names].tocoo()
        described = np.concatenate(collect(describe(owned[np.isin(stars.names[owned], names)])))
        places = np.unique(names, return_inverse=True)[1]
        return own.row[is_chosen], described[places], members.row, self._keys[members.col]

    def holds(self, elements: Ints, faces: Ints) -> Bools:
        """The rows that are among these pairs."""
        return np.isin(self._names(*self.tops[:2]), self._names(elements, faces))

    def _names(self, elements: Ints, faces: Ints) -> Ints:
        return elements * (len(self.face_names) + 1) + faces + 1

    def highest_allowed(self, rows: Ints, allows: Allows) -> Tops:
        """In the elements of these rows, from far finer samples."""
        return self._sampled(self.tops.elements[rows], _FINE[self._stars.domain.dim], allows)

    def climbed(self, rows: Ints) -> Tops:
        """The same rows, from far finer samples."""
        tops, dim = self.tops, self._stars.domain.dim
        fine = self._sampled(tops.elements[rows], _FINE[dim])
        both = Tops._make(np.concatenate([a[rows], b]) for a, b in zip(tops, fine, strict=True))
        both = both.highest()
        places = np.searchsorted(self._names(*both[:2]), self._names(*tops[:2])[rows])
        return Tops._make(column[places] for column in both)
