"""Closed facets for each primitive surface, valid within a box about the origin."""

import itertools
import math
import warnings
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints

from .._meshes.manifold_library import manifold_library
from .._meshes.open_surfaces import CrackedFacets
from .._meshes.solids import mitres
from .._surfaces.exact import Planes, Ring, Spheres, Tube
from .._surfaces.facets import Facets
from .._surfaces.family import Surfaces
from .._surfaces.implicit import ImplicitSurface
from .._vectors import cross, dot, norm, skew_directions, tangents
from .marching import Function, march

FLAT = -1  # In place of the number of a curved member.
# The widest arc of a facet, in radians. Once curved, its area is off by about arc^4 / 1000.
_WIDEST_ARC, _WIDEST_ARC_ON_SPHERES = 0.1, 0.2
# A surface that is much larger than the box is sampled within the box instead.
_MOST_TRIANGLES = 300_000


class Closed(NamedTuple):
    """Outward facets, (m, dim), of `vertices`, (n, dim), for one `member` of a family.

    Facets with different `faces` are never merged.
    """

    vertices: Floats
    facets: Ints
    member: int = FLAT
    faces: Ints | None = None


class Tessellator(NamedTuple):
    """For the box `center` +- `half`, of shape (dim, 1). Vertices are relative to its centre.

    Flat facets stay within about `sag` of their surface. Level sets are sampled `step` apart.
    """

    center: Floats
    half: Floats
    sag: float
    step: float

    def members(self, family: Surfaces, growth: float) -> Iterator[Closed]:
        """The inside of each member that the box may meet, grown by `growth`."""
        match family:
            case Planes():
                for normal, offset in zip(family.normals.T, family.offsets, strict=True):
                    yield self._half_space(normal, offset + growth)
            case Spheres():
                for member in family.near(self.center, norm(self.half))[1].tolist():
                    yield self._sphere(family, member, growth)
            case Tube():
                yield self._tube(family, growth)
            case Ring():
                yield self._ring(family, growth)
            case ImplicitSurface():
                box = family.lower, family.upper
                yield Closed(*self._sampled(family.continued_value, *box, growth), 0)
            case CrackedFacets():
                yield self._resampled(family, growth)
            case Facets():
                steps = growth * mitres(family) if family.dim == 3 else _mitres_2d(family, growth)
                faces = family.faces if family.faces.max() >= 0 else None
                yield Closed((family.vertices - self.center).T + steps, family.facets, FLAT, faces)

    def box(self) -> Closed:
        corners, facets = _cube(len(self.half))
        return Closed(corners * self.half.T, facets)

    def _half_space(self, normal: Floats, offset: float) -> Closed:
        """A cube, one face of which lies on the plane."""
        reach, dim = 2 * norm(self.half).item(), len(normal)
        height = np.clip(offset - normal @ self.center[:, 0], -reach, reach)
        frame = np.vstack([normal, tangents(normal[None, :, None])[:, :, 0]])
        corners, facets = _cube(dim)
        along = np.where(corners[:, :1] > 0, height, -2 * reach)
        vertices = np.hstack([along, reach * corners[:, 1:]]) @ frame
        return Closed(vertices, facets if np.linalg.det(frame) > 0 else facets[:, ::-1])

    def _resampled(self, surface: Facets, growth: float) -> Closed:
        """For facets that enclose a solid only by their winding number."""
        warnings.warn(
            "The surface has cracks, so it was sampled anew for cut cells and pictures. That "
            "bevels its edges, blurs the rims of its patches and loses what is thinner than half a "
            'cell. Repair the surface, close the cracks with weld_tolerance, or use method="sbm".',
            stacklevel=1,
        )
        box = surface.vertices.min(axis=1)[:, None], surface.vertices.max(axis=1)[:, None]
        return Closed(
            *self._sampled(lambda x: np.where(surface.inside(x), -1.0, 1.0), *box, growth)
        )

    def _sampled(
        self, function: Function, lower: Floats, upper: Floats, growth: float
    ) -> tuple[Floats, Ints]:
        lower = np.maximum(lower, self.center - self.half)
        upper = np.minimum(upper, self.center + self.half)
        vertices, facets = march(function, lower, upper, self.step, growth)
        return vertices - self.center.T, facets

    def _n_sides(self, radius: float, widest: float = _WIDEST_ARC) -> int:
        """From a short list, so that nearly equal circles get the same and do not cross."""
        arc = min(widest, math.sqrt(8 * self.sag / radius))
        return 4 * math.ceil(2 ** (math.ceil(2 * math.log2(math.pi / 2 / arc)) / 2))

    def _sampled_member(self, family: Surfaces, member: int, growth: float) -> Closed:
        def distance(x: Floats) -> Floats:
            return family.value(x, np.full(x.shape[1], member))

        box = self.center - self.half, self.center + self.half
        return Closed(*self._sampled(distance, *box, growth), member)

    def _sphere(self, spheres: Spheres, member: int, growth: float) -> Closed:
        radius, center = spheres.radii[member], spheres.centers[:, member] - self.center[:, 0]
        if len(center) == 2:
            n = self._n_sides(radius)
            if n > _MOST_TRIANGLES and radius > self.half.max():
                return self._sampled_member(spheres, member, growth)
            unit, facets = _circle(n).T, np.c_[np.arange(n), np.roll(np.arange(n), -1)]
        else:
            n = self._n_sides(radius, _WIDEST_ARC_ON_SPHERES)
            if n**2 / 2 > _MOST_TRIANGLES and radius > self.half.max():
                return self._sampled_member(spheres, member, growth)
            unit, facets = _unit_sphere(n)
        return Closed(center + (radius + growth) * unit, facets, member)

    def _tube(self, tube: Tube, growth: float) -> Closed:
        axis, outward = _frame(tube.axis, self._n_sides(tube.radius))
        origin = tube.origin - self.center
        ring = origin - dot(origin, axis) * axis + (tube.radius + growth) * outward
        reach, n = 2 * norm(self.half), outward.shape[1]
        vertices = np.hstack([ring - reach * axis, ring + reach * axis]).T
        fan = np.c_[np.zeros(n - 2, dtype=np.int64), np.arange(1, n - 1), np.arange(2, n)]
        return Closed(vertices, np.vstack([_bands(2, n)[: 2 * n], fan[:, ::-1], fan + n]), 0)

    def _ring(self, ring: Ring, growth: float) -> Closed:
        n = self._n_sides(ring.tube.radius + ring.radius, _WIDEST_ARC_ON_SPHERES)
        m = self._n_sides(ring.radius, _WIDEST_ARC_ON_SPHERES)
        if 2 * n * m > _MOST_TRIANGLES and ring.tube.radius > self.half.max():
            return self._sampled_member(ring, 0, growth)
        axis, outward = _frame(ring.tube.axis, n)
        cos, sin = (ring.radius + growth) * _circle(m)[:, :, None, None]
        points = ring.tube.origin - self.center + (ring.tube.radius + cos) * outward + sin * axis
        return Closed(points.swapaxes(1, 2).reshape(-1, 3), _bands(m, n), 0)


