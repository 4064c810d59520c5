"""The ghost penalty, which ties the polynomial of a cut cell to those of its neighbours."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from sbm_core.backend import Equation, Floats, Ints, Runs, Variant, chunks

from .._sparse_sum import Blocks
from .batches import batches_by_axis, places_of
from .kernels.ghost_face import ghost_faces, taylor_jumps
from .quadrature.cut_domain import CutDomain

_ROUND_OFF_DEGREE = 7  # From here on, round-off in the ghost penalty limits the accuracy.


def default_gammas(degree: int) -> tuple[float, ...]:
    # Equal gammas would cost accuracy at low degree, and digits to round-off at high degree.
    first, ratio = (0.25, 0.25) if degree < _ROUND_OFF_DEGREE else (0.025, 0.1)
    return tuple(first * ratio**step for step in range(degree))


def _faces_of(domain: CutDomain, cells: Runs) -> Iterator[Runs]:
    """For each axis, the cells below the ghost faces that belong to `cells`.

    A face belongs to its cut cell, or to the lower one if both are cut.
    """
    cut, active = domain.cut, domain.active
    for axis in range(domain.dim):
        upper_faces = cells & cut & active.shifted(axis, -1)
        yield upper_faces | ((active - cut) & (cells & cut).shifted(axis, -1))


class GhostFaces:
    """`add(u, w)` adds the terms of the faces that belong to `cells`."""

    def __init__(
        self, equation: Equation, domain: CutDomain, gammas: Floats, lanes: int, cells: Runs
    ) -> None:
        space = self._space = equation.space
        self._gammas, spacing = gammas, domain.grid.spacing
        per_axis = [below.keys() for below in _faces_of(domain, cells)]
        self._axes = np.repeat(np.arange(space.dim), list(map(len, per_axis)))
        self._below = np.concatenate(per_axis)
        self._above = self._below + domain.active.lattice.strides[self._axes]
        self._weights = (spacing.prod() / spacing**2)[self._axes]
        if not callable(equation.modulus):
            self._weights *= equation.modulus
        elif len(self._axes):
            normal = self._axes == np.arange(space.dim)[:, None]
            middles = domain.active.lattice.indices(self._below) + (1 + normal) / 2
            self._weights *= equation.modulus_at(domain.grid.points(middles))

        faces, real = batches_by_axis(self._axes, self._below, lanes)
        places = [places_of(space, side[faces]) for side in (self._below, self._above)]
        table = np.hstack([self._axes[faces[:, :1]], *places])
        table = np.pad(table, ((0, 1), (0, 0))).astype(np.int32)
        weights = self._weights[faces] * real
        self.nbytes = table.nbytes + weights.nbytes
        variant, count = Variant(space.dim, space.degree, "cg"), np.array([len(faces)], np.int32)
        self.add = ghost_faces.bind(
            variant, lanes, count, table, space.numbering.line_starts, gammas, weights
        )

    def _matrix(self, axis: int) -> Floats:
        """Of a face of weight 1, on the nodes of both its cells, x fastest."""
        jumps, mass = taylor_jumps(self._space.basis), self._space.basis.mass_and_stiffness()[0]
        across = jumps.T * self._gammas @ jumps
        factors = [across if i == axis else mass for i in range(self._space.dim)]
        return reduce(lambda fast, slow: np.kron(slow, fast).astype(np.float64), factors)

    def _dofs(self, axis: int, faces: Ints) -> Ints:
        space = self._space
        below, above = (
            space.numbering.cell_to_dofs(side[faces]).reshape(
                len(faces), *[space.degree + 1] * space.dim
            )
            for side in (self._below, self._above)
        )
        along = space.dim - axis
        return np.concatenate([below, np.delete(above, 0, along)], along).reshape(len(faces), -1)

    def blocks(self) -> Iterator[Blocks]:
        for axis in np.unique(self._axes):
            faces = np.flatnonzero(self._axes == axis)
            yield Blocks(self._dofs(axis, faces), self._matrix(axis)[None], self._weights[faces])

    def add_diagonal(self, out: Floats) -> None:
        for axis in np.unique(self._axes):
            faces, diagonal = np.flatnonzero(self._axes == axis), self._matrix(axis).diagonal()
            for part in chunks(len(faces), len(diagonal)):
                local = np.outer(self._weights[faces[part]], diagonal)
                np.add.at(out, self._dofs(axis, faces[part]).ravel(), local.ravel())
