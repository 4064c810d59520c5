"""How far from a singular place a stress means something again.

That is taken as a body's volume over its surface, which in a plate is half the thickness.
"""

from functools import cached_property
from typing import Any

import numpy as np

from sbm_core.backend import Bools, ElementPoints, Floats, Ints
from sbm_cutfem.backend import Junctions, Tops

from ..system import ElasticSystem

_MOST_STEPS = 200  # Along one side.


class Flanks:
    """For the rows of some `tops`, around the singular `corners` among the junctions."""

    def __init__(
        self, system: ElasticSystem, tops: Tops, junctions: Junctions, corners: Ints
    ) -> None:
        self._tops, self._domain = tops, junctions.domain
        self._junctions, self._corners = junctions, corners
        self._elements = junctions.elements[corners]
        skins = self._domain.skins
        areas = np.bincount(
            skins.bodies, np.linalg.norm(skins.joined.areas, axis=1), len(skins.each)
        )
        self._reaches = system.body_volumes / (areas + 1e-300)

    def judged(self, rows: Ints) -> tuple[Bools, Bools]:
        """Whether each row's top is clear of all singular places, and whether its cell is wider."""
        elements, reaches = self._tops.elements[rows], self._reaches[self._tops.bodies[rows]]
        is_clear = ~np.isin(elements, self._elements)
        if is_clear.any():
            is_clear &= self._are_clear(self._tops.points[rows], reaches)
        return is_clear, self._domain.spans(elements).max(axis=1, initial=0) > reaches

    def clear_points(self, points: ElementPoints) -> Bools:
        reaches = self._reaches[self._domain.pieces.bodies_of(points.elements)]
        return self._are_clear(points.x.T, np.repeat(reaches, points.shape[1])).reshape(
            points.shape
        )

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # Slow to import.

        return KDTree(self._along_edges(), balanced_tree=False)

    def _along_edges(self) -> Floats:
        """The singular corners, and points on the sides that join two of them."""
        dim, corners, x = self._domain.dim, self._corners, self._junctions.x
        is_singular = np.isin(np.arange(len(x)), corners)
        others = corners - corners % dim + (corners + 1) % dim
        first, second = (x[own[is_singular[others]]] for own in (corners, others))
        lengths = np.linalg.norm(second - first, axis=1) * (dim == 3)
        counts = np.ceil(4 * lengths / self._reaches.max()).astype(np.int64).clip(max=_MOST_STEPS)
        sides = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(sides)) - (np.cumsum(counts) - counts)[sides]) / counts[sides]
        between = first[sides] + shares[:, None] * (second - first)[sides]
        return np.unique(np.vstack([x[corners], between]), axis=0)

    def _are_clear(self, x: Floats, reaches: Floats) -> Bools:
        distances = self._tree.query(x, distance_upper_bound=reaches.max())[0]
        return np.asarray(distances >= reaches)
