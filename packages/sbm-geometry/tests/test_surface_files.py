"""Files with the traits of real exports, and broken ones."""

import gzip
import struct
import subprocess
import sys

import numpy as np
import pytest

from sbm_geometry import load
from sbm_geometry._files import packing

# A prism over an L, whose ends are concave faces: volume 3, area 14.
OUTLINE = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]
VERTICES = np.array([(x, y, z) for z in (0, 1) for x, y in OUTLINE]) + 0.25
FACES = [[0, 5, 4, 3, 2, 1], [6, 7, 8, 9, 10, 11]]
FACES += [[i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)]
HUBS = [[2, 1, 0, 5, 4, 3], [8, 9, 10, 11, 6, 7], *FACES[2:]]
CORNERS = VERTICES[[(f[0], f[i], f[i + 1]) for f in HUBS for i in range(1, len(f) - 1)]]


def words(values):
    return " ".join(map(str, values))


def text_stl(corners=CORNERS):
    loops = ("".join(f"  vertex {words(v)}\n" for v in triangle) for triangle in corners)
    facets = "".join(f"facet normal nan 0 0\n outer loop\n{v} endloop\nendfacet\n" for v in loops)
    return f"solid Gehäuse vertex 1\n{facets}endsolid Gehäuse\n"


def binary_stl(corners=CORNERS, count=None):
    records = (struct.pack("<12fH", 0, 0, 0, *triangle.ravel(), 0) for triangle in corners)
    return b"solid part".ljust(80) + struct.pack("<I", count or len(corners)) + b"".join(records)


def obj(index=lambda i: f"{i + 1}/1/1"):
    lines = ["# Gehäuse in C:\\parts\\", *(f"v {words(v)} # corner" for v in VERTICES)]
    lines += ["mtllib missing.mtl", "vt 0 0", "vn 0 0 1", "g walls"]
    return "\n".join(lines + [f"f {words(map(index, face))}" for face in FACES]) + "\n"


def ply_header(form):
    return (
        f"ply\nformat {form} 1.0\ncomment Gehäuse\nelement vertex 12\nproperty uchar red\n"
        "property float x\nproperty float y\nproperty double z\nelement face 8\n"
        "property list ushort int vertex_indices\nproperty short label\nend_header\n"
    )


def text_ply():
    rows = [(7, *v) for v in VERTICES] + [(len(face), *face, 1) for face in FACES]
    return ply_header("ascii") + "".join(words(row) + "\n" for row in rows)


def binary_ply(order="<"):
    rows = [struct.pack(f"{order}Bffd", 10, *v) for v in VERTICES]
    rows += [struct.pack(f"{order}H{len(face)}ih", len(face), *face, 1) for face in FACES]
    form = "binary_little_endian" if order == "<" else "binary_big_endian"
    return ply_header(form).encode() + b"".join(rows)


