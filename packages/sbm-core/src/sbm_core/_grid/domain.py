"""The surrogate domain: active cells, and where their boundary shifts to.

Conventions, for all packages:

- Face `2 * axis + side` of a cell lies at reference coordinate `side` (0 or 1) along `axis`.
- The surrogate normal `m` of a face points out of its active cell.
- The shift of a point `x` on a surrogate face is `closest_point(x) - x`.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from .._checks import sample
from .grid import Grid
from .partitioner import Partitioner, Window, as_partitioner
from .ranks import Part
from .runs import Lattice, Runs


class Domain:
    """The active cells of a grid, and the map from their boundary to the true one.

    Get one from `sbm_geometry.surrogate_domain`, or from `Domain.from_mask`. `closest_point` maps
    points of shape (dim, n) on the surrogate boundary, the grid's box included, to the true
    boundary. `normal`, if known, gives the outward normal there.

    If the domain is distributed, counts and indices refer to the cells that this rank owns.
    """

    # As rows, the directions of the cells' sides, if they are not those of the coordinates.
    axes: Floats | None = None
    is_uniform = True  # Whether all cells are those of the grid.

    def __init__(
        self,
        grid: Grid,
        active: Runs,
        closest_point: Callable[[Floats], Floats],
        owned: Runs | None = None,
        part: Part | None = None,
        normal: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.grid, self.closest_point, self.normal = grid, closest_point, normal
        self.active = active  # The cells that carry unknowns here: the owned ones and the ghosts.
        self.owned = active if owned is None else owned
        self.part = part or Part()
        self.n_global_cells = int(self.part.sum(self.n_cells))

    @classmethod
    def from_mask(
        cls,
        grid: Grid,
        mask: ArrayLike,
        closest_point: Callable[[Floats], Floats] = np.copy,
        *,
        normal: Callable[[Floats], Floats] | None = None,
        partition: Partitioner | None = None,
    ) -> "Domain":
        """The cells where `mask[i, j(, k)]` is true. By default the boundary is not shifted."""
        flags = np.asarray(mask)
        if flags.dtype != bool or flags.shape != grid.cells:
            raise ValueError(
                f"mask must be a boolean array of the grid's shape {grid.cells}, got "
                f"{flags.dtype} of shape {flags.shape}."
            )
        if not flags.any():
            raise ValueError("The mask has no active cell. Set at least one entry to True.")

        def classify(window: Window) -> Runs:
            return Runs.from_mask(Lattice(grid.cells), flags[*map(slice, *window)], window[0])

        active, owned, part = as_partitioner(partition).split(grid, classify)
        return cls(grid, active, closest_point, owned, part, normal)

    @property
    def dim(self) -> int:
        return self.grid.dim

    @property
    def n_cells(self) -> int:
        """The number of active cells."""
        return len(self.owned)

    @property
    def n_faces(self) -> int:
        """The number of surrogate faces, those on the grid's box included."""
        return sum(len(self.cells_at_boundary(face)) for face in range(2 * self.dim))

    def cell_indices(self) -> Ints:
        """The grid indices of the active cells, of shape (dim, n_cells), x fastest."""
        return self.owned.indices()

    def cells_at_boundary(self, face: int, among: Runs | None = None) -> Runs:
        """The owned cells, or those `among` them, whose face number `face` is a surrogate face."""
        axis, side = divmod(face, 2)
        return (self.owned if among is None else among) - self.active.shifted(axis, 1 - 2 * side)

    def rim(self) -> Runs:
        """The owned cells that have a surrogate face."""
        return reduce(Runs.__or__, map(self.cells_at_boundary, range(2 * self.dim)))

    def owned_near(self, cells: Runs) -> Runs:
        """The owned cells that touch `cells`, or a ghost, which may be among another rank's."""
        return (cells | (self.active - self.owned)).grown(1) & self.owned

    def points_in_cells(self, cells: Ints, reference: Floats) -> Floats:
        """Positions (dim, n_cells * n) of reference points (dim, n), or (dim, n_cells, n)."""
        corners = self.places(cells)[:, :, None]
        local = reference[:, None] if reference.ndim == 2 else reference
        return self.grid.points(corners + local).reshape(self.dim, -1)

    def widths(self, cells: Ints) -> Floats:
        """The extents of cells or their elements, which are given by key, as rows."""
        return np.broadcast_to(self.grid.spacing, (len(cells), self.dim))

    def fine_spacing(self) -> Floats:
        """Samples this far apart along each axis resolve most cells."""
        return self.grid.spacing

    def wall_lines(self) -> tuple[Ints, Floats]:
        """The bodies and the ends [line, end, axis] of lines that show the cells, if refined."""
        return np.empty(0, dtype=np.int64), np.empty((0, 2, self.dim))

    def corners(self, cells: Ints) -> Floats:
        """As rows, the ways along the `axes` from the box's lowest corner to those of the cells."""
        return self.places(cells).T * self.grid.spacing

    def places(self, cells: Ints) -> Ints:
        """Integers (dim, n) that order the cells along each axis."""
        return self.active.lattice.indices(cells % self.active.lattice.size)

    def along_cells(self, vectors: Floats) -> Floats:
        """The components along the `axes` of vectors [..., coordinate]."""
        return vectors if self.axes is None else vectors @ self.axes.T

    def along_coordinates(self, vectors: Floats) -> Floats:
        """The inverse of `along_cells`."""
        return vectors if self.axes is None else vectors @ self.axes

    def project(self, x: Floats) -> Floats:
        """`closest_point`, with its result checked."""
        return sample(self.closest_point, x, "closest_point", (self.dim,)) if x.size else x

    def normals_at(self, x: Floats) -> Floats:
        """`normal`, with its result checked."""
        if self.normal is None:
            raise ValueError(
                "Flux conditions on a shifted boundary need its normals. Pass normal= to from_mask."
            )
        return sample(self.normal, x, "normal", (self.dim,))

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.grid.cells))
        return f"Domain({self.n_cells} active cells of {size}, {self.n_faces} surrogate faces)"
