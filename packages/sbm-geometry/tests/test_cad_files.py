"""STEP and 3MF files, written here and compared with closed forms."""

import struct
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from cad_writers import (  # noqa: F401
    FACE,
    ITEM,
    SAME,
    TETRAHEDRON,
    TIP,
    appended,
    archive_writer,
    areas,
    ball,
    bounds,
    box,
    cut,
    cylinder,
    first,
    group,
    is_closed,
    moved,
    named,
    primitives,
    read_3mf,
    read_step,
    step_writer,
    together,
    volume,
)

SEGMENT = 1e4 * np.arccos(0.99) - 99 * np.sqrt(199)
CURVED = {
    "pin": (lambda: cylinder(5, 20), 500 * np.pi, 250 * np.pi, 600),
    "tiny pin": (lambda: cylinder(5e-3, 0.02), 5e-7 * np.pi, 250e-6 * np.pi, 600),
    "thin tube": (
        lambda: cut(cylinder(100, 20), cylinder(99.5, 20)),
        1995 * np.pi,
        8179.5 * np.pi,
        1200,
    ),
    "cone": (lambda: primitives.BRepPrimAPI_MakeCone(3, 0, 4).Shape(), 12 * np.pi, 24 * np.pi, 4e3),
    "ball": (lambda: ball(3), 36 * np.pi, 36 * np.pi, 32_000),
    "shallow arc": (
        lambda: cut(cylinder(100, 20), box(300, 299, 20, at=(-150, -200, 0))),
        20 * SEGMENT,
        2 * SEGMENT + 20 * (200 * np.arccos(0.99) + 2 * np.sqrt(199)),
        400,
    ),
}


@pytest.mark.parametrize("name", CURVED)
def test_facets_cost_little_and_are_few(step, name):
    make, exact_volume, exact_area, max_triangles = CURVED[name]
    (body,) = read_step(step(make())).bodies
    assert is_closed(body)
    assert volume(body) == pytest.approx(exact_volume, rel=6e-4)
    assert areas(body).sum() == pytest.approx(exact_area, rel=6e-4)
    assert len(body.triangles) <= max_triangles


def test_a_small_hole_is_as_round_as_a_large_one(step):
    contents = read_step(step(cut(box(100, 100, 10, at=(-50, -50, 0)), cylinder(0.05, 10))))
    (hole,) = (i for i, face in enumerate(contents.faces) if face.kind == "cylinder")
    assert areas(contents.bodies[0])[hole] == pytest.approx(np.pi, rel=2e-4)


def test_a_small_cavity_keeps_its_own_volume(step):
    (body,) = read_step(step(cut(box(100, 100, 100, at=(-50, -50, -50)), ball(1)))).bodies
    assert is_closed(body)
    assert 1e6 - volume(body) == pytest.approx(4 * np.pi / 3, rel=6e-4)


@pytest.mark.parametrize(("unit", "metres"), [("MM", 1e-3), ("INCH", 0.0254), ("M", 1.0)])
def test_coordinates_are_doubles_in_the_declared_unit(step, unit, metres):
    contents = read_step(step(box(1, 2, 3, at=(1000.000001, 0, 0)), unit=unit))
    assert contents.metres == metres
    expected = [1000.000001, 0, 0, 1001.000001, 2, 3]
    assert bounds(contents.bodies[0]) * metres * 1e3 == pytest.approx(expected, rel=1e-11)


def test_names_come_before_numbers(step):
    edits = named("MANIFOLD_SOLID_BREP", "chip"), named("ADVANCED_FACE", "NONE")
    edits += named("ADVANCED_FACE", r"K\X2\00FC\X0\hler"), named("ADVANCED_FACE", "face 1")
    contents = read_step(step(together(box(1, 2, 3), cylinder(1, 1)), *edits))
    assert [body.names for body in contents.bodies] == [("chip", "body 1"), ("body 2",)]
    names = [face.names for face in contents.faces]
    assert names == [("face 1",), ("Kühler", "face 2"), *((f"face {i}",) for i in range(3, 10))]
    assert [face.kind for face in contents.faces[5:8]] == ["plane", "cylinder", "plane"]


def test_nested_instances_are_in_place_with_their_own_faces(step):
    brick = box(1, 2, 3)
    pair = together(moved(brick, (5, 0, 0)), moved(brick, (0, 0, 7)))
    whole = together(moved(pair, (0, 0, 100), turn=np.pi / 2), moved(brick, (-9, 0, 0)))
    edits = named("MANIFOLD_SOLID_BREP", "brick"), named("ADVANCED_FACE", "end")
    contents = read_step(step(whole, *edits))
    expected = [[-2, 5, 100, 0, 6, 103], [-2, 0, 107, 0, 1, 110], [-9, 0, 0, -8, 2, 3]]
    for i, body in enumerate(contents.bodies):
        assert bounds(body) == pytest.approx(expected[i], abs=1e-9)
        assert volume(body) == pytest.approx(6)
        assert body.names == ("brick", f"body {i + 1}")
        assert set(body.faces) == set(range(6 * i, 6 * i + 6))
    ends = [face.names[1] for face in contents.faces if face.names[0] == "end"]
    assert ends == ["face 1", "face 7", "face 13"]


