"""`sbm inspect` lists the names of a part, and `sbm init` writes a problem file with them."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from sample_files import CUBE, write_stl

from sbm_solver._cli import main

STACK = Path(__file__).parents[3] / "examples" / "parts" / "stack.step"


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_stl(Path("cube.stl"), CUBE)
    return lambda *words: (main(words), *capsys.readouterr())


@pytest.fixture
def stack(sbm):
    pytest.importorskip("OCP")
    return shutil.copy(STACK, "stack.step")


def write_obj(name, triangles, groups):
    lines = [f"v {x} {y} {z}" for x, y, z in np.reshape(triangles, (-1, 3))]
    for i, group in enumerate(groups):
        lines += [f"o {group}", f"f {3 * i + 1} {3 * i + 2} {3 * i + 3}"]
    Path(name).write_text("\n".join(lines), encoding="utf-8")


def with_all_lines(path):
    """The problem file as it is once every disabled line is in use."""
    return re.sub(r"(?m)^#(?=\S)", "", Path(path).read_text(encoding="utf-8"))


def test_inspect_lists_an_assembly(sbm, stack):
    report = json.loads(sbm("inspect", stack, "--json")[1])
    assert (report["unit"], report["volume"]) == ("mm", pytest.approx(4900))
    chip, water = report["bodies"][2], report["patches"][0]
    assert chip["names"] == ["chip", "body 3"]
    assert (chip["volume"], *chip["center"]) == pytest.approx((80, 17, 22, 3.6))
    assert (water["name"], water["kind"], water["n_faces"]) == ("water", "plane", 1)
    assert (water["area"], *water["center"]) == pytest.approx((1600, 20, 20, 0))
    out = sbm("inspect", stack)[1]
    assert re.search(r'\n"chip" or "body 3" +80 +\(17, 22, 3.6\)\n', out)
    assert '\n"water" or "face 5" ' in out


def test_inspect_of_a_file_without_names(sbm):
    report = json.loads(sbm("inspect", "cube.stl", "--json")[1])
    assert (report["unit"], report["bodies"], report["patches"]) == (None, [], [])
    assert "Patch" not in sbm("inspect", "cube.stl")[1]


def test_a_long_list_shows_the_largest_patches(sbm):
    cubes = np.concatenate([CUBE * size + 5 * size for size in (1, 2, 3)])
    write_obj("many.obj", cubes, [f"p{i}" for i in range(36)])
    short, full = sbm("inspect", "many.obj")[1], sbm("inspect", "many.obj", "--all")[1]
    assert "There are 6 more. Add --all" in short
    assert '\n"p35" ' in short
    assert full.count("plane") == 36


def test_init_writes_a_file_with_the_names_of_the_part(sbm, stack):
    assert sbm("init", stack)[0] == 0
    problem = tomllib.loads(with_all_lines("stack.toml"))
    assert (problem["shape"], problem["length_unit"]) == ("stack.step", "mm")
    assert [material["body"] for material in problem["material"]] == ["spreader", "pad", "chip"]
    assert problem["load"][0]["on"] == "water"
    assert '# "water" or "face 5" ' in Path("stack.toml").read_text()


def test_init_clamps_a_whole_face_of_an_askew_part_without_names(sbm):
    pytest.importorskip("OCP")
    part = Path(__file__).parents[3] / "tests/cases/sleeved_pin.step"
    Path("pin.step").write_text(re.sub("'(pin end|outside)'", "''", part.read_text()))
    assert sbm("init", "pin.step", "--physics", "elasticity")[0] == 0
    (clamp,) = json.loads(sbm("inspect", "pin.toml", "--json")[1])["boundary"]
    assert clamp["area"] == pytest.approx(2 * np.pi * 8e-3 * 20e-3, rel=1e-3)


@pytest.mark.parametrize("triangles", [CUBE, CUBE[1:]], ids=["closed", "open"])
def test_the_file_solves_as_it_is_from_another_folder(sbm, triangles):
    Path("cases").mkdir()
    write_stl(Path("Gehäuse 'a' #1.stl"), triangles)
    assert sbm("init", "Gehäuse 'a' #1.stl", "--output", "cases/hot.toml")[0] == 0
    report = json.loads(sbm("solve", "cases/hot.toml", "--cells", "4", "--json")[1])
    assert (report["min"], report["max"]) == pytest.approx((20, 20))


@pytest.mark.parametrize("name", ['a"b\\n', "x\x1b[2J\x7fy", "a\u2028output = 1\x85b", "冷却 😀"])
def test_any_name_is_quoted_safely(sbm, name):
    write_obj("part.obj", CUBE, [name] + ["rest"] * 11)
    assert sbm("init", "part.obj")[0] == 0
    text = Path("part.toml").read_text(encoding="utf-8")
    assert text.replace("\n", "").isprintable()
    assert set(tomllib.loads(text)) == {
        *("format", "shape", "temperature_unit", "conductivity", "tolerance", "boundary")
    }
    assert tomllib.loads(with_all_lines("part.toml"))["load"][0]["on"] == name


def test_init_replaces_a_file_only_when_told(sbm):
    Path("cube.toml").write_text("mine")
    status, _, err = sbm("init", "cube.stl")
    assert (status, Path("cube.toml").read_text()) == (1, "mine")
    assert "--force" in err
    assert sbm("init", "cube.stl", "--output", "cube.stl", "--force")[0] == 1
    assert sbm("init", "cube.stl", "--force")[0] == 0
    assert "format = 1" in Path("cube.toml").read_text()


def test_a_failure_leaves_no_file(sbm, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    assert "no such file" in sbm("init", "lost.stl")[2]
    monkeypatch.setattr("os.fsync", full_disk)
    assert "No space left" in sbm("init", "cube.stl")[2]
    assert [path.name for path in Path().iterdir()] == ["cube.stl"]
