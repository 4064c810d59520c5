"""Which volumes of a slicer's 3MF project are material. Slicers say so in metadata of their own."""

import io
import zipfile
from enum import Enum
from typing import Any
from xml.etree import ElementTree

import numpy as np

from sbm_core.backend import Bools

from .archive import EXPORT_AGAIN

_PRUSA, _BAMBU = "Metadata/Slic3r_PE_model.config", "Metadata/model_settings.config"
_CURA_AIDS = ("infill_mesh", "cutting_mesh", "anti_overhang_mesh", "support_mesh")


class Role(Enum):
    """An aid, such as a modifier or a support blocker, only changes how the part is printed."""

    MATERIAL, VOID, AID = range(3)


_ROLES = {
    **dict.fromkeys(["ModelPart", "normal_part"], Role.MATERIAL),
    **dict.fromkeys(["NegativeVolume", "negative_part"], Role.VOID),
}


class Project:
    """PrusaSlicer marks ranges of a mesh's triangles, Bambu Studio and OrcaSlicer components."""

    def __init__(self, data: bytes) -> None:
        self._ranges: dict[int, list[tuple[int, int, Role]]] = {}
        self._components: dict[int, list[Role]] = {}
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for node in _objects(archive, _PRUSA):
                    self._ranges[int(node.attrib["id"])] = list(map(_range, node.iter("volume")))
                for node in _objects(archive, _BAMBU):
                    kinds = (part.get("subtype", "normal_part") for part in node.iter("part"))
                    self._components[int(node.attrib["id"])] = list(map(_role, kinds))
        except (ElementTree.ParseError, KeyError, ValueError):
            raise _damaged() from None

    def volumes(self, number: int, n_triangles: int) -> list[tuple[Bools, Role]]:
        """The triangles of the mesh that are material, and those of each other volume."""
        index, others = np.arange(n_triangles), []
        is_material = np.ones(n_triangles, dtype=bool)
        for first, last, role in self._ranges.get(number, ()):
            if role is not Role.MATERIAL:
                if not 0 <= first <= last < n_triangles:
                    raise _damaged()
                others.append(((index >= first) & (index <= last), role))
                is_material[first : last + 1] = False
        return [(is_material, Role.MATERIAL), *others]

    def roles(self, number: int, n_components: int) -> list[Role]:
        roles = self._components.get(number, [])
        if set(roles) <= {Role.MATERIAL}:
            return [Role.MATERIAL] * n_components
        if len(roles) != n_components:
            raise _damaged()
        return roles


def is_cura_aid(resource: Any) -> bool:
    group = resource.GetMetaDataGroup()
    return any(
        entry.GetName().rpartition(":")[2] in _CURA_AIDS and entry.GetValue().lower() == "true"
        for entry in map(group.GetMetaData, range(group.GetMetaDataCount()))
    )


def _objects(archive: zipfile.ZipFile, member: str) -> list[ElementTree.Element]:
    if member not in archive.namelist():
        return []
    return ElementTree.fromstring(archive.read(member)).findall("object")


def _role(kind: str) -> Role:
    return _ROLES.get(kind, Role.AID)


def _range(volume: ElementTree.Element) -> tuple[int, int, Role]:
    entries = {entry.get("key"): entry.get("value", "") for entry in volume.iter("metadata")}
    older = "ParameterModifier" if entries.get("modifier") == "1" else "ModelPart"
    role = _role(entries.get("volume_type", older))
    return int(volume.attrib["firstid"]), int(volume.attrib["lastid"]), role


def _damaged() -> ValueError:
    return ValueError(
        "The 3MF file is damaged: the slicer's list of volumes does not fit the model. "
        + EXPORT_AGAIN
    )
