"""3MF files, through lib3mf, which is imported only when one is read."""

import ctypes
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints

from .._meshes.contents import Contents, Heap
from .cad_extra import check_size, require_library
from .three_mf_archive import EXPORT_AGAIN, check_archive

_METRES = (1e-6, 1e-3, 1e-2, 0.0254, 0.3048, 1.0)  # In the order of lib3mf.ModelUnit.


class _Object(NamedTuple):
    """A mesh, or other objects with their transforms. The counts are of all that it stands for."""

    name: str
    mesh: tuple[Floats, Ints] | None
    components: list[tuple["_Object", Floats]]
    n_bodies: int
    n_triangles: int


def read_3mf(data: bytes) -> Contents:
    """One body for each placed mesh of the build, in the unit that the file declares."""
    check_archive(data)
    require_library("lib3mf", "lib3mf", "3MF")
    import lib3mf

    try:
        model = _read_model(lib3mf.get_wrapper(), data)
        known: dict[int, _Object] = {}
        items, build = model.GetBuildItems(), []
        while items.MoveNext():
            item = items.GetCurrent()
            placed = _object(model, item.GetObjectResource(), known)
            build.append((placed, _matrix(item.GetObjectTransform())))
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
    bodies = [
        Heap((*dict.fromkeys(names), f"body {i + 1}"), vertices, faces, np.full(len(faces), -1))
        for i, (names, vertices, faces) in enumerate(_placed_meshes(whole, np.eye(4), ()))
    ]
    return Contents(bodies, (), metres)


def _read_model(wrapper: Any, data: bytes) -> Any:
    model = wrapper.CreateModel()
    reader = model.QueryReader("3mf")
    buffer = (ctypes.c_uint8 * len(data)).from_buffer_copy(data)
    _call(reader, "reader_readfrombuffer", len(data), buffer)
    return model


def _call(instance: Any, function: str, *arguments: Any) -> None:
    """The C interface, since the Python methods make an object of each byte and each vertex."""
    wrapper, handle = instance._wrapper, instance._handle  # noqa: SLF001
    wrapper.checkError(instance, getattr(wrapper.lib, f"lib3mf_{function}")(handle, *arguments))


def _mesh(mesh: Any) -> tuple[Floats, Ints]:
    from lib3mf import Position, Triangle

    vertices = (Position * mesh.GetVertexCount())()
    triangles = (Triangle * mesh.GetTriangleCount())()
    _call(mesh, "meshobject_getvertices", len(vertices), ctypes.c_uint64(), vertices)
    _call(mesh, "meshobject_gettriangleindices", len(triangles), ctypes.c_uint64(), triangles)
    return (
        np.frombuffer(vertices, np.float32).reshape(-1, 3).astype(np.float64),
        np.frombuffer(triangles, np.uint32).reshape(-1, 3).astype(np.int64),
    )


def _matrix(transform: Any) -> Floats:
    """Shape (4, 4). As in the format, it multiplies a row (x, y, z, 1) from the right."""
    return np.column_stack([np.frombuffer(transform, np.float32).reshape(4, 3), (0, 0, 0, 1.0)])


def _object(model: Any, resource: Any, known: dict[int, _Object]) -> _Object:
    from lib3mf import ObjectType

    key, name = resource.GetUniqueResourceID(), resource.GetName().strip()
    if key in known:
        return known[key]
    label = name or resource.GetModelResourceID()
    if resource.IsComponentsObject():
        group, components = model.GetComponentsObjectByID(key), []
        for i in range(group.GetComponentCount()):
            component = group.GetComponent(i)
            inner = _object(model, component.GetObjectResource(), known)
            components.append((inner, _matrix(component.GetTransform())))
        known[key] = _group(name, components)
    elif (
        resource.IsMeshObject()
        and resource.GetType() == ObjectType.Model
        and (mesh := model.GetMeshObjectByID(key)).GetTriangleCount()
    ):
        if mesh.BeamLattice().GetBeamCount():
            warnings.warn(
                f"The beam lattice of the 3MF object {label!r} is left out. Export it as a mesh.",
                stacklevel=2,
            )
        known[key] = _Object(name, _mesh(mesh), [], 1, mesh.GetTriangleCount())
    else:
        warnings.warn(
            f"The 3MF object {label!r} is left out: it is a "
            "support, a sheet or has no triangles. If it belongs to the part, export it as a mesh "
            "of the type 'model'.",
            stacklevel=2,
        )
        known[key] = _group(name, [])
    return known[key]


def _group(name: str, components: list[tuple[_Object, Floats]]) -> _Object:
    components = [(inner, matrix) for inner, matrix in components if inner.n_bodies]
    n_bodies = sum(inner.n_bodies for inner, _ in components)
    return _Object(name, None, components, n_bodies, sum(c.n_triangles for c, _ in components))


def _placed_meshes(
    source: _Object, matrix: Floats, inherited: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Floats, Ints]]:
    # The name of a group is a body's own only if that is all it holds.
    names = (*inherited, source.name) if source.name and source.n_bodies == 1 else inherited
    if source.mesh is not None:
        vertices, triangles = source.mesh
        mirrored = np.linalg.det(matrix) < 0
        yield (
            names,
            vertices @ matrix[:3, :3] + matrix[3, :3],
            triangles[:, :: -1 if mirrored else 1],
        )
    for inner, transform in source.components:
        yield from _placed_meshes(inner, transform @ matrix, names)
