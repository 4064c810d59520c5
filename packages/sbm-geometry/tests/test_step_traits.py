"""What CAD programs write into STEP files, and what a damaged file must not be taken for."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from cad_writers import (
    FACE,
    SHELL,
    appended,
    bounds,
    box,
    each,
    first,
    named,
    primitives,
    read_step,
    step_writer,  # noqa: F401
    together,
    volume,
    with_edits,
)

from sbm_geometry import load

FILES = Path(__file__).parent / "files"


@pytest.fixture
def edited(tmp_path):
    """Writes a stored file in which each edit has replaced the first match of a pattern."""

    def write(name, *edits):
        text = gzip.decompress((FILES / f"{name}.step.gz").read_bytes()).decode()
        (path := tmp_path / "part.step").write_text(with_edits(text, edits))
        return path

    return write


@pytest.mark.parametrize("name", ["degree_unit", "integer_attribute"])
def test_a_quirk_of_an_exporter_is_no_damage(name):
    assert load(FILES / f"{name}.step.gz").volume == pytest.approx(2000)


def test_angles_are_in_their_unit(step):
    half_degrees = """(CONVERSION_BASED_UNIT('HALF',#9002) NAMED_UNIT(*) PLANE_ANGLE_UNIT());
        #9002 = PLANE_ANGLE_MEASURE_WITH_UNIT(PLANE_ANGLE_MEASURE(0.5),#9003);
        #9003 = (CONVERSION_BASED_UNIT('DEGREE',#9004) NAMED_UNIT(*) PLANE_ANGLE_UNIT());
        #9004 = PLANE_ANGLE_MEASURE_WITH_UNIT(PLANE_ANGLE_MEASURE(1.745329251994E-2),#9005);
        #9005 = \\g<0>"""
    path = step(
        primitives.BRepPrimAPI_MakeCone(3, 1, 2).Shape(),
        (r"(CONICAL_SURFACE[^;]*,)[^,;]*\);", r"\g<1>90.);"),
        (r"\( NAMED_UNIT\(\*\) PLANE_ANGLE_UNIT[^;]*", half_degrees),
    )
    assert load(path).volume == pytest.approx(26 * np.pi / 3, rel=6e-4)


def test_a_unit_may_be_defined_by_another(edited):
    contents = read_step(edited("foot_via_inch"))
    assert contents.metres == 0.3048
    assert bounds(contents.bodies[0]) == pytest.approx([0, 0, 0, 1, 2, 3])


@pytest.mark.parametrize(
    "edit",
    [
        (r"#9001 = [^;]*;", ""),
        (r"#349 = [^;]*;", ""),
        (r"#346 = [^;]*;", ""),
        (r"\(12\.\),#9002", "(12.),#346"),
        (r"#348 = [^;]*;", "#348 = DIRECTION('',(1.,0.,0.));"),
        (r"\.MILLI\.", ".MILL."),
    ],
    ids=["measure", "base", "unit", "circle", "type", "prefix"],
)
def test_a_lost_unit_is_refused(edited, edit):
    with pytest.raises(ValueError, match="damaged"):
        load(edited("foot_via_inch", edit))


TURNED = [(r"#9001 = [^;]*", "#9001 = DIRECTION('',(0.,1.,0.))")]
TURNED += [(r"#9002 = [^;]*", "#9002 = DIRECTION('',(1.,0.,0.))")]
TURNED += [(r"#9004 = [^;]*", "#9004 = CARTESIAN_POINT('',(10.,20.,30.))")]
INCH = """(CONVERSION_BASED_UNIT('INCH',#9100) LENGTH_UNIT() NAMED_UNIT(*));
    #9100 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9101); #9101 = \\g<0>"""
IN_INCHES = [
    (rf"(?<=#{n} = )\( LENGTH_UNIT[^;]*", INCH.replace("#91", f"#{n}1")) for n in (24, 368)
]


@pytest.mark.parametrize(
    ("name", "edits", "expected"),
    [
        ("mirror_y", [], [1, -2, 0, 2, 0, 3]),
        ("scale2", [], [2, 0, 0, 4, 4, 6]),
        ("scale2", TURNED, [10, 22, 30, 14, 24, 36]),
        ("scale2", TURNED + IN_INCHES, [10, 22, 30, 14, 24, 36]),
        ("scale2", [*TURNED, ("#36,#10", "#10,#36")], [-10, -4.5, -15, -9, -4, -13.5]),
    ],
    ids=["mirrored", "scaled", "both and moved", "in inches", "stated in reverse"],
)
def test_an_instance_may_be_mirrored_or_scaled(edited, name, edits, expected):
    changed, plain = read_step(edited(name, *edits)).bodies
    assert bounds(changed) == pytest.approx(expected, abs=1e-9)
    assert volume(changed) == pytest.approx(np.prod(np.subtract(expected[3:], expected[:3])))
    assert bounds(plain) == pytest.approx([1, 0, 7, 2, 2, 10])


def test_a_mapped_copy_may_be_mirrored(step):
    copy = """#9000 = SHAPE_REPRESENTATION('',(#9001),#345);
        #9001 = MAPPED_ITEM('',#9002,#9005); #9002 = REPRESENTATION_MAP(#9003,#10);
        #9003 = AXIS2_PLACEMENT_3D('',#9004,$,$); #9004 = CARTESIAN_POINT('',(0.,1.,0.));
        #9005 = CARTESIAN_TRANSFORMATION_OPERATOR_3D('','','',$,#9006,#9007,2.,$);
        #9006 = DIRECTION('',(0.,-1.,0.)); #9007 = CARTESIAN_POINT('',(5.,0.,0.));"""
    (body,) = read_step(step(box(1, 3, 3), (r"\(#4,#10\)", "(#4,#9000)"), appended(copy))).bodies
    assert bounds(body) == pytest.approx([5, -4, 0, 7, 2, 6])


@pytest.mark.parametrize(
    "edit",
    [
        (r"#9004 = [^;]*;", ""),
        (r"#374 = [^;]*;", ""),
        (r"#373 = [^;]*;", ""),
        (r"#376 = [^;]*;", ""),
        (r"#29 = [^;]*;", ""),
        (r"#9004,2\.", "#9004,0."),
        (r"#11,#19\);", "#11,#374);"),
        (r"OPERATOR_3D", "OPERATOR_3D_NON_UNIFORM"),
    ],
)
def test_a_lost_placement_is_refused(edited, edit):
    with pytest.raises(ValueError, match="damaged"):
        load(edited("scale2", edit))


def test_a_cavity_is_not_taken_for_its_open_solid():
    with pytest.raises(ValueError, match="not closed"):
        load(FILES / "outer_open_with_void.step.gz")


@pytest.mark.parametrize(
    "edits",
    [
        [(r"\(#137,#213", "(#17,#137,#213"), (r"\(#347,", "(")],
        [(r"BREP_WITH_VOIDS[^;]*", "MANIFOLD_SOLID_BREP('',#16)"), (r"#338\)", "#338,CAVITY)")],
    ],
    ids=["open cavity", "both in one shell"],
)
def test_no_shell_of_a_solid_may_be_open(edited, edits):
    edits = [(old, new.replace("CAVITY", "#347,#467,#543,#592,#641,#668")) for old, new in edits]
    with pytest.raises(ValueError, match="not closed"):
        load(edited("outer_open_with_void", *edits))


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("NEW_KIND_OF_SOLID('',#11)", "NEW_KIND_OF_SOLID, which cannot be read"),
        ("SWEPT_FACE_SOLID('',#17)", "cannot be built"),
    ],
)
def test_a_solid_that_cannot_be_read_is_not_left_out(step, item, message):
    with pytest.raises(ValueError, match=message):
        load(step(box(1, 2, 3), (r"\(#11,#15\)", "(#11,#15,#9000)"), appended(f"#9000 = {item};")))


