"""Faces that are not declared a solid, but enclose one."""

from collections.abc import Callable

from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepBuilderAPI import BRepBuilderAPI_Sewing
from OCP.ShapeFix import ShapeFix_Solid
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID, TopAbs_VERTEX
from OCP.TopoDS import TopoDS, TopoDS_Solid

from ..._meshes.shells import welded
from .shapes import Shape, area_of, compound_of, kind_of, volume_of, within
from .triangles import joined, piece_of

# Is told of each face that a repair replaces, and of one that takes its place.
Listener = Callable[[Shape, Shape], None]


def enclosed_solids(shape: Shape, listener: Listener) -> tuple[list[Shape], int]:
    """The solids within the closed shells that belong to none, and how many faces are left over.

    Open sheets are first sewn together where their edges agree within the file's tolerance.
    """
    shells = list(within(shape, TopAbs_SHELL, TopAbs_SOLID))
    closed, rest = _sorted_out(shells, shape)
    if len(rest) > 1 and all(map(kind_of, rest)):
        sewn = sewn_together(rest, listener)
        more, rest = _sorted_out(list(within(sewn, TopAbs_SHELL)), sewn)
        closed += more
    exact = [shell for shell in closed if not _is_tessellated(shell)]
    solids = [_solid_of([shell]) for shell in closed if _is_tessellated(shell)]
    return (_nested(exact, listener) if exact else []) + solids, len(rest)


def _sorted_out(shells: list[Shape], shape: Shape) -> tuple[list[Shape], list[Shape]]:
    """The closed ones of these shells, and the other loose faces."""
    closed, rest = [], list(within(shape, TopAbs_FACE, TopAbs_SHELL))
    for shell in shells:
        if _is_closed(shell):
            closed.append(shell)
        else:
            rest += within(shell, TopAbs_FACE)
    return closed, rest


def _is_tessellated(shell: Shape) -> bool:
    return not any(map(kind_of, within(shell, TopAbs_FACE)))


def _is_closed(shell: Shape) -> bool:
    if not _is_tessellated(shell):
        # Two sheets that lie on each other close too, but hold nothing.
        tolerance = BRep_Tool.MaxTolerance_s(shell, TopAbs_VERTEX)
        return bool(BRep_Tool.IsClosed_s(shell)) and volume_of(shell) > tolerance * area_of(shell)
    pieces = [piece_of(TopoDS.Face(face)) for face in within(shell, TopAbs_FACE)]
    if not pieces or not all(len(piece.triangles) for piece in pieces):
        return False
    return not welded(*joined(pieces)[:3], None).edges.open_sides().size


def sewn_together(faces: list[Shape], listener: Listener) -> Shape:
    sewing = BRepBuilderAPI_Sewing(2 * BRep_Tool.MaxTolerance_s(compound_of(faces), TopAbs_VERTEX))
    for face in faces:
        sewing.Add(face)
    sewing.Perform()
    for face in faces:
        for new in within(sewing.Modified(face), TopAbs_FACE):
            listener(face, new)
    return sewing.SewedShape()


def _solid_of(shells: list[Shape]) -> Shape:
    builder, solid = BRep_Builder(), TopoDS_Solid()
    builder.MakeSolid(solid)
    for shell in shells:
        builder.Add(solid, shell)
    return solid


def _nested(shells: list[Shape], listener: Listener) -> list[Shape]:
    """A shell within another is its cavity."""
    repair = ShapeFix_Solid(_solid_of(shells))
    repair.Perform()
    for face in within(compound_of(shells), TopAbs_FACE):
        for new in within(repair.Context().Apply(face), TopAbs_FACE):
            listener(face, new)
    return list(within(repair.Shape(), TopAbs_SOLID))
