"""A region's boolean rule applied to facets, by the Manifold library."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, jit

from .._meshes.manifold_library import manifold_library
from .._meshes.solids import face_ids
from .._surfaces.facets import Facets
from .._surfaces.family import Surfaces
from .._surfaces.region import Region
from .._vectors import norm
from .tessellation import FLAT, Closed, Tessellator

_LEAST_GROWTH = 1 / 32  # Of that at the top of the tree.


class Labelled(NamedTuple):
    """Facet i lies on member `members[i]` of `region.families[families[i]]`, or is `FLAT`."""

    vertices: Floats
    facets: Ints
    families: Ints
    members: Ints


def combine(region: Region, tessellator: Tessellator, gap: float, *, has_patches: bool) -> Labelled:
    """The boundary of a bounded region. Members that are less than about `gap` apart abut.

    The operands of each union grow a little, so that they overlap. Deeper in the tree they grow
    less, since there a complement turns growth into shrinking. If the region `has_patches`, an
    outline keeps the corners at which it runs straight on from one operand to the next.
    """
    manifold3d = manifold_library()  # A mesh or polygon by itself does without.
    dim, numbers = len(tessellator.center), iter(range(len(region.families)))
    kind = manifold3d.Manifold if dim == 3 else manifold3d.CrossSection
    labels: dict[int, tuple[int, int]] = {}
    corners: list[Floats] = []

    def solid(closed: Closed, family: int) -> Any:
        if dim == 2:
            return kind(_loops(closed))
        labels[number := kind.reserve_ids(1)] = family, closed.member
        mesh = manifold3d.Mesh64(
            np.array(closed.vertices, order="C"),
            np.array(closed.facets, dtype=np.uint64, order="C"),
            run_index=np.array([0, closed.facets.size], dtype=np.uint64),
            run_original_id=np.array([number], dtype=np.uint32),
            face_id=None if closed.faces is None else face_ids(closed.faces),
        )
        try:
            return kind(mesh)
        except manifold3d.ManifoldError as error:
            raise ValueError(
                f"A surface of the shape cannot be combined with the others ({error}). Combine "
                'them in the CAD program, or use method="sbm".'
            ) from None

    def evaluate(node: Region, growth: float, step: float) -> tuple[Any, bool]:
        """A solid, and whether the node is its complement."""
        growth = (-growth if node.inverted else growth) + step
        if node.is_join and growth <= 0:
            # Its operands would part where they abut. What is cut from it still grows more.
            growth = step = step / 4
        operands: tuple[list[Any], list[Any]] = [], []
        for leaf, number in zip(node.leaves, numbers, strict=False):
            members = tessellator.members(leaf, growth)
            operands[0].extend(solid(closed, number) for closed in members if len(closed.facets))
        for part in node.parts:
            result, is_complement = evaluate(part, growth, max(step / 2, _LEAST_GROWTH * gap))
            operands[is_complement].append(result)
        if dim == 2 and has_patches:
            corners.extend(loop for one in chain(*operands) for loop in one.to_polygons())
        result = kind.batch_boolean(operands[0], manifold3d.OpType.Add)
        if operands[1]:
            result = kind.batch_boolean(operands[1], manifold3d.OpType.Intersect) - result
        return result, node.inverted != bool(operands[1])

    result, is_complement = evaluate(region, 0.0, gap)
    box = solid(tessellator.box(), FLAT)  # Beyond it the tessellations end anyhow.
    result = box - result if is_complement else box ^ result
    if dim == 2:
        loops = result.to_polygons()
        if corners:
            loops = [_split(loop, np.vstack(corners), 4 * gap) for loop in loops]
        return _outline(loops, tessellator.center, region.families)
    mesh = result.to_mesh64()
    per_run = np.array([labels[number] for number in mesh.run_original_id], int).reshape(-1, 2)
    families, members = np.repeat(per_run, np.diff(mesh.run_index).astype(int) // 3, axis=0).T
    vertices = np.array(mesh.vert_properties).reshape(-1, 3) + tessellator.center.T
    return Labelled(vertices, np.array(mesh.tri_verts, dtype=np.int64), families, members)


def _loops(closed: Closed) -> list[Floats]:
    following = np.empty(len(closed.vertices), dtype=np.int64)
    following[closed.facets[:, 0]] = closed.facets[:, 1]
    order, is_first = _cycles(following)
    return np.split(closed.vertices[order], np.flatnonzero(is_first)[1:])


@jit
def _cycles(following: Ints) -> tuple[Ints, Ints]:
    order, is_first = np.empty_like(following), np.zeros_like(following)
    seen, count = np.zeros_like(following), 0
    for vertex in range(len(following)):
        if not seen[vertex]:
            is_first[count] = 1
        while not seen[vertex]:
            seen[vertex], order[count] = 1, vertex
            vertex, count = following[vertex], count + 1
    return order, is_first


def _split(loop: Floats, points: Floats, reach: float) -> Floats:
    """The loop with a vertex wherever one of the points, (n, 2), is within `reach` of a side."""
    numbers, way = np.arange(len(loop)), np.roll(loop, -1, axis=0) - loop
    sides = Facets(loop.T, np.c_[numbers, np.roll(numbers, -1)])
    points = points[((points >= loop.min(0) - reach) & (points <= loop.max(0) + reach)).all(axis=1)]
    point, side = sides.tree.meeting(points.T, np.full((2, 1), reach))
    length = norm(way.T)[side]
    along = np.vecdot(points[point] - loop[side], way[side]) / length
    order = np.lexsort((along, side))
    side, along, length = side[order], along[order], length[order]
    is_new = (np.diff(side, prepend=-1) > 0) | (np.diff(along, prepend=0) > 2 * reach)
    kept = is_new & (along > 2 * reach) & (along < length - 2 * reach)
    side = side[kept]
    return np.insert(loop, side + 1, loop[side] + (along / length)[kept, None] * way[side], axis=0)


def _outline(loops: list[Floats], center: Floats, families: Iterable[Surfaces]) -> Labelled:
    """Manifold keeps no labels in 2D, so each segment takes the surface that it is nearest to."""
    vertices = np.vstack([np.empty((0, 2)), *loops]) + center.T
    lengths, numbers = np.array([len(loop) for loop in loops], int), np.arange(len(vertices))
    following = numbers + 1
    following[np.cumsum(lengths) - 1] -= lengths
    nearest, members = np.full((2, len(numbers)), FLAT)
    families, least = list(families), np.full(len(numbers), np.inf)
    if len(numbers) and not all(family.is_flat for family in families):
        start, way = vertices.T, (vertices[following] - vertices).T
        x = np.hstack([start + t * way for t in (0.5, 0.1, 0.9)])
        for number, family in enumerate(families):
            value, member = family.lowest(x)
            slope = 1.0 if family.is_distance else norm(family.gradient(x, member))
            distance = (np.abs(value) / np.maximum(slope, 1e-300)).reshape(3, -1).max(axis=0)
            wins = np.flatnonzero(distance < least)
            least[wins], nearest[wins] = distance[wins], number
            members[wins] = FLAT if family.is_flat else member[wins]
    return Labelled(vertices, np.c_[numbers, following], nearest, members)
