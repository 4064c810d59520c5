"""The solid in a file, which may consist of several bodies."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from sbm_core.backend import Floats, Ints

from .._meshes.contents import Contents, Heap
from .._meshes.fill_rules import filled_where_positive, without
from .._meshes.open_surfaces import CrackedFacets
from .._meshes.origin import Origin, has_number
from .._meshes.overlaps import Overlap, overlaps_among
from .._meshes.solids import NO_VOLUME, Solid, assembled, gathered, union_of
from .triangle_mesh import TriangleMesh, check_size, repaired


class Assembly(TriangleMesh):
    """The union of `members`, which is computed on first use."""

    def __init__(self, members: Sequence[TriangleMesh], origin: Origin) -> None:
        self.members = members
        self._n_open_edges = sum(member.n_open_edges for member in members)
        self._describe(origin)

    @cached_property
    def _solid(self) -> Solid:  # type: ignore[override]
        surfaces = [member._surface for member in self.members]
        if not any(isinstance(surface, CrackedFacets) for surface in surfaces):
            return union_of(surfaces)
        heap = gathered(surfaces, np.zeros(len(surfaces), dtype=bool))
        return repaired(heap.vertices.T, heap.facets, heap.faces, True, None)[0]

    @cached_property
    def overlaps(self) -> list[Overlap]:
        return overlaps_among([member._surface for member in self.members])

    @cached_property
    def _faces(self) -> Ints:
        return np.unique(np.concatenate([member._faces for member in self.members]))

    def _own_bodies(self) -> Iterable[str]:
        return (name for member in self.members for name in member.bodies)

    def _restated(self, origin: Origin, scale: float = 1.0) -> TriangleMesh:
        members = [
            member._restated(origin._replace(names=member._origin.names), scale)
            for member in self.members
        ]
        return Assembly(members, origin)

    def _support(self, directions: Floats) -> Floats:
        return np.max([member._support(directions) for member in self.members], axis=0)


def members_of(mesh: TriangleMesh) -> Sequence[TriangleMesh]:
    return mesh.members if isinstance(mesh, Assembly) else [mesh]


def mesh_of(
    contents: Contents, origin: Origin, *, allow_open: bool, weld_tolerance: float | None
) -> TriangleMesh:
    """Each body is repaired by itself, so that it keeps the faces at which it touches others."""
    heaps, faces = contents.bodies, tuple(contents.faces)
    check_size(sum(len(heap.triangles) for heap in heaps))
    is_numbered = any(has_number(named.names) for group in (heaps, faces) for named in group)
    origin = origin._replace(faces=faces, metres=contents.metres, is_numbered=is_numbered)
    fill = filled_where_positive if contents.fills_where_positive else assembled

    def solid_of(heap: Heap) -> tuple[Solid | None, int]:
        solid, n_open_edges = repaired(
            heap.vertices, heap.triangles, heap.faces, allow_open, weld_tolerance, fill
        )
        solid.surface.tangents = heap.tangents
        voids = [void for void, _ in map(solid_of, heap.voids) if void is not None]
        return without(solid, voids) if voids else solid, n_open_edges

    members = []
    for heap in heaps:
        try:
            solid, n_open_edges = solid_of(heap)
        except ValueError as error:
            if len(heaps) == 1 or not heap.names:
                raise
            raise ValueError(f"In {heap.names[0]!r}: {error}") from None
        if solid is not None:
            members.append(TriangleMesh._of(solid, n_open_edges, origin._replace(names=heap.names)))
    if not members:
        raise ValueError(NO_VOLUME)
    return members[0] if len(members) == 1 else Assembly(members, origin)
