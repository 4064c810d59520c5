"""The fill rule of 3MF, its extensions, and what slicers add to it."""

from pathlib import Path

import numpy as np
import pytest
from cad_writers import (
    ITEM,
    SAME,
    archive_writer,  # noqa: F401
    group,
    read_3mf,
)

from sbm_geometry import load

FILES = Path(__file__).parent / "files"
CORNERS = np.array([(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)])
SIDES = np.array(
    [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
)


def cubes(number, *shells, sets="", metadata=""):
    """An object of cubes, each given by its lowest coordinate and its side, negative if inward."""
    vertices = triangles = ""
    for i, (low, side) in enumerate(shells):
        for x, y, z in low + abs(side) * CORNERS:
            vertices += f'<vertex x="{x}" y="{y}" z="{z}"/>'
        for a, b, c in 8 * i + SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)[:, :: np.sign(side)]:
            triangles += f'<triangle v1="{a}" v2="{b}" v3="{c}"/>'
    mesh = f"<vertices>{vertices}</vertices><triangles>{triangles}</triangles>{sets}"
    return f'<object id="{number}" type="model">{metadata}<mesh>{mesh}</mesh></object>'


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("nested_outward", 1000),
        ("negative_overlap", 820),
        ("prusa_modifier_inside", 1000),
        ("prusa_negative", 820),
    ],
)
def test_stored_files_have_their_volume(name, expected):
    assert load(FILES / f"{name}.3mf").volume == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shells", "expected"),
    [
        ([(0, 10), (2, -6)], 784),
        ([(0, 10), (2, -6), (4, 2)], 792),
        ([(0, 10), (1, 8), (2, -6)], 1000),
        ([(0, 10), (1, 8), (2, -6), (3, -4)], 936),
        ([(0, 4), (2, 4), (1, -4)], 120 - 2 * 19),
        ([(0, -10)], 1000),
    ],
    ids=["cavity", "island", "twice filled", "twice emptied", "overlaps", "inside out"],
)
def test_a_mesh_is_filled_where_its_winding_number_is_positive(archive, shells, expected):
    assert load(archive(cubes(1, *shells))).volume == pytest.approx(expected)


def test_a_lone_inward_shell_is_reported(archive):
    with pytest.warns(UserWarning, match="1 shell.* face inward"):
        assert load(archive(cubes(1, (0, 2), (5, -1)))).volume == pytest.approx(8)


def test_negative_parts_of_a_project_are_cut_from_their_object_alone(archive):
    kinds = "normal_part", "negative_part", "modifier_part", "normal_part"
    parts = "".join(f'<part id="{i}" subtype="{kind}"/>' for i, kind in enumerate(kinds, 1))
    settings = "Metadata/model_settings.config", f'<config><object id="5">{parts}</object></config>'
    objects = cubes(1, (0, 10)) + cubes(2, (0, 4)) + cubes(3, (-5, 9)) + cubes(4, (10, 1))
    objects += group(5, (1, SAME), (2, "1 0 0 0 1 0 0 0 1 8 8 8"), (3, SAME), (4, SAME))
    items = ITEM + '<item objectid="5" transform="-1 0 0 0 1 0 0 0 1 -5 0 0"/>'
    part = load(archive(objects, items, more=[settings]))
    assert [member.volume for member in part.members] == pytest.approx([1000, 992])


def test_an_aid_of_cura_is_no_material(archive):
    mark = """<metadatagroup xmlns:cura="http://software.ultimaker.com/xml/cura/3mf/2015/10">
        <metadata name="cura:infill_mesh">True</metadata></metadatagroup>"""
    objects = cubes(1, (0, 2)) + cubes(2, (1, 5), metadata=mark)
    assert load(archive(objects, ITEM + '<item objectid="2"/>')).volume == pytest.approx(8)


def test_a_list_of_volumes_that_does_not_fit_is_refused(archive):
    text = """<config><object id="1"><volume firstid="2" lastid="4">
        <metadata key="modifier" value="1"/></volume></object></config>"""
    with pytest.raises(ValueError, match="list of volumes does not fit"):
        load(archive(more=[("Metadata/Slic3r_PE_model.config", text)]))


def test_an_unknown_extension_is_named_if_it_is_required(archive):
    with pytest.raises(ValueError, match=r"requires the extension 'http://example\.org/x'"):
        load(FILES / "required_unknown.3mf")
    optional = 'xmlns:x="http://example.org/x" x:colour="red" requiredextensions="t"'
    assert load(archive(attributes=optional)).volume == pytest.approx(1)


def test_an_unknown_unit_is_not_taken_for_millimetres(archive):
    with pytest.raises(ValueError, match=r"damaged.*Unit"):
        load(archive(unit="yard"))


def test_sets_of_triangles_are_patches(archive):
    assert load(FILES / "triangleset.3mf").patches == ("top",)
    sets = "".join(
        f'<t:triangleset name="{name}" identifier="{name}">'
        f'<t:refrange startindex="{start}" endindex="{start + 3}"/></t:triangleset>'
        for name, start in [("a", 0), ("b", 2)]
    )
    contents = read_3mf(archive(cubes(1, (0, 1), sets=f"<t:trianglesets>{sets}</t:trianglesets>")))
    names = [contents.faces[i].names if i >= 0 else () for i in contents.bodies[0].faces[:8:2]]
    assert names == [("a",), ("a", "b"), ("b",), ()]


def test_an_element_that_the_library_skips_is_reported(archive):
    with pytest.warns(UserWarning, match="breaks its standard: Invalid Element"):
        load(archive(items=ITEM + '<itme objectid="1"/>'))
