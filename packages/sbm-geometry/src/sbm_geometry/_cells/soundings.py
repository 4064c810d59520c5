"""Whether a grid resolves a shape: its thickness and its clearance, sounded from its surface."""

from typing import NamedTuple

import numpy as np

from sbm_core import Domain, Grid
from sbm_core.backend import Bools, Floats, Ints, Partitioner, Runs, Window, as_partitioner

from .._parts.regions import Regions
from .._shapes.shape import Shape
from .._skin.skin import skin_of
from .._vectors import dot, norm
from .classify import classify

_SAG = 0.05
_MOST_FACETS, _SPREAD_POINTS = 20_000, 2_000
_RESOLVED = 2.0  # Cells across a wall or a gap.
_STEPS = np.array([1 / 64, 1 / 16, 1 / 4, 1 / 2, 1, 1.5, _RESOLVED])
_BISECTIONS = 16
_PARALLEL = 0.95  # The cosine between a wall's two sides. A wedge's tip is thin, but no wall.


class Feature(NamedTuple):
    x: Floats
    width: float


class Soundings:
    """From each facet of a coarse skin, and from points spread over it, along the normal."""

    def __init__(self, shape: Shape, grid: Grid) -> None:
        self._shape, self._grid = shape, grid
        self._skin = skin = skin_of(shape, grid, _SAG)
        rng, dim, sizes = np.random.default_rng(0), grid.dim, norm(skin.areas.T)
        real = np.flatnonzero(sizes > 1e-9 * grid.spacing.min() ** (dim - 1))
        self._facets = facets = rng.permutation(real)[:_MOST_FACETS]
        self._barycentric = np.full((len(facets), 1, dim), 1 / dim)
        if len(real):
            self._facets = np.r_[
                facets, rng.choice(real, _SPREAD_POINTS, p=sizes[real] / sizes[real].sum())
            ]
            self._barycentric = np.vstack(
                [self._barycentric, rng.dirichlet([1] * dim, (_SPREAD_POINTS, 1))]
            )
        self._x = skin.points(self._facets, self._barycentric)[:, 0].T
        self._normals = skin.normals[self._facets].T
        self._cell_along_normal = self._normals / norm(self._normals / grid.spacing[:, None])

    def _is_inside(self, x: Floats) -> Bools:
        lower, upper = np.array([self._grid.lower, self._grid.upper])[:, :, None]
        is_inside = ((lower <= x) & (x <= upper)).all(axis=0)
        is_inside[is_inside] = self._shape.region.side(x[:, is_inside], 0 * lower) < 0
        return is_inside

    def _crossings(self, direction: int, steps: Floats) -> tuple[Ints, Floats]:
        """The soundings that come out on the other side, outward (1) or inward (-1), and where."""
        reach = np.full(self._x.shape[1], np.inf)
        for step in steps[::-1]:
            x = self._x + direction * step * self._cell_along_normal
            reach[self._is_inside(x) == (direction > 0)] = step
        found = np.flatnonzero(np.isfinite(reach))
        return found, reach[found]

    def is_resolved(self) -> bool:
        """A thin feature mostly shows at the longest step, so that comes first."""
        steps = (_STEPS[[i]] for i in range(len(_STEPS))[::-1])
        return len(self._facets) > 0 and not any(
            len(self._crossings(direction, step)[0]) for step in steps for direction in (-1, 1)
        )

    def has_seam(self, regions: Regions) -> bool:
        """Whether two regions meet, or one of them is too small to be seen."""
        if len(regions) == 2:
            return False
        skin, dim = self._skin, self._grid.dim
        corners = skin.points(np.arange(len(skin.facets)), 0.999 * np.eye(dim) + 0.001 / dim)
        numbers = np.array([regions.numbers(x.T) for x in corners.swapaxes(0, 1)]).T
        at_vertices = np.zeros(len(skin.vertices), dtype=np.int64)
        at_vertices[skin.facets] = numbers
        is_even = (at_vertices[skin.facets] == numbers[:, :1]).all() and (
            numbers == numbers[:, :1]
        ).all()
        agrees = (regions.numbers(self._x) == numbers[self._facets, 0]).all()
        regions.seen[:] = 0
        return not (is_even and agrees and len(np.unique(numbers)) == len(regions) - 1)

    def cells(self, partition: Partitioner | None) -> Domain:
        """Those that SBM would use, shared out plainly."""

        def active(window: Window) -> Runs:
            return classify(self._shape, self._grid, 0.5, window)

        stored, owned, part = as_partitioner(partition).split(self._grid, active)
        return Domain(self._grid, stored, np.copy, owned, part)

    def misread(self, domain: Domain, direction: int) -> Feature | None:
        """A gap (1) whose middle is in an active cell, or a wall (-1) whose middle is in none."""
        found, high = self._crossings(direction, _STEPS[_STEPS <= 1])
        start, way = self._x[:, found], direction * self._cell_along_normal[:, found]
        low = np.zeros(len(found))
        for _ in range(_BISECTIONS if len(found) else 0):
            is_beyond = self._is_inside(start + (middle := (low + high) / 2) * way) == (
                direction > 0
            )
            low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
        middles, grid = start + high / 2 * way, self._grid
        index = (
            ((middles.T - grid.lower) // grid.spacing)
            .astype(np.int64)
            .clip(0, np.subtract(grid.cells, 1))
        )
        is_active = domain.part.sum(domain.owned.contains(domain.owned.lattice.keys(index.T))) > 0
        wrong = np.flatnonzero((is_active == (direction > 0)) & (low > 0))
        if len(wrong):
            far_side = self._shape.normal((start + high * way)[:, wrong])
            wrong = wrong[dot(far_side, self._normals[:, found[wrong]]) < -_PARALLEL]
        if not len(wrong):
            return None
        return Feature(middles[:, wrong[0]], float(norm(way * high)[wrong[0]]))
