"""3MF files: the meshes of the build, each named and in its place."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import Floats

from ..._meshes.contents import Contents, Face, Heap
from ..cad_extra import check_size, require_library
from .archive import EXPORT_AGAIN, check_archive
from .library import arrays_of, matrix_of, read_model
from .sets import TriangleSets
from .slicers import Project, Role, is_cura_aid

_METRES = (1e-6, 1e-3, 1e-2, 0.0254, 0.3048, 1.0)  # In the order of lib3mf.ModelUnit.

_Components = Sequence[tuple["_Object", Floats]]


class _Object(NamedTuple):
    """A mesh, or other objects with their transforms. The counts are of all that it stands for.

    `sets` names the faces of the mesh, and `voids` are cut from all that the object holds.
    """

    name: str
    n_bodies: int
    n_triangles: int
    mesh: Heap | None = None
    sets: Sequence[tuple[str, ...]] = ()
    components: _Components = ()
    voids: _Components = ()


def read_3mf(data: bytes) -> Contents:
    """One body for each placed mesh of the build, in the unit that the file declares."""
    check_archive(data)
    require_library("lib3mf", "lib3mf", "3MF")
    import lib3mf

    sets = TriangleSets(data)
    try:
        model = read_model(data, has_sets=bool(sets))
        objects, items, build = _Objects(model, Project(data), sets), model.GetBuildItems(), []
        while items.MoveNext():
            item = items.GetCurrent()
            placed = objects.of(item.GetObjectResource())
            build.append((placed, matrix_of(item.GetObjectTransform())))
        metres = _METRES[model.GetUnit()]
    except lib3mf.ELib3MFException as error:
        cause = str(error).partition(": ")[2] or str(error)
        raise ValueError(f"The 3MF file is damaged: {cause}. {EXPORT_AGAIN}") from None
    whole = _group("", build)
    if not whole.n_bodies:
        raise ValueError(
            "The 3MF file has no solids in its build. Put the part on the build plate, and export "
            "it as a mesh."
        )
    check_size(whole.n_bodies, whole.n_triangles)
    bodies: list[Heap] = []
    faces: list[Face] = []
    for heap, set_names in _placed_meshes(whole, np.eye(4), (), ()):
        names = (*dict.fromkeys(heap.names), f"body {len(bodies) + 1}")
        labels = np.where(heap.faces < 0, -1, heap.faces + len(faces))
        bodies.append(heap._replace(names=names, faces=labels))
        faces += map(Face, set_names)
    return Contents(bodies, faces, metres, fills_where_positive=True)


class _Objects:
    """Those of a model, each read once."""

    def __init__(self, model: Any, project: Project, sets: TriangleSets) -> None:
        self._model, self._project, self._sets = model, project, sets
        self._known: dict[tuple[int, Role], _Object] = {}

    def of(self, resource: Any, role: Role = Role.MATERIAL) -> _Object:
        key = resource.GetUniqueResourceID(), role
        if key not in self._known:
            self._known[key] = self._read(resource, role)
        return self._known[key]

    def _read(self, resource: Any, role: Role) -> _Object:
        from lib3mf import ObjectType

        key, name = resource.GetUniqueResourceID(), resource.GetName().strip()
        label = name or resource.GetModelResourceID()
        if role is Role.AID or is_cura_aid(resource):
            return _group(name, [])
        if resource.IsComponentsObject():
            return self._components(name, self._model.GetComponentsObjectByID(key))
        if (
            resource.IsMeshObject()
            and (role is Role.VOID or resource.GetType() == ObjectType.Model)
            and (mesh := self._model.GetMeshObjectByID(key)).GetTriangleCount()
        ):
            if mesh.BeamLattice().GetBeamCount():
                warnings.warn(
                    f"The beam lattice of the 3MF object {label!r} is left out. Export it as a "
                    "mesh.",
                    stacklevel=2,
                )
            return self._mesh(name, mesh)
        warnings.warn(
            f"The 3MF object {label!r} is left out: it is a support, a sheet or has no triangles. "
            "If it belongs to the part, export it as a mesh of the type 'model'.",
            stacklevel=2,
        )
        return _group(name, [])

    def _components(self, name: str, group: Any) -> _Object:
        found: dict[Role, list[tuple[_Object, Floats]]] = {role: [] for role in Role}
        roles = self._project.roles(group.GetModelResourceID(), group.GetComponentCount())
        for index, role in enumerate(roles):
            component = group.GetComponent(index)
            inner = self.of(component.GetObjectResource(), role)
            found[role].append((inner, matrix_of(component.GetTransform())))
        return _group(name, found[Role.MATERIAL], found[Role.VOID])

    def _mesh(self, name: str, mesh: Any) -> _Object:
        (vertices, triangles), number = arrays_of(mesh), mesh.GetModelResourceID()
        labels, sets = self._sets.of(mesh.PackagePart().GetPath(), number, len(triangles))
        found: dict[Role, list[tuple[_Object, Floats]]] = {role: [] for role in Role}
        for chosen, role in self._project.volumes(number, len(triangles)):
            if count := int(chosen.sum()):
                own = np.where(role is Role.MATERIAL, labels[chosen], -1)
                heap = Heap((), vertices, triangles[chosen], own)
                found[role].append((_Object("", 1, count, heap, sets), np.eye(4)))
        return _group(name, found[Role.MATERIAL], found[Role.VOID])


def _group(name: str, components: _Components, voids: _Components = ()) -> _Object:
    components = [(inner, matrix) for inner, matrix in components if inner.n_bodies]
    n_bodies = sum(inner.n_bodies for inner, _ in components)
    n_triangles = sum(inner.n_triangles for inner, _ in components)
    n_triangles += n_bodies * sum(void.n_triangles for void, _ in voids)
    return _Object(name, n_bodies, n_triangles, components=components, voids=voids)


def _placed_meshes(
    source: _Object, matrix: Floats, inherited: tuple[str, ...], voids: tuple[Heap, ...]
) -> Iterator[tuple[Heap, Sequence[tuple[str, ...]]]]:
    # The name of a group is a body's own only if that is all it holds.
    names = (*inherited, source.name) if source.name and source.n_bodies == 1 else inherited
    for void, transform in source.voids:
        voids += tuple(heap for heap, _ in _placed_meshes(void, transform @ matrix, (), ()))
    if (mesh := source.mesh) is not None:
        vertices = mesh.vertices @ matrix[:3, :3] + matrix[3, :3]
        triangles = mesh.triangles[:, :: -1 if np.linalg.det(matrix) < 0 else 1]
        yield Heap(names, vertices, triangles, mesh.faces, voids=voids), source.sets
    for inner, transform in source.components:
        yield from _placed_meshes(inner, transform @ matrix, names, voids)