def _circle(n: int) -> Floats:
    angles = 2 * np.pi * np.arange(n) / n
    return np.array([np.cos(angles), np.sin(angles)])


def _frame(axis: Floats, n: int) -> tuple[Floats, Floats]:
    """The axis and n directions around it, the same if it is reversed: a pin fits its bore."""
    skew = skew_directions(3)
    axis = axis * np.copysign(1, dot(axis, skew[:, :1]))
    # Towards a grid axis if possible, so that an aligned surface keeps its symmetry.
    first = cross(axis, np.eye(3)[:, [np.argmin(np.abs(axis[:, 0]) + 1e-6 * np.arange(3))]])
    first /= norm(first)
    return axis, np.hstack([first, cross(axis, first)]) @ _circle(n)


def _bands(n_rings: int, n: int) -> Ints:
    """Triangles from each ring of n vertices to the next, and from the last to the first."""
    a = np.arange(n_rings * n).reshape(n_rings, n)
    b = np.roll(a, -1, axis=1)
    c, d = np.roll(b, -1, axis=0), np.roll(a, -1, axis=0)
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


@cache
def _cube(dim: int) -> tuple[Floats, Ints]:
    square = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    if dim == 2:
        return square, np.array(list(itertools.pairwise([0, 1, 2, 3, 0])))
    corners = np.c_[np.tile(square, (2, 1)), np.repeat([-1, 1], 4)]
    return corners, np.vstack([_bands(2, 4)[:8], [[2, 1, 0], [3, 2, 0], [4, 5, 6], [4, 6, 7]]])


@lru_cache(maxsize=4)
def _unit_sphere(n_sides: int) -> tuple[Floats, Ints]:
    mesh = manifold_library().Manifold.sphere(1.0, n_sides).to_mesh64()
    points = np.array(mesh.vert_properties)
    return points / norm(points.T)[:, None], np.array(mesh.tri_verts, dtype=np.int64)


def _mitres_2d(outline: Facets, growth: float) -> Floats:
    total = np.zeros((outline.vertices.shape[1], 2))
    np.add.at(total, outline.facets, outline.normals.T[:, None])
    return 2 * growth * total / np.maximum((total**2).sum(axis=1, keepdims=True), 0.01)