@pytest.mark.parametrize(
    "item",
    [
        "NEW_KIND_OF_NOTE('a solid(',#11)",
        "GEOMETRIC_CURVE_SET('',(#9001)); #9001 = CIRCLE('',#9002,1.)",
        "AXIS2_PLACEMENT_3D('',#12,#9001,$)",
    ],
)
def test_a_faulty_note_beside_a_solid_is_ignored(step, item):
    path = step(box(1, 2, 3), (r"\(#11,#15\)", "(#11,#15,#9000)"), appended(f"#9000 = {item};"))
    assert load(path).volume == pytest.approx(6)


def test_data_sections_may_be_named_and_several(step):
    edits = [
        (r"DATA;", "DATA('a;',('AUTOMOTIVE_DESIGN'));"),
        named("ADVANCED_FACE", "ENDSEC;DATA;"),
    ]
    edits += [(r"#50 =", "ENDSEC;\n/* more */ DATA ('b',\n('AUTOMOTIVE_DESIGN'));\n#50 =")]
    part = load(step(box(1, 2, 3), *edits))
    assert (part.volume, part.patches[0]) == (pytest.approx(6), "ENDSEC;DATA;")


def test_closed_shells_are_solids_with_their_cavities(step):
    shells = (first(box(n, n, n, at=(x, x, x)), SHELL) for n, x in [(4, 0), (2, 1), (1, 9)])
    contents = read_step(step(together(*shells), named("ADVANCED_FACE", "side"), as_one_part=True))
    assert sorted(map(volume, contents.bodies)) == pytest.approx([1, 56])
    assert sum("side" in face.names for face in contents.faces) == 1


