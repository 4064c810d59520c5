"""What facets keep of the curved CAD faces that they stand for."""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints

from .motion import Motion

_SAME_POINT = 1e-6  # Of their extent. Welding moves a vertex by less.


class Tangents(NamedTuple):
    """The `normals` of the curved `faces` at their vertices, as columns, in either sense."""

    points: Floats
    normals: Floats
    faces: Ints

    def moved(self, motion: Motion) -> "Tangents":
        normals = motion.turn(self.normals)
        sizes = np.linalg.norm(normals, axis=0) + 1e-300
        return Tangents(motion.apply(self.points), normals / sizes, self.faces)

    def at(self, x: Floats, faces: Ints) -> Floats:
        """The normals at rows of points on those faces. They are zero where none is known."""
        from scipy.spatial import KDTree  # Slow to import.

        size = np.ptp(self.points, axis=1).max()
        tree = KDTree(np.c_[self.points.T / size, self.faces], balanced_tree=False)
        nearest = tree.query(np.c_[x / size, faces], distance_upper_bound=_SAME_POINT)[1]
        return np.asarray(np.pad(self.normals.T, [(0, 1), (0, 0)])[nearest])
