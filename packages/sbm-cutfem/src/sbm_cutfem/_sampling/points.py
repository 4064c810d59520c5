"""Points of the surface and of the inside, each in the element whose polynomial holds there."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from sbm_core import Space
from sbm_core.backend import Bools, ElementPoints, Floats, Ints, chunks, distinct, tensor_points
from sbm_geometry.backend import quadratic_basis

from .._boundary.smoothness import SmoothNormals
from .._integrals.surface import surface_rules
from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices, simplex_rule

# Of the fullest piece nearby. So little material hardly decides the slope of its polynomial.
_SLIVER = 1e-3


def surface_rules_of(
    space: Space,
    domain: PieceDomain,
    simplices: Simplices,
    smooth: SmoothNormals | None,
    n_points: int,
) -> Iterator[ElementPoints]:
    for rule in surface_rules(domain, simplices, n_points):
        some, normals = simplices.take(rule.numbers), np.broadcast_to(rule.normals, rule.x.shape)
        if smooth is not None:
            normals = smooth.at(some, simplex_rule(domain.dim, n_points)[0], normals)
        keys = domain.pieces.element_keys[some.pieces]
        yield ElementPoints(space, keys, rule.local, np.abs(rule.weights), normals)


def simplex_lattice(dim: int, steps: int) -> Floats:
    """Barycentric points, with the corners and the sides."""
    points = tensor_points([range(steps + 1)] * dim).T
    return points[points.sum(axis=1) == steps] / steps


def on_surface(
    space: Space, domain: PieceDomain, simplices: Simplices, lattice: Floats
) -> ElementPoints:
    corners, facets, pieces = simplices
    local, barycentric = np.split(lattice @ corners, 2, axis=2)
    if (lifts := domain.skin.lifts) is not None:
        shifts = quadratic_basis(barycentric) @ domain.along_cells(lifts[facets])
        local = local + shifts / domain.widths_of(pieces)[:, None]
    return ElementPoints(space, domain.pieces.element_keys[pieces], local)


def surface_lattices(
    space: Space, domain: PieceDomain, surfaces: Iterable[Simplices], most: int
) -> Iterator[tuple[ElementPoints, Ints]]:
    """Yields points, about `most` steps across a cell, and the facet of each row."""
    for simplices in surfaces:
        # Most simplices of a faceted face are far smaller than a cell.
        widths = np.ptp(simplices.corners[..., : domain.dim], axis=1).max(axis=1)
        steps = np.ceil(most * widths).clip(1, most).astype(np.int64)
        for count in distinct(steps).tolist():
            chosen, lattice = np.flatnonzero(steps == count), simplex_lattice(domain.dim, count)
            for part in chunks(len(chosen), domain.dim * lattice.size):
                some = simplices.take(chosen[part])
                yield on_surface(space, domain, some, lattice), some.facets


def lattices(
    space: Space, domain: PieceDomain, surfaces: Iterable[Simplices]
) -> Iterator[ElementPoints]:
    """Yields points on the `surfaces`, but not on slivers, and in the whole cells."""
    pieces, dim, degree = domain.pieces, domain.dim, space.degree
    is_sizeable = pieces.volumes > _SLIVER * pieces.fullest_nearby
    sizeable = (surface.take(is_sizeable[surface.pieces]) for surface in surfaces)
    yield from (points for points, _ in surface_lattices(space, domain, sizeable, degree))
    inside = tensor_points([(np.arange(degree) + 0.5) / degree] * dim).T
    for _, keys in (domain.owned & pieces.whole).in_chunks(dim * inside.size):
        yield ElementPoints(space, keys, np.broadcast_to(inside, (len(keys), *inside.shape)))


def nearest_reliable(
    domain: PieceDomain, reliable: list[ElementPoints], points: ElementPoints, is_outside: Bools
) -> Iterator[tuple[Ints, ElementPoints, Floats]]:
    from scipy.spatial import KDTree  # Slow to import.

    owners = np.concatenate([np.repeat(some.elements, some.shape[1]) for some in reliable])
    local = np.vstack([some.local.reshape(-1, 1, domain.dim) for some in reliable])
    feet = ElementPoints(points.space, owners, local)
    elements, x, places = np.repeat(points.elements, points.shape[1]), points.x, feet.x
    bodies_of, is_sliver = domain.pieces.bodies_of, ~np.isin(elements, owners)
    # One more coordinate keeps elements, or bodies, further apart than any two points.
    far = 2 * math.dist(domain.grid.lower, domain.grid.upper)
    for wanted, keys, known in (
        (is_outside & ~is_sliver, elements, owners),
        (is_sliver, bodies_of(elements), bodies_of(owners)),
    ):
        numbers = np.flatnonzero(wanted)
        tree = KDTree(np.vstack([places, far * known]).T, balanced_tree=False)
        nearest = np.asarray(tree.query(np.vstack([x[:, numbers], far * keys[numbers]]).T)[1])
        steps = domain.along_cells((x[:, numbers] - places[:, nearest]).T)
        steps = steps / domain.widths(owners[nearest])
        yield numbers, feet.take(nearest), steps[:, None]