def loaded(folder, name, content, **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(folder / name, **options)


def assert_is_the_prism(shape):
    assert (shape.volume, shape.area, len(shape.triangles)) == pytest.approx((3, 14, 20))
    assert shape.bounds == ((0.25, 0.25, 0.25), (2.25, 2.25, 1.25))


GOOD = {
    "binary.STL": binary_stl(),
    "trailing_byte.stl": binary_stl() + b"\n",
    "padded_name.stl": text_stl().replace("Gehäuse", "part\0\0"),
    "upper_case.stl": text_stl().upper(),
    "two_solids.stl": text_stl(CORNERS[:9]) + text_stl(CORNERS[9:, ::-1]),
    "relative.obj": obj(lambda i: f"{i - 12}//1") + "v 9 9 9\n",
    "continued.obj": obj().replace(" 7/1/1", " \\\n 7/1/1"),
    "coloured.obj": obj().replace("# corner", "1 0.5 0"),
    "little.ply": binary_ply(),
    "big.ply": binary_ply(">"),
    "remark.ply": text_ply().replace("Gehäuse", "was format binary_little_endian 1.0"),
    "binary_remark.ply": binary_ply().replace(b"comment", b"comment format ascii 1.0 end_header"),
    "coloured_faces.ply": text_ply().replace(" 1\n", " 1 255 0 0\n"),
    "packed.stl.gz": gzip.compress(binary_stl()),
    "packed.OBJ.GZ": gzip.compress(obj().encode()),
    "two_members.ply.gz": gzip.compress(binary_ply()[:99]) + gzip.compress(binary_ply()[99:]),
    "unpacked.stl.gz": text_stl(),
}


@pytest.mark.parametrize("name", GOOD)
def test_forms_of_file(tmp_path, name):
    assert_is_the_prism(loaded(tmp_path, name, GOOD[name]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(tmp_path, encoding, newline):
    for name, text in ("a.stl", text_stl()), ("a.obj", obj()), ("a.ply", text_ply()):
        assert_is_the_prism(loaded(tmp_path, name, text.replace("\n", newline).encode(encoding)))


BAD = {
    "empty.stl": (b"", "is empty"),
    "part.iges": (b"ISO-10303-21;", "extension '.iges'"),
    "page.stl": ("<html>Not found</html>" * 9, "no STL"),
    "hollow.stl": ("solid a\nendsolid a\n", "no triangles"),
    "short.stl": (binary_stl()[:-1], "promises 20 triangles, but the file holds 19"),
    "boastful.stl": (binary_stl(count=2**32 - 1), "promises 4,294,967,295"),
    "modest.stl": (binary_stl(count=5), "promises 5 triangles, but the file holds 20"),
    "nan.stl": (binary_stl(CORNERS * np.nan), "NaN"),
    "nan_text.stl": (text_stl(CORNERS * np.nan), "Line 4.*NaN"),
    "cut.stl": (text_stl()[:900], "truncated"),
    "comma.stl": (text_stl().replace(".", ","), "Line 4.*'1,25'"),
    "lost_vertex.stl": (text_stl().replace("  vertex", "", 1), "20 facets but 59 vertices"),
    "open.stl": (binary_stl(CORNERS[1:]), "3 open edges.*allow_open=True"),
    "flat.obj": ("v 1 2\n", "Line 1.*2 numbers"),
    "points.obj": ("v 1 2 3\n", "no triangles"),
    "beyond.obj": (obj() + "f 1 2 13\n", "Line 26.*vertex 13, out of range"),
    "zero.obj": (obj(str), "vertex 0, out of range"),
    "edge.obj": (obj() + "f 1 2", "fewer than 3"),
    "headless.ply": (text_ply()[:60], "end_header"),
    "short.ply": (binary_ply()[:-3], "promises 8 of the element 'face'"),
    "boastful.ply": (binary_ply().replace(b"x 12", b"x 99999999999"), "promises 99,999,999,999"),
    "modest.ply": (binary_ply().replace(b"face 8", b"face 7"), "more than its header"),
    "short_text.ply": (text_ply()[:-30], "truncated"),
    "miscounted.ply": (text_ply().replace("x 12", "x 11"), "Line 24.*not a face"),
    "beyond.ply": (text_ply().replace("6 6 7", "6 12 7"), "Face 1 names vertex 12"),
    "cloud.ply": (text_ply().replace("vertex_indices", "other"), "cloud of points"),
    "numbered.ply": (text_ply().replace("\n7 ", "\n0 7 "), "Line 13.*not a vertex"),
    "short_face.ply": (text_ply().replace("10 11 1\n", "10\n"), "Line 26.*not a face"),
    "short.stl.gz": (gzip.compress(binary_stl())[:-9], "damaged or cut short"),
    "noise.stl.gz": (gzip.compress(binary_stl())[:10] + bytes(range(7, 99)), "damaged"),
    "empty.stl.gz": (gzip.compress(b""), "is empty"),
    "part.tar.gz": (gzip.compress(b"a"), "extension '.tar'"),
    "type.ply": (text_ply().replace("double", "real"), "Line 8.*not valid"),
}


def test_a_packed_file_has_the_same_limit_and_name(tmp_path, monkeypatch):
    (tmp_path / "lid.stl.gz").write_bytes(gzip.compress(binary_stl()))
    assert load([tmp_path / "lid.stl.gz"]).patches == ("lid",)
    monkeypatch.setattr(packing, "_MAX_BYTES", len(binary_stl()) - 1)
    for name, content in ("a.stl", binary_stl()), ("a.stl.gz", gzip.compress(binary_stl())):
        with pytest.raises(ValueError, match="1,084 bytes, over the limit"):
            loaded(tmp_path, name, content)


@pytest.mark.parametrize("name", BAD)
def test_broken_files_are_named(tmp_path, name):
    content, message = BAD[name]
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        loaded(tmp_path, name, content)


@pytest.mark.parametrize("name", ["binary.STL", "upper_case.stl", "relative.obj", "big.ply"])
def test_damage_gives_a_shape_or_a_clear_error(tmp_path, name):
    rng, content = np.random.default_rng(0), GOOD[name]
    messages = []
    for trial in range(120):
        data = bytearray(content if isinstance(content, bytes) else content.encode())
        at = rng.integers(len(data))
        data[at:] = bytes([rng.integers(256)]) + data[at + 1 :] if trial % 3 else b""
        try:
            assert loaded(tmp_path, name, bytes(data)).volume > 0
        except ValueError as error:
            messages.append(str(error))
    assert messages
    assert [text for text in messages if name not in text or not text.endswith(".")] == []


def test_paths_and_options(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.stl"):
        load(tmp_path / "gone.stl")
    with pytest.raises(IsADirectoryError, match="folder"):
        load(tmp_path)
    shape = loaded(tmp_path, "open.stl", binary_stl(CORNERS[:-1]), allow_open=True)
    assert (shape.n_open_edges, shape.volume) == (3, pytest.approx(3))
    assert "open.stl" in repr(shape)


def test_mesh_libraries_are_imported_on_demand():
    code = "import sys, sbm_geometry; print({'igl', 'manifold3d'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
