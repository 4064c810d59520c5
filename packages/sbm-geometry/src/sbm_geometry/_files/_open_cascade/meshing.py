"""Open CASCADE's mesher, with a fineness of its own for each face of a shell."""

from functools import cache, cached_property

import numpy as np
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.BRepTools import BRepTools
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.IMeshTools import IMeshTools_MeshAlgoType, IMeshTools_Parameters
from OCP.OSD import OSD_Parallel, OSD_ThreadPool
from OCP.TopAbs import TopAbs_EDGE
from scipy.sparse import csr_array

from sbm_core.backend import Bools, Floats, default_threads

from .shapes import Shape, compound_of, kind_of, within
from .triangles import Piece, piece_of

WATSON = IMeshTools_MeshAlgoType.IMeshTools_MeshAlgoType_Watson
DELABELLA = IMeshTools_MeshAlgoType.IMeshTools_MeshAlgoType_Delabella
SMALLEST = 1e-7  # In millimetres. The library takes closer points for one.


@cache
def _has_threads() -> bool:
    """Gives the library as many as sbm has. The triangles do not depend on them."""
    if (count := default_threads()) > 1:
        OSD_Parallel.SetUseOcctThreads_s(True)
        OSD_ThreadPool.DefaultPool_s(count)
    return count > 1


class Mesher:
    """`pieces` has the triangles of each of the `faces`, which fit together at their edges."""

    def __init__(self, faces: list[Shape], algorithm: IMeshTools_MeshAlgoType) -> None:
        self.faces, self._algorithm = faces, algorithm
        self.kinds = np.array([kind_of(face) for face in faces])
        self.pieces: list[Piece] = []
        self._angles = np.zeros(len(faces))

    @cached_property
    def neighbours(self) -> csr_array:
        """Which faces share an edge. Each is its own neighbour."""
        edges = ShapeMap()
        pairs = [
            (number, edges.Add(edge))
            for number, face in enumerate(self.faces)
            for edge in within(face, TopAbs_EDGE)
        ]
        incidence = csr_array(
            (np.ones(len(pairs), dtype=bool), tuple(np.transpose(pairs))),
            shape=(len(self.faces), edges.Extent() + 1),
        )
        return csr_array(incidence @ incidence.T)

    def mesh(self, angles: Floats, gaps: Floats) -> None:
        """Limits the angle along the chords of each face, and their gap, which grows with it.

        The library keeps triangles that are within the gap, and takes the points of shared edges
        from them. So the finest faces come first, and each call includes its finished neighbours.
        """
        stale = angles != self._angles
        if not stale.all():
            stale = self._with_coarser(self.neighbours @ stale, gaps)
        for number in np.flatnonzero(stale):
            BRepTools.Clean_s(self.faces[number])
        for angle in np.unique(angles[stale]):
            chosen = stale & (angles == angle)
            gap = gaps[chosen].max()
            if not chosen.all():
                chosen |= (~stale | (angles < angle)) & (self.neighbours @ chosen)
            self._mesh(chosen, angle, gap)
        self._angles = angles
        self.pieces = [
            piece_of(face) if stale[number] else self.pieces[number]
            for number, face in enumerate(self.faces)
        ]

    def _with_coarser(self, stale: Bools, gaps: Floats) -> Bools:
        """A call would not keep the triangles of a coarser neighbour, so that waits its turn."""
        own, other = self.neighbours.nonzero()
        while (is_next := stale[own] & ~stale[other] & (gaps[other] > gaps[own])).any():
            stale[other[is_next]] = True
        return stale

    def _mesh(self, chosen: Bools, angle: float, gap: float) -> None:
        parameters = IMeshTools_Parameters()
        parameters.Deflection, parameters.MeshAlgo = gap, self._algorithm
        parameters.Angle = parameters.AngleInterior = 2 * angle  # A chord spans half of it.
        parameters.MinSize = SMALLEST  # The default follows the gap, and coarsens small holes.
        parameters.InParallel = _has_threads()
        BRepMesh_IncrementalMesh(
            compound_of(self.faces[i] for i in np.flatnonzero(chosen)), parameters
        )
