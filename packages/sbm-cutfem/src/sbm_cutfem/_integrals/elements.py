"""Integrals over the material of each element, whole or cut, of functions of the space."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from sbm_core import Space
from sbm_core.backend import Basis, Bools, Floats, Ints, cell_rule, chunks, gauss_rule

from .._pieces.domain import PieceDomain
from .legendre import along_axes
from .volume import ROUND_OFF_WEIGHT

_SLIVER = 1e-3  # Of the fullest piece nearby.


class Batch(NamedTuple):
    """Elements with their `weights` on n points per axis, in fractions of their cells.

    `pieces` is None for whole cells, which share one row of weights.
    """

    keys: Ints
    unknowns: Ints
    bodies: Ints
    widths: Floats
    pieces: Ints | None
    n: int
    weights: Floats
    is_sizeable: Bools

    @property
    def sizes(self) -> Floats:
        return np.asarray(self.widths.prod(axis=1, keepdims=True))


@cache
def _at_gauss_points(basis: Basis, n: int) -> tuple[Floats, Floats]:
    return basis.values(gauss_rule(n)[0]), basis.derivatives(gauss_rule(n)[0])


class ElementIntegrals:
    """Over this rank's elements. Vectors come with their ghost entries, and all ranks take part."""

    def __init__(
        self, space: Space, domain: PieceDomain, cuts: Sequence[tuple[Ints, Floats]]
    ) -> None:
        """`cuts` has some pieces each, and their weights on 2p + 1 points."""
        self.space, self.domain, self.batches = space, domain, list[Batch]()
        pieces, n, dim = domain.pieces, space.degree + 1, space.dim

        def add(keys: Ints, *rest: Ints | Floats | Bools | int | None) -> None:
            unknowns = space.scalar.numbering.cell_to_dofs(keys).astype(np.int32)
            known = keys, unknowns, pieces.bodies_of(keys), domain.widths(keys)
            self.batches.append(Batch(*known, *rest))  # type: ignore[arg-type]

        for _, keys in (domain.owned & pieces.whole).in_chunks((n + 1) ** dim):
            add(keys, None, n, cell_rule(dim, n)[1][None], np.ones(len(keys), dtype=bool))
        floor = ROUND_OFF_WEIGHT * cell_rule(dim, 2 * n - 1)[1]
        is_sizeable = pieces.volumes > _SLIVER * pieces.fullest_nearby
        for numbers, weights in cuts:
            for part in chunks(len(numbers), 2 * len(floor)):
                own = numbers[part]
                add(
                    pieces.element_keys[own],
                    own,
                    2 * n - 1,
                    weights[part] + floor,
                    is_sizeable[own],
                )

    def tables(self, n: int, derivative: int | None = None) -> list[Floats]:
        """For each axis, from the nodes to n Gauss points."""
        values, slopes = _at_gauss_points(self.space.basis, n)
        return [slopes if axis == derivative else values for axis in range(self.space.dim)]

    def add_tested(self, batch: Batch, tables: list[Floats], weighted: Floats, out: Floats) -> None:
        local = along_axes([table.T for table in tables], weighted) * batch.sizes
        np.add.at(out, batch.unknowns.ravel(), local.ravel())

    def mass(self, u: Floats, densities: Floats) -> Floats:
        """The product with the mass matrix, for a density in each body."""
        space, out = self.space, np.zeros(self.space.n_dofs)
        for batch in self.batches:
            tables, weights = self.tables(batch.n), batch.weights * densities[batch.bodies, None]
            for own, part in zip(space.split(u), space.split(out), strict=True):
                self.add_tested(
                    batch, tables, along_axes(tables, own[batch.unknowns]) * weights, part
                )
        return space.numbering.halo.accumulate(out)

    @cached_property
    def _averages(self) -> list[tuple[Ints, Floats]]:
        found = []
        for batch in self.batches:
            tests = along_axes([table.T for table in self.tables(batch.n)], batch.weights)
            tests = tests if batch.pieces is None else tests[batch.is_sizeable]
            found.append((batch.unknowns[batch.is_sizeable], tests / tests.sum(axis=1)[:, None]))
        return found

    def means(self, u: Floats) -> Floats:
        """Of a scalar, in the elements that are no slivers."""
        return np.concatenate([u[:0], *(np.vecdot(u[rows], w) for rows, w in self._averages)])

    def spreads(self, u: Floats) -> Iterator[tuple[Batch, Floats, Floats]]:
        """The mean of a scalar in each element, and its standard deviation."""
        for batch in self.batches:
            values = along_axes(self.tables(batch.n), u[batch.unknowns])
            volumes = np.maximum(batch.weights.sum(axis=1), ROUND_OFF_WEIGHT)
            means = np.vecdot(values, batch.weights) / volumes
            values -= means[:, None]
            yield batch, means, np.sqrt(np.abs(np.vecdot(values * values, batch.weights)) / volumes)

    def ranges(self, u: Floats, known: Sequence[tuple[Batch, Floats, Floats]] = ()) -> Floats:
        """[end, body]: about the least and the greatest of a scalar, without any search.

        The values in slivers are left out, since they hardly matter to the equations.
        Its `spreads` may be `known`.
        """
        ends = np.full((2, self.domain.n_bodies), np.inf)
        for batch, means, deviations in known or self.spreads(u):
            for own, values in zip(ends, (means - deviations, -means - deviations), strict=True):
                np.minimum.at(own, batch.bodies[batch.is_sizeable], values[batch.is_sizeable])
        return self.domain.part.least(ends) * np.array([[1], [-1]])
