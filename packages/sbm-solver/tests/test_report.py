"""What the pages hold. `tests/test_pages.py` looks at them in a browser."""

import html
import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from reported import MARKUP, estimated, in_layers, preview_of, scene_of, two_layers, values_of
from sample_files import CUBE, write_stl
from scipy.spatial.transform import Rotation

from sbm_geometry import Ball, Box, Cylinder, TriangleMesh
from sbm_solver import Contact, Dirichlet, Neumann, Poisson, solve
from sbm_solver._cli import main
from sbm_solver._output.slicing import sliced
from sbm_solver._problem.statement import as_words
from sbm_solver._problem_files.formula import Formula
from sbm_solver._report.page import report_path
from sbm_solver._report.preview import write_part_page
from sbm_solver._solution import write_report

pytest.importorskip("plotly")

PROBLEM = """
format = 1
shape = "cube.stl"
source = "1 + x"
[[boundary]]
type = "dirichlet"
value = "2*y"
where = "x < 1e-9"
[[boundary]]
name = "lost"
type = "neumann"
flux = 1
where = "z > 5"
"""


@pytest.fixture(scope="module")
def layers():
    return estimated(solve(two_layers(), cells=5))


@pytest.fixture
def sbm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_stl(Path("cube.stl"), CUBE)
    Path("cube.toml").write_text(PROBLEM)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_the_page_states_the_problem_and_the_results(layers, tmp_path):
    path = write_report(layers, tmp_path / "r.html", warnings=["Of the file"])
    text = path.read_text(encoding="utf-8")
    assert MARKUP not in text
    for expected in (
        *(
            "Balance of heat",
            "<td>floor</td>",
            "-6",
            "+6",
            "where function <lambda>",
            "conductivity 0.5",
            "(1, 1, 0.5)",
        ),
        *("0.42%", "0.07%", "4,913", "31%", "Of the file", f"About {MARKUP}"),
    ):
        assert expected in html.unescape(text)
    assert list(tmp_path.iterdir()) == [path]


def test_the_estimate_is_not_read_unless_it_is_shown(tmp_path, monkeypatch):
    solution = solve(two_layers(), cells=5)
    monkeypatch.setattr("sbm_solver._solution.Estimate", lambda _: pytest.fail("It was read."))
    assert "<iframe" in solution._repr_html_()
    path = write_report(solution, tmp_path / "r.html", estimate=False)
    assert "was not estimated" in path.read_text(encoding="utf-8")


def test_each_body_has_its_own_values_at_a_contact(layers, tmp_path):
    scene = scene_of(write_report(layers, tmp_path / "r.html"))
    assert [body["name"] for body in scene["bodies"]] == ["base", MARKUP]
    for body in scene["bodies"]:
        expected = in_layers(body["points"][:, 2], body["name"])
        assert values_of(scene, body) == pytest.approx(expected, abs=1e-3)


def test_so_it_has_at_a_curved_contact(tmp_path):
    core, shell = Ball((0, 0), 1.0), Ball((0, 0), 2.0)
    problem = Poisson(
        shell.named("shell") | core.named("core"),
        source=4.0,
        contacts=Contact("core", "shell", resistance=1.0),
        boundary=Dirichlet(300.0),
    )
    scene = scene_of(write_report(estimated(solve(problem, cells=16)), tmp_path / "r.html"))
    for body, jump in zip(scene["bodies"], (0, 2), strict=True):
        expected = 304 + jump - (body["points"] ** 2).sum(axis=1)
        assert values_of(scene, body) == pytest.approx(expected, abs=0.01)


def test_data_are_shown_by_their_text_or_name():
    def heater(x, power=1):
        return power * x[0]

    assert as_words(Formula("2*x^2", "source")) == "2*x^2"
    assert as_words(heater) == as_words(partial(heater, power=2)) == "function heater"
    assert as_words(np.float64(0.25)) == "0.25"


def test_slicing_keeps_a_surface_closed_and_its_volume():
    def volume(corners):
        return np.linalg.det(corners).sum() / 6

    rod = CUBE * (50, 0.1, 0.1) @ Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
    parts, parents = sliced(rod, 0.5)
    assert volume(parts) == pytest.approx(volume(rod))
    assert np.ptp(parts, axis=1).max() <= 0.5 + 1e-9
    assert set(parents) == set(range(12))
    assert len(parts) < 20_000
    edges = np.concatenate([parts, np.roll(parts, 1, axis=1)], axis=2).reshape(-1, 6)
    assert sorted(edges.tolist()) == sorted(np.roll(edges, 3, axis=1).tolist())


