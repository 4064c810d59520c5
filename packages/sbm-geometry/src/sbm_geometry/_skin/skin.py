"""From a shape and a grid to the facets of the true domain's boundary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Bools, Floats, Ints

from .._meshes.open_surfaces import CrackedFacets
from .._shapes.primitives import Box
from .._shapes.shape import Shape
from .._surfaces.exact import Planes
from .._surfaces.facets import Facets
from .._surfaces.family import Surfaces, resolution_at
from .._vectors import polar_of_any_scale
from .booleans import combine
from .lifting import area_vectors, lift
from .marching import march
from .tessellation import FLAT, Tessellator

SINGLE_PRECISION = float(np.finfo(np.float32).eps)
# Of the grid's size. Manifold collapses a smaller overlap, which can leave a flap without volume.
_LEAST_GAP = 3e-10
_LARGEST_GAP = 1e-5  # No rounding of a file closes more.
# Level sets are sampled at least twice per cell, and so often along the grid's longest side.
_LEAST_SAMPLES = {2: 1024, 3: 64}


@dataclass(frozen=True, eq=False)
class Skin:
    """Closed, outward `facets`, (m, dim), of `vertices`, (n, dim), all within a grid's box.

    The true surface over facet i is the quadratic that moves its nodes by `lifts[i]`. These are its
    corners, and then the middles of its sides. A flat skin has no lifts. Round-off is below
    `resolution`, but coordinates from a surface file `may_be_rounded` to single precision.
    A flat facet that stands for a curved surface may miss it by `sags[i]`. `shape` is the solid
    within the facets, if they follow its creases.
    """

    vertices: Floats
    facets: Ints
    lifts: Floats | None
    resolution: float
    may_be_rounded: bool
    sags: Floats | float = 0.0
    shape: Shape | None = None
    # Unlike `is_curved`, false for a facet of a plane that only has a curved side.
    on_curved_surface: Bools | bool = False
    # A skin that is subdivided has the true normals at its corners, and a parent for each facet.
    corner_normals: Floats | None = None
    origin: "tuple[Skin, Ints] | None" = None

    @cached_property
    def corners(self) -> Floats:
        """[facet, corner, axis]"""
        return np.ascontiguousarray(self.vertices[self.facets])

    @cached_property
    def areas(self) -> Floats:
        """The flat facets' outward normals times their areas, as rows."""
        return area_vectors(self.corners)

    @cached_property
    def is_curved(self) -> Bools:
        if self.lifts is None:
            return np.zeros(len(self.facets), dtype=bool)
        return np.asarray(self.lifts.any(axis=(1, 2)))

    @cached_property
    def normals(self) -> Floats:
        return polar_of_any_scale(self.areas.T)[1].T

    def flat_points(self, facets: Ints, barycentric: Floats) -> Floats:
        """Points (m, q, dim) of the flat facets, from coordinates (q, dim) or (m, q, dim)."""
        corners = self.corners[facets]
        # By way of the sides, so that a coordinate which a facet holds constant stays exact.
        return corners[:, :1] + barycentric[..., 1:] @ (corners[:, 1:] - corners[:, :1])

    def points(self, facets: Ints, barycentric: Floats) -> Floats:
        """The same on the true surface."""
        x = self.flat_points(facets, barycentric)
        return x if self.lifts is None else x + quadratic_basis(barycentric) @ self.lifts[facets]


def quadratic_basis(barycentric: Floats) -> Floats:
    """The weights of a facet's nodes, along the last axis."""
    n_sides = 1 if barycentric.shape[-1] == 2 else 3
    at_sides = 4 * (barycentric * np.roll(barycentric, -1, axis=-1))[..., :n_sides]
    return np.concatenate([barycentric * (2 * barycentric - 1), at_sides], axis=-1)


def skin_of(shape: Shape, grid: Grid, sag: float, *, curved: bool = True) -> Skin:
    """Of the shape within the grid's box. Flat facets are within about `sag` cells of the truth."""
    box, families = np.array([grid.lower, grid.upper]), shape.region.families
    size, width = np.ptp(box, axis=0).max(), grid.spacing.min()
    magnitude = max(np.abs(box).max(), *(family.magnitude for family in families))
    gap = 4 * resolution_at(magnitude)
    resolution = 4 * gap
    fits = (np.array(shape.bounds) * [[-1], [1]] <= box * [[-1], [1]] + gap).all()
    may_be_rounded = shape.dim == 3 and any(isinstance(family, Facets) for family in families)
    lone = shape.region.lone_surface
    if fits and isinstance(lone, Facets) and not isinstance(lone, CrackedFacets):
        return Skin(lone.vertices.T, lone.facets, None, resolution, may_be_rounded, shape=shape)

    gap = max(gap, _LEAST_GAP * size)
    resolution = 4 * gap
    if may_be_rounded:
        gap = max(gap, min(4 * SINGLE_PRECISION * np.abs(box).max(), _LARGEST_GAP * size))
    shape = shape if fits else shape & Box(*box)
    region, step = shape.region, _sampling_step(grid)
    half = np.ptp(box, axis=0) / 2 + step
    tessellator = Tessellator(box.mean(axis=0)[:, None], half[:, None], sag * width, step)
    flat = combine(region, tessellator, gap, has_patches=bool(shape.patches))

    def tidy(points: Floats) -> Floats:
        return np.clip(_on_their_planes(points, region.families, 4 * gap), *box)

    flat = flat._replace(vertices=tidy(flat.vertices))
    is_curved = flat.members != FLAT
    if curved and is_curved.any():
        vertices, lifts = lift(flat, region.families, width / 4, tidy)
        return Skin(vertices, flat.facets, lifts, resolution, may_be_rounded, 0.0, shape, is_curved)
    sags = 2 * sag * width * is_curved
    return Skin(
        flat.vertices, flat.facets, None, resolution, may_be_rounded, sags, shape, is_curved
    )


def resampled_skin(shape: Shape, grid: Grid) -> Skin:
    """From the shape's inside alone, for surfaces that pass through themselves."""
    box = np.array([grid.lower, grid.upper])

    def side(x: Floats) -> Floats:
        return shape.region.side(x, np.zeros((shape.dim, 1))).astype(np.float64)

    vertices, facets = march(side, box[0, :, None], box[1, :, None], _sampling_step(grid), 0.0)
    return Skin(np.clip(vertices, *box), facets, None, resolution_at(np.abs(box).max()), True)


def _sampling_step(grid: Grid) -> float:
    size = grid.longest_side
    return min(grid.spacing.max() / 2, size / _LEAST_SAMPLES[grid.dim])


def _on_their_planes(vertices: Floats, families: tuple[Surfaces, ...], reach: float) -> Floats:
    """Undoes the growth and the round-off of faces along the axes, which `where` may name."""
    for axis, along in enumerate(vertices.T):
        found = [np.array([-np.inf, np.inf])]
        for family in families:
            if isinstance(family, Planes):
                is_aligned = np.count_nonzero(family.normals, axis=0) == 1
                chosen = is_aligned & (family.normals[axis] != 0)
                found.append(family.offsets[chosen] / family.normals[axis, chosen])
            elif isinstance(family, Facets):
                found.append(family.vertices[axis])
        known = np.unique(np.concatenate(found))
        above = np.searchsorted(known, along)
        nearest = known[above - (along - known[above - 1] < known[above] - along)]
        np.copyto(along, nearest, where=np.abs(nearest - along) <= reach)
    return vertices
