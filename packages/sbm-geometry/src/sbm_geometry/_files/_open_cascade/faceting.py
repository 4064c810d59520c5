"""Triangles for one solid: as few as keep its volume and its areas within a tolerance."""

import warnings

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepGProp import BRepGProp
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.BRepTools import BRepTools
from OCP.GProp import GProp_GProps
from OCP.IMeshTools import IMeshTools_Parameters
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS

from sbm_core.backend import Floats, Ints

from .checks import EXPORT_AGAIN
from .shapes import Shape, kind_of, within
from .triangles import Facets, joined, tangents_of, triangles_of

Piece = tuple[Floats, Ints]

# A chord spans half this angle. So a circle of any size has 126, and loses 0.04% of its area.
_ANGLE = 0.1
_AIM, _ACCEPTED, _PROMISED = 5e-4, 6e-4, 1e-3
# Smaller faces keep what the angle gives them, or one sliver would refine the whole part.
_SMALL_FACE = 0.01
_MAX_PASSES = 5
_MAX_REFINED_TRIANGLES = 300_000
_QUADRATURE_TOLERANCE = 1e-6


def facet(solid: Shape, name: str, first_face: int) -> Facets:
    """`name` and `first_face` are for messages. Faces count from 0 in the order of `within`."""
    pieces: list[Piece] = []
    for shell in within(solid, TopAbs_SHELL):  # One by one, so that a small cavity counts too.
        pieces += _facet_shell(shell, name, first_face + len(pieces))
    faces = [TopoDS.Face(face) for face in within(solid, TopAbs_FACE)]
    return joined(pieces)._replace(tangents=tangents_of(faces))


def _facet_shell(shell: Shape, name: str, first_face: int) -> list[Piece]:
    faces = [TopoDS.Face(face) for face in within(shell, TopAbs_FACE)]
    if all(kind_of(face) is None for face in faces):  # The file holds triangles, not surfaces.
        return _pieces(faces, name, first_face)
    curved = np.array([kind_of(face) != "plane" for face in faces])
    exact_volume, exact_areas = _exact_measures(shell, faces)
    large = exact_areas > _SMALL_FACE * exact_areas.sum()
    parameters = IMeshTools_Parameters()
    parameters.Angle = parameters.AngleInterior = _ANGLE
    parameters.Deflection = max(1e-3 * np.sqrt(abs(exact_areas.sum())), 1e-6)
    parameters.MinSize = 1e-7  # The default follows the deflection, and coarsens small holes.
    last_error = np.inf
    for _ in range(_MAX_PASSES):
        BRepTools.Clean_s(shell)
        BRepMesh_IncrementalMesh(shell, parameters)
        pieces = _pieces(faces, name, first_face)
        volume, areas = _measures(pieces)
        area_errors = np.abs(areas[large] / exact_areas[large] - 1)
        error = area_errors.max(initial=abs(volume - exact_volume) / max(exact_volume, 1e-300))
        room = _MAX_REFINED_TRIANGLES / sum(len(triangles) for _, triangles in pieces)
        if error <= _ACCEPTED or error > 0.95 * last_error or room < 2:
            break
        # Errors fall with the gap between a facet and its face, which is the angle squared.
        factor, last_error = max(_AIM / error, 1 / room), error
        if area_errors[curved[large]].max(initial=0) > error / 3:
            parameters.Angle = parameters.AngleInterior = parameters.Angle * np.sqrt(factor)
        else:  # A shallow arc. Bounding the gap leaves the small radii as they are.
            gap = max(BRep_Tool.Triangulation_s(f, TopLoc_Location()).Deflection() for f in faces)
            parameters.Deflection = max(factor * min(gap, parameters.Deflection), 1e-7)
    if error > _PROMISED:
        warnings.warn(
            f"The triangles of {name!r} miss its volume or the area of a face by {error:.2%}, and "
            "results may be off by as much. Its faces may have gaps between them, or be too thin "
            f"for their curvature. {EXPORT_AGAIN}",
            stacklevel=2,
        )
    return pieces


def _pieces(faces: list[Shape], name: str, first_face: int) -> list[Piece]:
    pieces = []
    for number, face in enumerate(faces, first_face):
        if (piece := triangles_of(face)) is None:
            raise ValueError(
                f"Face {number} of {name!r} cannot be divided into triangles: its outline is open "
                f"or crosses itself. {EXPORT_AGAIN}"
            )
        pieces.append(piece)
    return pieces


def _exact_measures(shell: Shape, faces: list[Shape]) -> tuple[float, Floats]:
    whole, areas = GProp_GProps(), []
    BRepGProp.VolumeProperties_s(shell, whole, _QUADRATURE_TOLERANCE)
    for face in faces:
        part = GProp_GProps()
        BRepGProp.SurfaceProperties_s(face, part, _QUADRATURE_TOLERANCE)
        areas.append(part.Mass())
    return abs(whole.Mass()), np.array(areas)


def _measures(pieces: list[Piece]) -> tuple[float, Floats]:
    corners = np.vstack([nodes[triangles] for nodes, triangles in pieces])
    a, b, c = (corners - corners[0, 0]).transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    starts = np.cumsum([0] + [len(triangles) for _, triangles in pieces[:-1]])
    return abs((a * normals).sum()) / 6, np.add.reduceat(
        np.linalg.norm(normals, axis=1), starts
    ) / 2