def test_a_fine_surface_is_simplified_but_keeps_its_volume(tmp_path):
    n, m = 600, 300
    a, b = np.indices((n, m)) * 2 * np.pi / np.array([n, m])[:, None, None]
    x = np.dstack([(2 + np.cos(b)) * np.cos(a), (2 + np.cos(b)) * np.sin(a), np.sin(b)])
    first = np.arange(n * m).reshape(n, m)
    right, up, far = (np.roll(first, shift, (0, 1)) for shift in [(-1, 0), (0, -1), (-1, -1)])
    torus = TriangleMesh(
        x.reshape(-1, 3), np.dstack([first, right, far, first, far, up]).reshape(-1, 3)
    )
    path = write_part_page(torus, tmp_path / "torus.html", "Torus", [], [])
    (body,) = scene_of(path)["bodies"]
    corners = body["points"][body["facets"].reshape(-1, 3)]
    assert 50_000 < len(corners) <= 200_000
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(torus.volume, rel=1e-3)
    assert "simplifies the surface" in path.read_text(encoding="utf-8")
    assert path.stat().st_size < 6e6


def test_a_page_of_a_million_unknowns_is_small(tmp_path):
    problem = Poisson(Ball((0, 0, 0), 1.0), lambda x: np.sin(9 * x[0]), boundary=Dirichlet(0.0))
    solution = estimated(solve(problem, cells=62, rtol=1e-3))
    assert solution.n_dofs > 1e6
    assert write_report(solution, tmp_path / "r.html").stat().st_size < 7e6


def test_faces_of_combined_shapes_have_their_names(tmp_path):
    shape = Box((0, 0, 0), (2, 2, 1)).named("plate") - Cylinder((1, 1, -1), (1, 1, 2), 0.5).named(
        "bore"
    )
    scene = scene_of(write_part_page(shape, tmp_path / "part.html", "Part", [], []))
    (body,) = scene["bodies"]
    radii = np.linalg.norm(body["points"][body["facets"].reshape(-1, 3), :2] - 1, axis=2)
    names = np.array([lines[0][1] for lines in scene["faces"]])[body["faces"]]
    assert (names[(radii < 0.501).all(axis=1) & (names != '"plate"')] == '"bore"').all()
    assert (names[(radii > 0.501).any(axis=1)] == '"plate"').all()
    assert '"bore"' in names


def test_a_preview_finds_the_areas_of_conditions_and_leaves_out_contacts():
    assert preview_of(two_layers()).areas == pytest.approx([6, 6, 20], rel=1e-3)
    spot = Neumann(1.0, lambda x: (np.hypot(x[0] - 0.5, x[1] - 0.5) < 0.2) & (x[2] == 1))
    areas = preview_of(Poisson(Box((0, 0, 0), (1, 1, 1)), boundary=spot)).areas
    assert areas[0] == pytest.approx(np.pi * 0.2**2, rel=3e-3)


def test_inspect_explains_a_problem_file(sbm):
    status, out, err = sbm("inspect cube.toml")
    assert status == 0
    for text in "source 1 + x", "where x < 1e-9", "temperature 2*y", "insulated":
        assert text in out
    assert "'lost' seems to hold nowhere" in err
    report = json.loads(sbm("inspect cube.toml --json --report p.html")[1])
    assert [part["area"] for part in report["boundary"]] == pytest.approx([1, 0], abs=1e-3)
    assert report["files"] == ["p.html"]
    assert PROBLEM.strip() in html.unescape(Path("p.html").read_text(encoding="utf-8"))
    assert "seems to hold nowhere" in Path("p.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("file", ["missing.stl", "missing.toml"])
@pytest.mark.parametrize(
    ("page", "message"), [("p.txt", "must end in .html"), ("no/p.html", "there is no folder")]
)
def test_a_bad_path_is_refused_before_the_file_is_read(sbm, file, page, message):
    status, _, err = sbm(f"inspect {file} --report {page}")
    assert (status, message in err) == (1, True)


def test_without_plotly(layers, tmp_path, monkeypatch):
    monkeypatch.setattr("sbm_solver._report.page.find_spec", lambda name: None)
    with pytest.raises(ImportError, match="pip install plotly"):
        report_path(tmp_path / "r.html")
    assert "pip install plotly" in layers._repr_html_()
