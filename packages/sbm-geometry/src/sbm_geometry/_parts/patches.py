"""Which points and facets of a shape's boundary lie on chosen patches."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Bools, Floats, Ints, as_points

from .._shapes.shape import Moved, Named, Shape, distinct
from .._shapes.triangle_mesh import TriangleMesh
from .._skin.skin import SINGLE_PRECISION, Skin
from .._surfaces.family import resolution_at
from .._vectors import norm
from .nearest_surface import SurfaceSearch
from .spelling import nearest_names

# Surfaces coincide within this fraction of the shape's size, as do those of a rounded file.
_COINCIDENT = 4 * SINGLE_PRECISION
_SPREAD_SAMPLES = 20_000
_INSET = 0.02  # Samples keep off a facet's rim, where the neighbouring surface is as near.
# Slivers along creases are in doubt, but may make up only this much of the chosen area.
_DOUBTFUL_AREA = 1e-4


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


def facet_names(skin: Skin) -> tuple[Ints, list[tuple[str, ...]]]:
    """A label for each facet, and for each label the patches that its facets' middles lie on."""
    if skin.origin:
        labels, names = facet_names(skin.origin[0])
        return labels[skin.origin[1]], names
    shape, (n, dim) = skin.shape, skin.facets.shape
    labels, names = np.zeros(n, dtype=np.int64), [tuple[str, ...]()]
    if shape is None or not n or not shape.patches:
        return labels, names
    core, outer = shape, list[str]()
    while isinstance(core, Moved | Named):
        outer[:0] = [core.name] if isinstance(core, Named) else []
        core = core._operands[0]
    if isinstance(core, TriangleMesh) and skin.facets is core._surface.facets:
        faces, labels = np.unique(core._surface.faces, return_inverse=True)
        own = [core._origin.face_names(face) if face >= 0 else () for face in faces]
        return labels, [distinct([*some, *outer]) for some in own]

    x = skin.points(np.arange(n), np.full((1, dim), 1 / dim))[:, 0].T
    search, is_curved = Patches(shape, ())._search, np.broadcast_to(skin.on_curved_surface, n)

    def narrow(wanted: Sequence[str], facets: Ints, curved: bool) -> None:
        """Halves the names, so that a facet is not asked about each of a file's many faces."""
        if len(facets):
            asked = search._replace(wanted=frozenset(wanted), is_curved=curved)
            facets = facets[asked.read(shape, np.ascontiguousarray(x[:, facets])).chosen]
        if len(facets) and len(wanted) > 1:
            narrow(wanted[: len(wanted) // 2], facets, curved)
            narrow(wanted[len(wanted) // 2 :], facets, curved)
        elif len(facets):
            before, which = np.unique(labels[facets], return_inverse=True)
            labels[facets] = len(names) + which
            names.extend([(*names[label], *wanted) for label in before])

    for curved in False, True:
        narrow(shape.patches, np.flatnonzero(is_curved == curved), curved)
    used, labels = np.unique(labels, return_inverse=True)
    return labels, [names[label] for label in used]


class Patches:
    """Some patches of a shape. As a function it tells which boundary points lie on them."""

    def __init__(self, shape: Shape, names: Sequence[str]) -> None:
        self._shape, self.names = shape, tuple(names)
        box = np.array(shape.bounds)
        finite = np.nan_to_num(box, posinf=0, neginf=0)
        size = np.ptp(finite, axis=0)[np.isfinite(box).all(axis=0)].max(initial=0)
        tie = _COINCIDENT * size + 4 * resolution_at(np.abs(finite).max())
        self._search = SurfaceSearch(frozenset(names), tie)

    def __repr__(self) -> str:
        return f"Patches({', '.join(map(repr, self.names))})"

    def __call__(self, x: ArrayLike) -> Bools:
        """For points, (dim, n), on or near the boundary, whether the nearest surface is chosen."""
        return self._search.read(self._shape, as_points(x, self._shape.dim)).chosen

    def on_skin(self, skin: Skin) -> Bools | None:
        """Which facets are chosen, of a skin of the shape or of one of its bodies.

        None if some facets lie only partly on the patches.
        """
        if skin.origin:
            chosen = self.on_skin(skin.origin[0])
            return None if chosen is None else chosen[skin.origin[1]]
        shape, n = skin.shape, len(skin.facets)
        if shape is None:
            return None
        if not n or self._search.wanted.isdisjoint(shape.patches):
            return np.zeros(n, dtype=bool)
        core = shape
        while isinstance(core, Moved | Named):
            if isinstance(core, Named) and core.name in self.names:
                return np.ones(n, dtype=bool)
            core = core._operands[0]
        if isinstance(core, TriangleMesh) and skin.facets is core._surface.facets:
            return self._search.chosen_faces(core)[core._surface.faces]
        return self._by_samples(skin, shape)

    def _by_samples(self, skin: Skin, shape: Shape) -> Bools | None:
        """Set operations split facets at creases, but not always where surfaces are flush."""
        area, (n, dim) = norm(skin.areas.T), skin.facets.shape
        is_curved = np.broadcast_to(skin.on_curved_surface, n)

        def read(facet: Ints, weights: Floats) -> Bools:
            x = skin.points(facet, _INSET + (1 - dim * _INSET) * weights[:, None])[:, 0]
            chosen = np.zeros(len(facet), dtype=bool)
            for curved in np.unique(is_curved[facet]).tolist():
                here, search = is_curved[facet] == curved, self._search._replace(is_curved=curved)
                chosen[here] = search.read(shape, np.ascontiguousarray(x[here].T)).chosen
            return chosen

        chosen = read(np.arange(n), np.full((n, dim), 1 / dim))
        # A rim may pass by the corners of the facets along it, or lie wholly within a large one.
        on_rim = np.intersect1d(skin.facets[chosen], skin.facets[~chosen])
        bordering = np.flatnonzero(np.isin(skin.facets, on_rim).any(axis=1))
        steps = (np.arange(_SPREAD_SAMPLES) + 0.5) / _SPREAD_SAMPLES
        facet = np.append(
            np.repeat(bordering, dim), np.searchsorted(np.cumsum(area), steps * area.sum())
        )
        anywhere = np.random.default_rng(0).dirichlet(np.ones(dim), _SPREAD_SAMPLES)
        weights = np.vstack([np.tile(np.eye(dim), (len(bordering), 1)), anywhere])
        dissent = np.bincount(facet, read(facet, weights) != chosen[facet], n)
        doubtful = area @ (dissent / (1 + np.bincount(facet, minlength=n)))
        return chosen if doubtful <= _DOUBTFUL_AREA * area[chosen].sum() else None
