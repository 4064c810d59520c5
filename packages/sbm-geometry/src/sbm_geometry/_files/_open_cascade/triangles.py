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


def triangles_of(face: Shape) -> tuple[Floats, Ints] | None:
    found = _mesh_of(face, with_normals=False)
    return found and found[:2]


def tangents_of(faces: list[Shape]) -> Tangents | None:
    """Of the curved ones, which have their triangles already. They are numbered from 0."""
    curved = [number for number, face in enumerate(faces) if kind_of(face) not in (None, "plane")]
    meshes = [(mesh, n) for n in curved if (mesh := _mesh_of(faces[n], with_normals=True))]
    if not meshes:
        return None
    points, normals = (np.vstack([mesh[i] for mesh, _ in meshes]).T for i in (0, 2))
    return Tangents(points, normals, np.concatenate([np.full(len(m[0]), n) for m, n in meshes]))


def _mesh_of(face: Shape, *, with_normals: bool) -> tuple[Floats, Ints, Floats] | None:
    location = TopLoc_Location()
    mesh = BRep_Tool.Triangulation_s(face, location)
    if mesh is None or not mesh.NbTriangles():
        return None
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
        matrix = matrix_of(location)
        nodes, normals = nodes @ matrix[:, :3].T + matrix[:, 3], normals @ matrix[:, :3].T
    return (
        nodes,
        triangles[:, ::-1] if face.Orientation() == TopAbs_REVERSED else triangles,
        normals,
    )


def joined(pieces: list[tuple[Floats, Ints]]) -> Facets:
    """Neighbouring faces take the nodes of their edge from one list, so these agree exactly."""
    starts = np.cumsum([0] + [len(nodes) for nodes, _ in pieces])
    nodes = np.vstack([nodes for nodes, _ in pieces])
    triangles = np.vstack([t + start for (_, t), start in zip(pieces, starts, strict=False)])
    faces = np.repeat(np.arange(len(pieces)), [len(t) for _, t in pieces])
    order = np.lexsort(nodes.T)
    is_new = np.r_[True, np.diff(nodes[order], axis=0).any(axis=1)]
    node_to_vertex = np.empty(len(nodes), np.int64)
    node_to_vertex[order] = np.cumsum(is_new) - 1
    triangles = node_to_vertex[triangles]
    # At a pole or an apex, an edge shrinks to a point.
    proper = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return Facets(nodes[order[is_new]], triangles[proper], faces[proper])
