"""The gap between the surrogate boundary and the true one, as one column per surrogate face.

The column of a face is `x + t shift(x)` for x on the face and t from 0 to 1. Its *lid*, at t = 1,
lies on the true boundary. Volumes are signed: where an active cell sticks out of the shape, its
column takes that part away again.

The shift is interpolated at Lobatto nodes, which neighbouring faces share. So the columns fit
together without cracks, even at sharp edges, where the closest point jumps.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints, chunks
from .._grid.runs import Runs
from .._space.basis import Basis, cell_rule, gauss_rule, nodal_basis, shape_functions, tensor_points
from .._space.space import Space


@dataclass(frozen=True)
class Rays:
    """Points in columns, in the coordinates of each column's cell, indexed [..., face, foot, t].

    `areas[a]` is the area vector of the surface on which the column's coordinate a is constant.
    Along the face's normal axis that coordinate is t, and the vector points outward.
    """

    points: Floats
    areas: Floats
    volumes: Floats

    @property
    def flat(self) -> Floats:
        return self.points.reshape(*self.points.shape[:2], -1)


@dataclass(frozen=True)
class Columns:
    """Columns over faces with one face number. `shifts[axis, face, node]` are in cells."""

    face: int
    cells: Ints
    basis: Basis
    shifts: Floats

    def on_face(self, feet: Floats) -> Floats:
        """The cell's coordinates of points (dim - 1, n) of the face."""
        return np.insert(feet, self.face // 2, self.face % 2, axis=0)

    def rays(self, feet: Floats, t: Floats) -> Rays:
        dim, normal_axis, outward = len(self.shifts), self.face // 2, 2 * (self.face % 2) - 1
        shift = (self.shifts @ shape_functions(self.basis, feet).T)[..., None]
        points = self.on_face(feet)[:, None, :, None] + t * shift
        tangents = []
        for i, axis in enumerate(np.delete(np.arange(dim), normal_axis)):
            tangents.append(t * (self.shifts @ shape_functions(self.basis, feet, i).T)[..., None])
            tangents[-1][axis] += 1
        tangents.insert(normal_axis, np.broadcast_to(outward * shift, points.shape))
        areas = _cofactors(tangents)
        volumes = (areas[0] * tangents[0]).sum(axis=0)
        areas[normal_axis] *= outward
        return Rays(points, areas, volumes)


def _cofactors(tangents: list[Floats]) -> Floats:
    if len(tangents) == 2:
        a, b = tangents
        return np.array([[b[1], -b[0]], [-a[1], a[0]]])
    return np.array([np.cross(tangents[i - 2], tangents[i - 1], axis=0) for i in range(3)])


class Gap:
    """The columns of the surrogate faces of `cells`, and Gauss rules across and along them."""

    def __init__(self, space: Space, cells: Runs) -> None:
        self._space = space
        degree = max(space.degree, 2)
        self._basis = nodal_basis(degree, "cg")
        # Exact for a test function times an area vector, so constant fluxes leave no residual.
        self.n_feet = (space.degree + 2 * degree) // 2 + 1
        self.feet, self.foot_weights = cell_rule(space.dim - 1, self.n_feet)
        self.t, self.t_weights = gauss_rule(space.degree // 2 + 2)
        nodes = tensor_points([self._basis.nodes] * (space.dim - 1))
        self._faces = []
        for face in range(2 * space.dim):
            keys = (space.domain.cells_at_boundary(face) & cells).keys()
            x = space.domain.points_in_cells(keys, np.insert(nodes, face // 2, face % 2, axis=0))
            shifts = (space.domain.project(x) - x) / space.domain.grid.spacing[:, None]
            self._faces.append((keys, shifts.reshape(space.dim, len(keys), nodes.shape[1])))

    def columns(self) -> Iterator[Columns]:
        entries_each = (
            len(self.foot_weights) * len(self.t) * (self._space.degree + 1) ** self._space.dim
        )
        for face, (keys, shifts) in enumerate(self._faces):
            for part in chunks(len(keys), entries_each // 2):
                yield Columns(face, keys[part], self._basis, shifts[:, part])

    def volume_rule(self, columns: Columns) -> tuple[Rays, Floats, Floats]:
        """The Gauss points of the columns: as rays, as positions (dim, n), and their weights."""
        rays = columns.rays(self.feet, self.t)
        volume = self._space.domain.grid.spacing.prod()
        weights = rays.volumes * (volume * np.outer(self.foot_weights, self.t_weights))
        return rays, self.positions(columns, rays), weights

    def positions(self, columns: Columns, rays: Rays) -> Floats:
        return self._space.domain.points_in_cells(columns.cells, rays.flat)

    def values(self, u: Floats, columns: Columns, rays: Rays) -> Floats:
        """The extended polynomials of `u`, indexed [face, foot, t]."""
        return self._space.numbering.values_in_cells(u, columns.cells, rays.flat).reshape(
            rays.volumes.shape
        )
