"""How far from a singular place a stress means something again.

That is taken as a body's volume over its surface, which in a plate is half the thickness.
"""

import numpy as np

from sbm_core.backend import Bools, Ints
from sbm_cutfem.backend import Junctions, Tops

from ..system import ElasticSystem


class Flanks:
    """For the rows of some `tops`, around the singular `corners` among the junctions."""

    def __init__(
        self, system: ElasticSystem, tops: Tops, junctions: Junctions, corners: Ints
    ) -> None:
        self._tops, self._domain = tops, junctions.domain
        self._x, self._elements = junctions.x[corners], junctions.elements[corners]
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
            from scipy.spatial import KDTree  # Slow to import.

            tree = KDTree(np.unique(self._x, axis=0), balanced_tree=False)
            x, most = self._tops.points[rows], reaches.max()
            is_clear &= tree.query(x, distance_upper_bound=most)[0] >= reaches
        return is_clear, self._domain.spans(elements).max(axis=1, initial=0) > reaches