def test_loose_faces_that_close_are_a_solid(step):
    faces = each(box(1, 2, 3), FACE)
    part = load(step(together(*faces), named("ADVANCED_FACE", "side"), as_one_part=True))
    assert part.volume == pytest.approx(6)
    assert "side" in part.patches


def test_a_closed_shell_does_not_shift_the_numbers_of_solids(step):
    with pytest.warns(UserWarning, match="1 closed surface.* from 'body 2' on"):
        contents = read_step(step(together(first(box(1, 1, 1), SHELL), box(1, 2, 3, at=(5, 0, 0)))))
    assert list(map(volume, contents.bodies)) == pytest.approx([6, 1])


ON_A_LAYER = "INVISIBILITY((#9004)); #9004 = PRESENTATION_LAYER_ASSIGNMENT('1','',(#386))"


@pytest.mark.parametrize("edits", [[], [(r"INVISIBILITY[^;]*", ON_A_LAYER)]])
def test_a_hidden_body_is_reported(edited, edits):
    with pytest.warns(UserWarning, match="marks 'body 2' as hidden"):
        assert load(edited("hidden", *edits)).bodies == ("body 1", "body 2")


@pytest.mark.parametrize("edits", [[], [("TESSELLATED_SOLID", "TESSELLATED_SHELL")]])
def test_triangles_of_ap242_keep_their_names(edited, edits):
    contents = read_step(edited("tess_only", *edits))
    assert (contents.bodies[0].names, contents.faces[0].names) == (
        ("lid", "body 1"),
        ("top", "face 1"),
    )
    assert volume(contents.bodies[0]) == pytest.approx(6)


def test_a_part_of_several_representations_keeps_its_name(step):
    """Pro/ENGINEER joins them by relationships, and repeats the solid as an aspect of the shape."""
    more = """#9000 = SHAPE_REPRESENTATION('',(#11),#345);
        #9001 = SHAPE_REPRESENTATION_RELATIONSHIP('','',#9000,#10);
        #9002 = SHAPE_ASPECT('','solid data',#4,.F.); #9003 = PROPERTY_DEFINITION('','',#9002);
        #9004 = SHAPE_REPRESENTATION('',(#15),#345);
        #9005 = SHAPE_DEFINITION_REPRESENTATION(#9003,#9004);
        #9006 = GEOMETRICALLY_BOUNDED_SURFACE_SHAPE_REPRESENTATION('',(#9007),#345);
        #9007 = GEOMETRIC_SET('',(#12));
        #9008 = SHAPE_REPRESENTATION_RELATIONSHIP('','',#9000,#9006);"""
    edits = (r"\(#4,#10\)", "(#4,#9000)"), (r"PRODUCT\('[^']*',\s*'[^']*'", "PRODUCT('HEAD','HEAD'")
    assert load(step(box(1, 2, 3), *edits, appended(more))).bodies == ("HEAD", "body 1")


@pytest.mark.parametrize(("name", "codec"), [("上盖", "gbk"), ("轴", "gbk"), ("カバー", "cp932")])
def test_a_garbled_name_is_explained(step, name, codec):
    path = step(box(1, 2, 3), named("MANIFOLD_SOLID_BREP", name))
    assert load(path).bodies[0] == name
    path.write_bytes(path.read_text("utf-8").encode(codec))
    with pytest.warns(UserWarning, match="looks garbled.*Convert the file to UTF-8") as caught:
        load(path)
    assert repr(name) in str(caught[0].message)


def test_western_names_are_not_called_garbled(step):
    path = step(box(1, 2, 3), named("MANIFOLD_SOLID_BREP", "Größe Ø5 à 90°"))
    path.write_bytes(path.read_text("utf-8").encode("cp1252"))
    assert load(path).bodies[0] == "Größe Ø5 à 90°"


def test_two_sheets_on_each_other_are_no_solid(step):
    sheets = (first(box(2, 2, 2), FACE) for _ in range(2))
    with pytest.warns(UserWarning, match="2 face.* left out"):
        assert load(
            step(together(box(1, 1, 1), *sheets), as_one_part=True)
        ).volume == pytest.approx(1)
