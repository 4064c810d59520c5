"""Where parts of the surface meet: at sharp edges, and at the borders of regions and contacts."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Ints

from .._pieces.simplices import Simplices
from .._terms.discretisation import PieceDiscretisation

_ON_THE_SIDE = 1e-9  # In barycentric coordinates.
_COINCIDENT = 1e-7  # Of the part's size.


class _Listed(NamedTuple):
    barycentric: np.ndarray
    facets: Ints
    elements: Ints
    parts: Ints


class Junctions:
    """Every rank has the corners of all simplices. Each array has one entry for each corner.

    Those of contacts have the region -1, and `twins` is the corner that faces them. `edges` is 1
    on a sharp outer edge, and -1 on an inner one.
    """

    def __init__(self, discretisation: PieceDiscretisation) -> None:
        self.domain = domain = discretisation.domain
        dim, pieces, (first, second, _) = domain.dim, domain.pieces, discretisation.contacts
        is_owned = domain.owned.contains(pieces.cells[first.pieces])

        def listed(some: Simplices, part: int) -> list[_Listed]:
            keys, parts = pieces.element_keys[some.pieces], np.full(len(some.facets), part)
            return domain.part.collect(_Listed(some.corners[..., dim:], some.facets, keys, parts))

        self._bare = bare = discretisation.surface.bare
        parts = [(side.take(is_owned), -1) for side in (first, second)]
        parts += [(some, number) for number, some in enumerate(bare.values())]
        lists = [own for part in parts for own in listed(*part)]
        barycentric, facets, elements, numbers = map(np.concatenate, zip(*lists, strict=True))
        self.x = domain.skin.flat_points(facets, barycentric).reshape(-1, dim)
        self.elements, self._parts = np.repeat(elements, dim), np.repeat(numbers, dim)
        self.regions = np.array([*(selection.region for selection in bare), -1])[self._parts]
        self.twins = np.roll(np.arange(count := (self.regions < 0).sum()), count // 2)
        is_on = np.abs(np.roll(barycentric, -1 if dim == 2 else 1, axis=2)) < _ON_THE_SIDE
        signs = is_on * domain.skins.bends.edges[facets, None]
        self.edges = np.where(signs.min(axis=2) < 0, -1, signs.max(axis=2)).ravel()
        self.facets = facets = np.repeat(facets, dim)
        self.normals, self.bodies = domain.skins.bends.normals[facets], domain.skins.bodies[facets]
        self.faces = domain.skins.faces[0][facets]

    def selected(self, region: int) -> Bools:
        """Which lie in a region, which may also be a load's."""
        return np.array([*(region in one.members for one in self._bare), False])[self._parts]

    @cached_property
    def _places(self) -> np.ndarray:
        """One more coordinate keeps the bodies apart."""
        return np.c_[self.x / self.domain.grid.longest_side, self.bodies]

    def pairs(self, is_first: Bools, is_second: Bools) -> tuple[Ints, Ints]:
        """All those of a first and a second corner that are the same point of one body."""
        first, second = np.flatnonzero(is_first), np.flatnonzero(is_second)
        if not (len(first) and len(second)):
            return first[:0], second[:0]
        from scipy.spatial import KDTree  # Slow to import.

        def tree(corners: Ints) -> KDTree:
            return KDTree(self._places[corners], balanced_tree=False, compact_nodes=False)

        own = tree(first)
        distances = own.query(self._places[second], distance_upper_bound=_COINCIDENT)[0]
        second = second[np.isfinite(distances)]
        found = own.sparse_distance_matrix(tree(second), _COINCIDENT, output_type="ndarray")
        return first[found["i"]], second[found["j"]]
