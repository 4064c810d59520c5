"""Writing small STEP and 3MF files, and measuring what is read from them."""

import re
import zipfile

import numpy as np
import pytest

from sbm_geometry import _files

OCP = pytest.importorskip("OCP")
pytest.importorskip("lib3mf")

gp, primitives = OCP.gp, OCP.BRepPrimAPI
FACE, SHELL, SOLID = OCP.TopAbs.TopAbs_FACE, OCP.TopAbs.TopAbs_SHELL, OCP.TopAbs.TopAbs_SOLID


def read_step(path):
    return _files.read_step(path.read_bytes())


def read_3mf(path):
    return _files.read_3mf(path.read_bytes())


def volume(body):
    return np.linalg.det(body.vertices[body.triangles] - body.vertices[0]).sum() / 6


def areas(body):
    a, b, c = body.vertices[body.triangles].transpose(1, 0, 2)
    return np.bincount(body.faces, np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2)


def is_closed(body):
    here, there, n = body.triangles, np.roll(body.triangles, 1, axis=1), len(body.vertices)
    return np.array_equal(np.sort(here * n + there, None), np.sort(there * n + here, None))


def bounds(body):
    return np.r_[body.vertices.min(axis=0), body.vertices.max(axis=0)]


def box(*sides, at=(0, 0, 0)):
    return primitives.BRepPrimAPI_MakeBox(gp.gp_Pnt(*at), *sides).Shape()


def cylinder(radius, length):
    return primitives.BRepPrimAPI_MakeCylinder(radius, length).Shape()


def ball(radius):
    return primitives.BRepPrimAPI_MakeSphere(radius).Shape()


def first(shape, kind):
    return OCP.TopExp.TopExp_Explorer(shape, kind).Current()


def each(shape, kind):
    explorer = OCP.TopExp.TopExp_Explorer(shape, kind)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def cut(shape, tool):
    return first(OCP.BRepAlgoAPI.BRepAlgoAPI_Cut(shape, tool).Shape(), SOLID)


def together(*shapes):
    builder, compound = OCP.BRep.BRep_Builder(), OCP.TopoDS.TopoDS_Compound()
    builder.MakeCompound(compound)
    for shape in shapes:
        builder.Add(compound, shape)
    return compound


def moved(shape, shift, turn=0.0):
    """An instance: turned about z, then shifted."""
    motion = gp.gp_Trsf()
    motion.SetRotation(gp.gp.OZ_s(), turn)
    motion.SetTranslationPart(gp.gp_Vec(*shift))
    return shape.Moved(OCP.TopLoc.TopLoc_Location(motion))


def with_edits(text, edits):
    for pattern, replacement in edits:
        text, count = re.subn(pattern, replacement, text, count=1)
        assert count, pattern
    return text


@pytest.fixture(name="step")
def step_writer(tmp_path):
    """Writes a shape given in mm. Each edit replaces the first match of a pattern in the text."""

    def write(shape, *edits, unit="MM", as_one_part=False):
        path, writer = tmp_path / "part.step", OCP.STEPControl.STEPControl_Writer()
        settings = OCP.Interface.Interface_Static
        settings.SetCVal_s("write.step.unit", unit)
        settings.SetCVal_s("write.step.assembly", "Off" if as_one_part else "Auto")
        writer.Model(True)
        writer.Transfer(shape, OCP.STEPControl.STEPControl_AsIs)
        writer.Write(str(path))
        settings.SetCVal_s("write.step.unit", "MM")
        settings.SetCVal_s("write.step.assembly", "Auto")
        path.write_text(with_edits(path.read_text(), edits), encoding="utf-8")
        return path

    return write


def named(entity, name):
    return rf"{entity}\(''", lambda _: f"{entity}('{name}'"


def appended(entities):
    return r"ENDSEC;\s*END-ISO", f"{entities}\nENDSEC;\nEND-ISO"


TETRAHEDRON = """<mesh><vertices>
    <vertex x="0" y="0" z="0"/><vertex x="1" y="0" z="0"/>
    <vertex x="0" y="2" z="0"/><vertex x="0" y="0" z="3"/>
    </vertices><triangles>
    <triangle v1="0" v2="2" v3="1"/><triangle v1="0" v2="1" v3="3"/>
    <triangle v1="0" v2="3" v3="2"/><triangle v1="1" v2="2" v3="3"/>
    </triangles></mesh>"""
TIP = f'<object id="1" name="Spitze ä" type="model">{TETRAHEDRON}</object>'
ITEM = '<item objectid="1"/>'
PACKAGE = "http://schemas.openxmlformats.org/package/2006"
FORMAT = "http://schemas.microsoft.com/3dmanufacturing"


@pytest.fixture(name="archive")
def archive_writer(tmp_path):
    def write(objects=TIP, items=ITEM, unit="millimeter", attributes="", more=()):
        path = tmp_path / "Kühl körper.3mf"
        members = {
            "[Content_Types].xml": f"""<Types xmlns="{PACKAGE}/content-types">
                <Default Extension="rels"
                    ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
                <Default Extension="model"
                    ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
                </Types>""",
            "_rels/.rels": f"""<Relationships xmlns="{PACKAGE}/relationships">
                <Relationship Target="/3D/3dmodel.model" Id="r" Type="{FORMAT}/2013/01/3dmodel"/>
                </Relationships>""",
            "3D/3dmodel.model": f"""<model unit="{unit}" xmlns="{FORMAT}/core/2015/02"
                xmlns:b="{FORMAT}/beamlattice/2017/02" xmlns:t="{FORMAT}/trianglesets/2021/07"
                {attributes}>
                <resources>{objects}</resources><build>{items}</build></model>""",
        }
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
            for name, text in [*members.items(), *more]:
                file.writestr(name, '<?xml version="1.0" encoding="UTF-8"?>' + text)
        return path

    return write


def group(number, *components):
    inner = "".join(f'<component objectid="{i}" transform="{t}"/>' for i, t in components)
    return f'<object id="{number}" name="group"><components>{inner}</components></object>'


SAME = "1 0 0 0 1 0 0 0 1 0 0 0"