def test_a_part_gives_its_name_to_its_solid(step):
    edit = r"PRODUCT\('[^']*',\s*'[^']*'", "PRODUCT('0815','lid'"
    assert read_step(step(box(1, 1, 1), edit)).bodies[0].names == ("lid", "body 1")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_and_path_as_windows_saves_them(step, encoding):
    path = step(box(1, 2, 3), named("MANIFOLD_SOLID_BREP", "Kühler"))
    copy = path.with_name("Kühl körper 部品.STP")
    copy.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert read_step(copy).bodies[0].names == ("Kühler", "body 1")


@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_a_stray_windows_letter_leaves_names_in_utf8_alone(step, mark):
    path = step(box(1, 2, 3), named("MANIFOLD_SOLID_BREP", "Kühler"), named("ADVANCED_FACE", "Fuß"))
    text = (mark + path.read_text("utf-8")).encode()
    path.write_bytes(text.replace("Fuß".encode(), "Fuß".encode("cp1252")))
    contents = read_step(path)
    assert (contents.bodies[0].names[0], contents.faces[0].names[0]) == ("Kühler", "Fuß")


def test_a_fault_that_has_no_bearing_on_shape_is_ignored(step):
    colour = appended("#9000 = FILL_AREA_STYLE('',(#9001));")
    assert volume(read_step(step(box(1, 2, 3), colour)).bodies[0]) == pytest.approx(6)


def test_a_loose_sheet_is_reported(step):
    with pytest.warns(UserWarning, match="1 face.* left out"):
        contents = read_step(step(together(box(1, 1, 1), first(box(2, 2, 2), FACE))))
    assert (len(contents.bodies), len(contents.faces)) == (1, 6)


def test_a_step_file_without_solids_is_refused(step):
    with pytest.raises(ValueError, match=r"no solids, only 1 loose face.*thicken"):
        read_step(step(first(box(1, 1, 1), FACE)))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ((r"(?s)#50 = .*", ""), "cut short"),
        ((r"(?s).*", "solid part"), "not a STEP file"),
        ((r"(?s)HEADER;.*ENDSEC;", "?!"), "damaged"),
        ((r"= CIRCLE\(", "= CIRCLE(('"), "damaged"),
        ((r"#\d+ = CIRCLE[^;]*;", ""), "damaged.* is missing"),
        ((r"#\d+ = MANIFOLD_SOLID_BREP[^;]*;", ""), "damaged.* is missing"),
        ((r"= EDGE_CURVE[^;]*;", "= DIRECTION('',(1.,0.,0.));"), "damaged"),
        ((r"CLOSED_SHELL\('',\(#\d+,", "CLOSED_SHELL('',("), "not closed"),
    ],
)
def test_a_broken_step_file_is_refused_quietly(step, capfd, edit, message):
    path = step(cylinder(1, 1), edit)
    capfd.readouterr()
    with pytest.raises(ValueError, match=message):
        read_step(path)
    assert capfd.readouterr() == ("", "")


def test_a_face_without_triangles_is_an_error(step, monkeypatch):
    monkeypatch.setattr("sbm_geometry._files._open_cascade.meshing.Mesher._mesh", lambda *_: None)
    with pytest.raises(ValueError, match="Face 1 of 'body 1' cannot be divided"):
        read_step(step(box(1, 1, 1)))


def usage(number, outer, inner):
    return f"#{number} = NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',#{outer},#{inner},$);"


def test_step_assemblies_that_multiply_or_contain_themselves_are_refused(step):
    with pytest.raises(ValueError, match="contains itself"):
        read_step(step(box(1, 1, 1), appended(usage(9000, 5, 5))))
    levels = [5, *range(9000, 9040)]  # The box is #5.
    entities = "".join(
        f"#{outer} = PRODUCT_DEFINITION('','',#6,#9);"
        + usage(outer + 100, outer, inner)
        + usage(outer + 200, outer, inner)
        for inner, outer in pairwise(levels)
    )
    with pytest.raises(ValueError, match="bodies, over the limit of 10,000"):
        read_step(step(box(1, 1, 1), appended(entities)))


