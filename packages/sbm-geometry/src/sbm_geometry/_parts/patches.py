"""Which points and facets of a shape's boundary lie on chosen patches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Bools, Floats, Ints, as_points

from .._shapes.assembly import Assembly
from .._shapes.shape import Combination, Moved, Named, Shape
from .._shapes.triangle_mesh import TriangleMesh
from .._skin.skin import SINGLE_PRECISION, Skin
from .._surfaces.facets import Facets
from .._surfaces.family import Surfaces, resolution_at
from .._vectors import columns, norm
from .spelling import nearest_names

# Surfaces coincide within this fraction of the shape's size, as do those of a rounded file.
_COINCIDENT = 4 * SINGLE_PRECISION
_MARGIN = 0.05  # Of a mesh's size. Points further from its box are not searched for.
_SPREAD_SAMPLES = 20_000
# Slivers along creases are in doubt, but may make up only this much of the chosen area.
_DOUBTFUL_AREA = 1e-4


class _Reading(NamedTuple):
    """At each point about its signed distance from a shape, and whether its surface is chosen."""

    level: Floats
    chosen: Bools


def select_patches(shape: Shape, names: Sequence[str]) -> "Patches":
    """The union of the patches with these names."""
    names, known = [names] if isinstance(names, str) else list(names), shape.patches
    if not names:
        raise ValueError("The list of patches is empty. Name at least one.")
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f'A patch is named by a string such as "face 3", got {name!r}.')
        if not known:
            raise ValueError(
                f"There is no patch {name!r}, since the shape has no names. Load a STEP file, name "
                "the parts of the shape, or select the boundary with where."
            )
        if name not in known:
            raise ValueError(f"There is no patch {name!r}. {nearest_names(name, known)}")
    return Patches(shape, names)


class Patches:
    """Some patches of a shape. As a function it tells which boundary points lie on them."""

    def __init__(self, shape: Shape, names: Sequence[str]) -> None:
        self._shape, self.names = shape, tuple(names)
        self._wanted = frozenset(names)
        box = np.array(shape.bounds)
        finite = np.nan_to_num(box, posinf=0, neginf=0)
        size = np.ptp(finite, axis=0)[np.isfinite(box).all(axis=0)].max(initial=0)
        self._tie = _COINCIDENT * size + 4 * resolution_at(np.abs(finite).max())

    def __repr__(self) -> str:
        return f"Patches({', '.join(map(repr, self.names))})"

    def __call__(self, x: ArrayLike) -> Bools:
        """For points, (dim, n), on or near the boundary, whether the nearest surface is chosen."""
        return self._read(self._shape, as_points(x, self._shape.dim)).chosen

    def on_skin(self, skin: Skin) -> Bools | None:
        """Which facets are chosen, of a skin of the shape or of one of its bodies.

        None if some facets lie only partly on the patches.
        """
        shape, n = skin.shape, len(skin.facets)
        if shape is None:
            return None
        if not n or self._wanted.isdisjoint(shape.patches):
            return np.zeros(n, dtype=bool)
        while isinstance(shape, Moved | Named):
            if isinstance(shape, Named) and shape.name in self._wanted:
                return np.ones(n, dtype=bool)
            shape = shape._operands[0]
        if isinstance(shape, TriangleMesh) and skin.facets is shape._surface.facets:
            return self._chosen_faces(shape)[shape._surface.faces]
        return self._by_samples(skin)

    def _by_samples(self, skin: Skin) -> Bools | None:
        """Set operations split facets at creases, but not always where surfaces are flush."""
        assert skin.shape is not None
        area, (n, dim) = norm(skin.areas.T), skin.facets.shape
        facet, weights = _samples(area, dim)
        x = np.ascontiguousarray(skin.points(facet, weights[:, None])[:, 0].T)
        votes = np.bincount(facet, self._read(skin.shape, x).chosen, n) / np.bincount(facet)
        doubtful = area @ np.minimum(votes, 1 - votes)
        return votes > 0.5 if doubtful <= _DOUBTFUL_AREA * (area @ votes) else None

    def _chosen_faces(self, mesh: TriangleMesh) -> Bools:
        """For each face of the file, and at the end for the triangles without one."""
        origin, faces = mesh._origin, mesh._faces
        chosen = np.zeros(len(origin.faces) + 1, dtype=bool)
        chosen[faces] = [not self._wanted.isdisjoint(origin.face_names(face)) for face in faces]
        return chosen

    def _read(self, shape: Shape, x: Floats) -> _Reading:
        if isinstance(shape, Moved):
            return self._read(shape._operands[0], shape.motion.undo(x))
        if isinstance(shape, Named):
            level, chosen = self._read(shape._operands[0], x)
            return _Reading(level, chosen | (shape.name in self._wanted))
        if isinstance(shape, Assembly):
            return self._nearest((self._read_near(part, x), False) for part in shape.members)
        if isinstance(shape, TriangleMesh):
            level, facet = _level_and_facet(shape._surface, x)
            return _Reading(level, self._chosen_faces(shape)[shape._surface.faces[facet]])
        if isinstance(shape, Combination) and shape.patches:
            level, chosen = self._nearest(self._as_union(shape, x))
            return _Reading(level if shape.operator == "|" else -level, chosen)
        levels = (_about_distance(family, x) for family in shape.region.families)
        level = shape.region.fold(levels, np.minimum, np.negative)
        return _Reading(level, np.zeros(len(level), dtype=bool))

    def _read_near(self, shape: Shape, x: Floats) -> _Reading:
        """Far from a shape, the distance to its box will do."""
        lower, upper = shape._box
        level = norm(x - np.clip(x, lower, upper))
        chosen, margin = np.zeros(len(level), dtype=bool), _MARGIN * (upper - lower).max()
        if (near := np.flatnonzero(level <= margin + self._tie)).size:
            level[near], chosen[near] = self._read(shape, columns(x, near))
        return _Reading(level, chosen)

    def _as_union(self, shape: Combination, x: Floats) -> Iterator[tuple[_Reading, bool]]:
        """The operands by De Morgan's laws, and whether each takes its overlap with the others."""
        is_union = shape.operator == "|"
        ranked = [
            (is_union and bool(part.bodies), i, part) for i, part in enumerate(shape._operands)
        ]
        for takes, index, operand in sorted(ranked):
            level, chosen = self._read_near(operand, x)
            is_complement = shape.operator == "&" or (shape.operator == "-" and not index)
            yield _Reading(-level if is_complement else level, chosen), takes

    def _nearest(self, operands: Iterator[tuple[_Reading, bool]]) -> _Reading:
        """Of a union. Where surfaces coincide all count, unless the later takes the overlap."""
        (least, chosen), _ = next(operands)
        for (level, new), takes in operands:
            wins, ties = level < least - self._tie, level <= least + self._tie
            chosen = np.where(ties if takes else wins, new, chosen | (ties & new))
            least = np.minimum(least, level)
        return _Reading(least, chosen)


def _level_and_facet(surface: Facets, x: Floats) -> tuple[Floats, Ints]:
    point, facet, _ = surface.closest(x)
    return norm(x - point) * np.where(surface.inside(x), -1, 1), facet


def _about_distance(family: Surfaces, x: Floats) -> Floats:
    value, member = family.lowest(x)
    if family.is_distance:
        return value
    with np.errstate(over="ignore"):
        return value / np.maximum(norm(family.gradient(x, member)), 1e-300)


def _samples(area: Floats, dim: int) -> tuple[Ints, Floats]:
    """Facets and barycentric weights: towards each corner of each, and more on the large ones."""
    total = np.cumsum(area)
    spread = np.searchsorted(
        total, (np.arange(_SPREAD_SAMPLES) + 0.5) / _SPREAD_SAMPLES * total[-1]
    )
    anywhere = np.random.default_rng(0).dirichlet(np.ones(dim), _SPREAD_SAMPLES)
    weights = np.vstack([np.tile(np.eye(dim), (len(area), 1)), anywhere])
    # Off the rim, where the neighbouring surface is as near.
    return np.append(np.repeat(np.arange(len(area)), dim), spread), 0.02 + (
        1 - 0.02 * dim
    ) * weights
