"""The triangles that Open CASCADE has attached to faces, as arrays."""

import io
import struct
from typing import NamedTuple

import numpy as np
from OCP.BinTools import BinTools, BinTools_FormatVersion
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepLib import BRepLib_ToolTriangulatedShape
from OCP.TopAbs import TopAbs_REVERSED
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Face

from sbm_core.backend import Floats, Ints

from ..._surfaces.tangents import Tangents
from .shapes import Shape, kind_of, matrix_of


class Facets(NamedTuple):
    vertices: Floats
    triangles: Ints
    faces: Ints
    tangents: Tangents | None = None


class Piece(NamedTuple):
    """The triangles of one face. A curved face has a normal at each node, in either sense."""

    nodes: Floats
    triangles: Ints
    normals: Floats | None = None


def piece_of(face: Shape) -> Piece:
    """It is empty if the face has no triangles."""
    location = TopLoc_Location()
    mesh = BRep_Tool.Triangulation_s(face, location)
    if mesh is None or not mesh.NbTriangles():
        return Piece(np.empty((0, 3)), np.empty((0, 3), np.int64))
    with_normals = kind_of(face) not in (None, "plane")
    if with_normals:
        BRepLib_ToolTriangulatedShape.ComputeNormals_s(face, mesh)
    # The bindings hand out one node per call. The binary format holds them all, as doubles.
    holder, stream = TopoDS_Face(), io.BytesIO()
    BRep_Builder().MakeFace(holder, mesh)
    BinTools.Write_s(
        holder, stream, True, with_normals, BinTools_FormatVersion.BinTools_FormatVersion_VERSION_4
    )
    data, heading = stream.getvalue(), b"Triangulations 1\n"
    start = data.index(heading) + len(heading)
    layout = struct.Struct("<ii??d")
    n_nodes, n_triangles, has_uv, has_normals, _ = layout.unpack_from(data, start)
    start += layout.size
    nodes = np.frombuffer(data, "<f8", 3 * n_nodes, start).reshape(-1, 3)
    start += 8 * n_nodes * (5 if has_uv else 3)
    triangles = np.frombuffer(data, "<i4", 3 * n_triangles, start).reshape(-1, 3) - 1
    normals = np.frombuffer(data, "<f4", 3 * n_nodes * has_normals, start + 12 * n_triangles)
    normals = normals.reshape(-1, 3).astype(np.float64)
    if not location.IsIdentity():
        matrix = matrix_of(location)[:3]
        nodes, normals = nodes @ matrix[:, :3].T + matrix[:, 3], normals @ matrix[:, :3].T
    if face.Orientation() == TopAbs_REVERSED:
        triangles = triangles[:, ::-1]
    return Piece(nodes, triangles, normals if with_normals else None)


def tangents_of(pieces: list[Piece], faces: Ints) -> Tangents | None:
    """Piece i is on the face `faces[i]`."""
    curved = [
        (piece.nodes, piece.normals, np.full(len(piece.nodes), face))
        for piece, face in zip(pieces, faces, strict=True)
        if piece.normals is not None
    ]
    if not curved:
        return None
    return Tangents(*(np.concatenate(arrays).T for arrays in zip(*curved, strict=True)))


def joined(pieces: list[Piece]) -> Facets:
    """Neighbouring faces take the nodes of their edge from one list, so these agree exactly."""
    starts = np.cumsum([0] + [len(piece.nodes) for piece in pieces])
    nodes = np.vstack([piece.nodes for piece in pieces])
    triangles = np.vstack([p.triangles + start for p, start in zip(pieces, starts, strict=False)])
    faces = np.repeat(np.arange(len(pieces)), [len(piece.triangles) for piece in pieces])
    order = np.lexsort(nodes.T)
    is_new = (np.diff(nodes[order], axis=0, prepend=np.nan) != 0).any(axis=1)
    node_to_vertex = np.empty(len(nodes), np.int64)
    node_to_vertex[order] = np.cumsum(is_new) - 1
    triangles = node_to_vertex[triangles]
    # At a pole or an apex, an edge shrinks to a point.
    proper = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return Facets(nodes[order[is_new]], triangles[proper], faces[proper])
