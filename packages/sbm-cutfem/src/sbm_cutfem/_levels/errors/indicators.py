"""Indicators for each piece of a tree, from solutions of two degrees and from their duals.

If d is what the higher degree adds to a solution, and e what it adds to the dual solution of a
result, that result changes by the energy product of d and e (Becker and Rannacher, Acta Numerica,
2001). Each piece has its share of that product.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    Basis,
    Bools,
    Floats,
    Ints,
    Load,
    chunks,
    shape_functions,
    tensor_points,
)

from ..._indicators.indicators import PieceIndicators
from ..._integrals.forms import forms_of
from ..._pieces.simplices import matches
from ..discretisation import TreeDiscretisation
from .peaks import Peaks
from .unresolved import unresolved_energies
from .wall_jumps import WallJumps


class Gain(NamedTuple):
    """What the higher degree adds: at the nodes of this rank's pieces, and in energy for all.

    `whole` is the energy of the solution itself.
    """

    values: list[Floats]
    forces: list[Floats]
    energies: Floats
    whole: Floats


class TreeIndicators(PieceIndicators):
    """Vectors come with their ghost entries. All ranks call each method, and get the same."""

    _discretisation: TreeDiscretisation

    def gain(self, u: Floats, lower: Space, v: Floats) -> Gain:
        """Of u over the function v of a `lower` degree on the same pieces."""
        space, cuts = self._discretisation.space, self._discretisation.cuts
        embedding = shape_functions(lower.basis, tensor_points([space.basis.nodes] * space.dim)).T
        own, values = [u[cut.weighted.unknowns] for cut in cuts], []
        for cut, nodal in zip(cuts, own, strict=True):
            theirs = v[lower.numbering.cell_to_dofs(cut.keys)].reshape(-1, len(embedding))
            values.append(nodal - (theirs @ embedding).reshape(nodal.shape))
        forces, of_whole = (
            [cut.weighted.products(rows) for cut, rows in zip(cuts, some, strict=True)]
            for some in (values, own)
        )
        return Gain(
            values,
            forces,
            np.abs(self.products(values, forces)),
            np.abs(self.products(own, of_whole)),
        )

    def products(self, values: Sequence[Floats], forces: Sequence[Floats]) -> Floats:
        found = np.zeros(len(self._domain.pieces))
        for cut, first, second in zip(self._discretisation.cuts, values, forces, strict=True):
            found[cut.pieces] = np.vecdot(first, second)
        return self._domain.part.sum(found)

    @cached_property
    def _walls(self) -> WallJumps:
        return WallJumps(self._discretisation)

    def at_walls(self, u: Floats) -> Floats:
        """The energy of the error that the jumps of the flux stand for: at most, and at least."""
        return self._walls.energies(u)

    def peaks(self, u: Floats, unresolved: Floats) -> Peaks:
        return Peaks(self._discretisation, u, unresolved)

    def unresolved(self, u: Floats, load: Load) -> Floats:
        return unresolved_energies(self._discretisation, u, load)

    def by_axis(self, pieces: Ints, vectors: Floats) -> Floats:
        """[piece, axis, vector]: the energy that is lost with one degree less along that axis."""
        space, found = (
            self._discretisation.space,
            np.zeros((len(pieces), self._domain.dim, len(vectors))),
        )
        for cut in self._discretisation.cuts:
            places, rows = matches(cut.pieces, pieces)
            for part in chunks(len(rows), cut.weighted.unknowns.shape[1] ** 2 // 4):
                matrices = cut.stiffness(rows[part], space.basis)
                nodal = vectors[:, cut.weighted.unknowns[rows[part]]].transpose(1, 2, 0)
                modes = forms_of(cut.conditions.equation).modes(
                    space.basis, self._domain.widths(cut.keys[rows[part]])
                )
                sizes = np.trace(matrices, axis1=1, axis2=2)[:, None, None] / modes.shape[2]
                matrices += (sizes * modes).swapaxes(1, 2) @ modes
                tops = _highest_terms(space.basis, space.dim, space.components)
                flexible = tops @ np.linalg.solve(matrices, tops.T)
                for axis, own in enumerate(np.split(np.arange(len(tops)), space.dim)):
                    terms = tops[own] @ nodal
                    loads = np.linalg.solve(flexible[:, own[:, None], own], terms)
                    found[places[part], axis] = np.abs((terms * loads).sum(axis=1))
        return self._domain.part.sum(found)

    def pieces_of(self, elements: Ints) -> Ints:
        return self._domain.pieces.numbers(elements)

    def middle(self, piece: int) -> tuple[float, ...]:
        """The middle of the box around a piece's material."""
        domain = self._discretisation.domain
        lower, upper = domain.cutting.boxes
        return tuple(domain.survey.frame.points((lower[piece] + upper[piece]) / 2).tolist())

    def distances(self, points: Floats) -> Floats:
        """For each piece, the least from its material's box to one of the points, [point, axis]."""
        domain = self._discretisation.domain
        (lower, upper), frame = domain.cutting.boxes, domain.survey.frame
        x = frame.along_cells(points - frame.origin)[:, None]
        return np.asarray(np.linalg.norm(x - x.clip(lower, upper), axis=2).min(axis=0))

    def of_means(self, is_chosen: Bools) -> Floats:
        """The vector whose product with a scalar is the sum of its means in some pieces."""
        integrals, space = self._discretisation.integrals, self._discretisation.space
        out = np.zeros(space.n_dofs)
        for batch in integrals.batches:
            volumes = batch.sizes * batch.weights.sum(axis=1, keepdims=True)
            weights = batch.weights * is_chosen[batch.pieces, None] / volumes
            integrals.add_tested(batch, integrals.tables(batch.n), weights, out)
        return space.numbering.halo.accumulate(out)

    def at_point(self, point: Sequence[float], body: int | None = None) -> Floats:
        """Rows whose products with a scalar function are its value there, and each slope."""
        domain, space = self._discretisation.domain, self._discretisation.space.scalar
        (piece,), (local,) = self._discretisation.numbering.locator.pieces_at(
            np.array(point)[:, None], body
        )
        rows, key = np.zeros((1 + domain.dim, space.n_dofs)), domain.pieces.element_keys[[piece]]
        if domain.ranks[piece] == domain.part.rank:
            value, *slopes = (
                shape_functions(space.basis, local, axis) for axis in (None, *range(domain.dim))
            )
            gradients = domain.along_coordinates(np.transpose(slopes) / domain.widths(key))
            rows[:, space.numbering.cell_to_dofs(key)[0]] = [value, *gradients.T]
        return np.array([space.numbering.halo.accumulate(row) for row in rows])

    def flow_derivative(self, first: int, second: int) -> Floats:
        assert self._discretisation.joining is not None
        return self._discretisation.joining.flow_derivative(first, second)


@cache
def _highest_terms(basis: Basis, dim: int, components: int) -> Floats:
    """From nodal values to the coefficients of the highest power along each axis in turn."""
    n, rows = len(basis.nodes), []
    for axis in range(dim):
        before, after = np.eye(n**axis), np.eye(components * n ** (dim - 1 - axis))
        rows.append(np.kron(after, np.kron(basis.scales / basis.scales.max(), before)))
    return np.vstack(rows)