def test_parts_in_other_files_are_refused(step):
    entities = """#9000 = DOCUMENT_TYPE('');
        #9001 = DOCUMENT_FILE('lid.stp','','',#9000,'',$);
        #9002 = APPLIED_DOCUMENT_REFERENCE(#9001,'',(#5));"""
    with pytest.raises(ValueError, match=r"other files, such as 'lid\.stp'"):
        read_step(step(box(1, 1, 1), appended(entities)))


UNITS = {"micron": 1e-6, "millimeter": 1e-3, "centimeter": 0.01, "inch": 0.0254, "foot": 0.3048}


@pytest.mark.parametrize(("unit", "metres"), [*UNITS.items(), ("meter", 1)])
def test_3mf_has_a_unit_and_names(archive, unit, metres):
    contents = read_3mf(archive(unit=unit))
    (body,) = contents.bodies
    assert (contents.metres, body.names) == (metres, ("Spitze ä", "body 1"))
    assert volume(body) == pytest.approx(1)


def test_3mf_components_are_placed_then_built(archive):
    pair = group(2, (1, "1 0 0 0 1 0 0 0 1 5 0 0"), (1, "-2 0 0 0 1 0 0 0 1 0 0 0"))
    item = '<item objectid="2" transform="0 1 0 -1 0 0 0 0 1 0 0 10"/>'
    shifted, mirrored = read_3mf(archive(TIP + pair, item)).bodies
    assert bounds(shifted) == pytest.approx([-2, 5, 10, 0, 6, 13])
    assert bounds(mirrored) == pytest.approx([-2, -2, 10, 0, 0, 13])
    assert (volume(shifted), volume(mirrored)) == pytest.approx((1, 2))
    assert mirrored.names == ("Spitze ä", "body 2")


def test_a_3mf_support_is_reported(archive):
    support = f'<object id="2" name="prop" type="support">{TETRAHEDRON}</object>'
    with pytest.warns(UserWarning, match="'prop' is left out"):
        assert len(read_3mf(archive(TIP + support, ITEM + '<item objectid="2"/>')).bodies) == 1


def test_a_3mf_lattice_is_reported(archive):
    lattice = """<b:beamlattice radius="1" minlength="0.1">
        <b:beams><b:beam v1="0" v2="1"/></b:beams></b:beamlattice></mesh>"""
    with pytest.warns(UserWarning, match="beam lattice .* left out"):
        read_3mf(archive(TIP.replace("</mesh>", lattice)))


def doubling(n_levels, n_copies=2):
    groups = (group(i + 1, *[(i, SAME)] * n_copies) for i in range(1, n_levels + 1))
    return TIP + "".join(groups), f'<item objectid="{n_levels + 1}"/>'


@pytest.mark.parametrize(
    ("objects", "items", "message"),
    [
        (TIP, "", "no solids"),
        (TIP, '<item objectid="7"/>', "damaged"),
        (TIP.replace('v3="1"', 'v3="9"'), ITEM, "damaged"),
        (TIP.replace('x="1"', 'x="one"'), ITEM, "damaged"),
        (TIP[:100], ITEM, "damaged"),
        (TIP + group(2, (2, SAME)), '<item objectid="2"/>', "contains itself"),
        (*doubling(40), "bodies, over the limit of 10,000"),
        (*doubling(200, 1), "more than 100 deep"),
    ],
    ids=["empty", "item", "index", "number", "xml", "circle", "doubling", "deep"],
)
def test_a_broken_3mf_is_refused_quietly(archive, capfd, objects, items, message):
    with pytest.raises(ValueError, match=message):
        read_3mf(archive(objects, items))
    assert capfd.readouterr() == ("", "")


def test_a_3mf_is_refused_by_its_archive(archive):
    path = archive()
    data = path.read_bytes()
    at = data.rindex(b"PK\x01\x02") + 24  # The stated size of the last member.
    for content, message in [
        (data[:-40], "cut short"),
        (data[:at] + struct.pack("<I", 2 * 10**9) + data[at + 4 :], "over the limit of 1 GB"),
        (data[:at] + struct.pack("<I", 10) + data[at + 4 :], "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read_3mf(path)


def test_without_the_libraries_the_error_says_what_to_install(step, archive, monkeypatch):
    files = step(box(1, 1, 1)), archive()
    monkeypatch.setitem(sys.modules, "OCP", None)
    monkeypatch.setitem(sys.modules, "lib3mf", None)
    with pytest.raises(ValueError, match="pip install cadquery-ocp-novtk"):
        read_step(files[0])
    with pytest.raises(ValueError, match="pip install lib3mf"):
        read_3mf(files[1])


def test_the_libraries_load_only_when_needed():
    code = "import sys, sbm_geometry; assert not {'OCP', 'lib3mf'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
