"""Files, pictures and pages of elastic parts, against closed forms."""

import pydoc
import re

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.image import imread
from PIL import Image
from reported import (
    MARKUP,
    cantilever,
    estimated,
    preview_of,
    scene_of,
    text_of,
    two_springs,
    values_of,
)
from sample_files import arrays_of, probe, read_vtk
from scipy.spatial.transform import Rotation

from sbm_geometry import Ball, Box
from sbm_solver import (
    Dirichlet,
    Displacement,
    Elasticity,
    ElasticSolution,
    Fixed,
    Force,
    Poisson,
    Pressure,
    Sliding,
    Solution,
    Traction,
    solve,
)
from sbm_solver._physics.elasticity.fields import magnification
from sbm_solver._results.state import Step
from sbm_solver._solution import write_report

YOUNG, POISSON, PULL = 200e9, 0.3, 80e6
TIMES = "\N{MULTIPLICATION SIGN}"


def tilted_bar(dim):
    """Its solution, its stress and its strain. Coordinates are in mm."""
    box = Box((0,) * dim, (40, 9, 7)[:dim])
    bar = box.rotated(0.4, axis=(1, 2, 3)) if dim == 3 else box.rotated(0.4)
    axis = np.array([1, 2, 3]) / 14**0.5 if dim == 3 else np.array([0, 0, 1])
    along = Rotation.from_rotvec(0.4 * axis).as_matrix()[:, 0]
    stress = PULL * np.outer(along, along)
    strain = (((1 + POISSON) * stress - POISSON * PULL * np.eye(3)) / YOUNG)[:dim, :dim]
    along = along[:dim]
    ends = [
        Displacement(lambda x: 1e-3 * strain @ x, lambda x: along @ x < 1e-6),
        Traction(PULL * along, lambda x: along @ x > 40 - 1e-6),
    ]
    problem = Elasticity(bar, YOUNG, POISSON, boundary=ends, length_unit="mm")
    return solve(problem, cells=9, rtol=1e-12), stress, strain


@pytest.fixture(scope="module")
def springs():
    return solve(two_springs(), cells=7, rtol=1e-11)


@pytest.mark.parametrize(("dim", "name"), [(2, "u.vtu"), (2, "u.pvtu"), (3, "u.vtu")])
def test_the_files_of_a_tilted_bar_hold_its_tension_at_every_point(tmp_path, dim, name):
    solution, stress, strain = tilted_bar(dim)
    files = solution.save(tmp_path / name)
    assert len(files) == dim - 1
    for data in map(read_vtk, files):
        found, roles = arrays_of(data), data.GetPointData()
        active = roles.GetScalars(), roles.GetVectors(), roles.GetTensors()
        assert [array.GetName() for array in active] == ["von_mises", "displacement", "stress"]
        assert set(found) == {"x", "von_mises", "displacement", "stress", "principal"}
        x = found["x"][:, :dim]
        # Nodes beyond the material may stray by a fiftieth of the largest displacement.
        is_inside = solution.problem.shape.level_set(x.T) < 1e-6
        errors = abs(found["displacement"] - np.pad(1e-3 * x @ strain, [(0, 0), (0, 3 - dim)]))
        assert errors[is_inside].max() < 1e-4 * solution.max_displacement
        assert errors.max() < 0.021 * solution.max_displacement
        assert abs(found["von_mises"] - PULL).max() < 2e-3 * PULL
        in_vtk_order = stress[(0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)]
        assert abs(found["stress"] - in_vtk_order).max() < 2e-3 * PULL


def test_each_body_keeps_its_stress_up_to_the_joint(springs, tmp_path):
    for data in map(read_vtk, springs.save(tmp_path / "u.vtu")):
        found = arrays_of(data)
        cells = np.reshape(data.GetCells().GetConnectivityArray(), (data.GetNumberOfCells(), -1))
        stresses = (found["von_mises"][cells] / 1e6).round(1)
        assert set(stresses.ravel()) == {50, 200}
        assert not np.ptp(stresses, axis=1).any()
    middles = found["x"][cells].mean(axis=1)[:, 1]
    assert set(stresses[middles < 6.99].ravel()) == {200}
    assert set(stresses[middles > 7.01].ravel()) == {50}


def test_cut_cells_spoil_no_range_and_whole_cells_are_exact(tmp_path):
    plate = (Box((0, 0), (6, 2)) - Ball((2, 1), 0.5)).rotated(0.3)
    ends = [Fixed(lambda x: abs(np.hypot(*(x.T - (1.615, 1.546)).T) - 0.5) < 0.01)]
    solution = solve(Elasticity(plate, 1e3, 0.3, body_force=(0, -1), boundary=ends), 31, 3)
    data = read_vtk(solution.save(tmp_path / "u.vtu")[0])
    found = arrays_of(data)
    assert 0.8 < found["von_mises"].max() / solution.max_von_mises <= 1
    assert np.linalg.norm(found["displacement"], axis=1).max() < 1.1 * solution.max_displacement
    x = np.random.default_rng(0).uniform((3, 1.8), (4, 2.4), (20, 2)).T
    assert probe(data, x, "displacement")[:, :2] == pytest.approx(solution(x).T, rel=1e-4)
    expected = solution.stress(x)[(0, 1, 0), (0, 1, 1)].T
    assert probe(data, x, "stress")[:, [0, 1, 3]] == pytest.approx(expected, abs=1e-3)


def test_the_temperature_is_shown_where_it_was_solved(tmp_path):
    cube = Box((0, 0, 0), (1, 1, 1))
    heat = Poisson(cube, boundary=Dirichlet(lambda x: 20 + 10 * x[0]))
    problem = Elasticity(cube, 1e3, 0.3, temperature=heat, expansion=1e-4, boundary=Fixed())
    solution = solve(problem, cells=3, rtol=1e-11)
    for found in map(arrays_of, map(read_vtk, solution.save(tmp_path / "u.vtu"))):
        assert found["temperature"] == pytest.approx(20 + 10 * found["x"][:, 0], abs=1e-3)
    scene = scene_of(path := write_report(solution, tmp_path / "r.html", estimate=False))
    names = [colouring["name"] for colouring in scene["colourings"]]
    assert names[2:] == ["Max principal", "Min principal", "Temperature", "Condition"]
    (body,) = scene["bodies"]
    assert values_of(scene, body, 4) == pytest.approx(20 + 10 * body["points"][:, 0], abs=1e-3)
    assert "Heat problem" in text_of(path)


@pytest.mark.parametrize(
    ("share", "factor"), [(0, 1), (1e-3, 100), (3e-4, 200), (1.1e-7, 5e5), (0.2, 1), (4, 0.02)]
)
def test_the_magnification_is_round(share, factor):
    assert magnification(share) == factor


def pixels_of(level, path):
    colour = colormaps["Spectral_r"](level)[:3]
    image = imread(path)[..., :3]
    hues = image / image.max(axis=2, keepdims=True).clip(0.01)
    return np.abs(hues - np.divide(colour, max(colour))).max(axis=2) < 0.02


def test_a_flat_picture_is_stretched_by_the_factor_that_it_names(tmp_path):
    path = solve(two_springs(2), cells=7).plot(tmp_path / "u.png")
    assert Image.open(path).text["Title"] == f"Deformation {TIMES} 100"
    stiff, soft = pixels_of(1.0, path), pixels_of(0.25, path)
    rows = [np.flatnonzero(pixels.sum(axis=1) > 200) for pixels in (stiff, soft)]
    assert rows[0].min() > rows[1].max()
    length = (stiff[rows[0]].mean(axis=0) > 0.9).sum()
    assert length / len(np.concatenate(rows)) == pytest.approx(33 / 14, rel=0.025)


def test_a_picture_in_3d_colours_each_body_by_its_stress(springs, tmp_path):
    path = springs.plot(tmp_path / "u.png")
    assert Image.open(path).text["Title"] == f"Deformation {TIMES} 100"
    assert pixels_of(1.0, path).sum() > pixels_of(0.25, path).sum() > 10_000


def test_the_page_states_the_problem_and_the_results(springs, tmp_path):
    path = write_report(estimated(springs), tmp_path / "r.html")
    assert MARKUP not in path.read_text(encoding="utf-8")
    for expected in (
        *(
            "wall fixed (-17500, 0, 0)",
            f"{MARKUP}! displacement (17500, 0, 0)",
            "200 MPa in stiff at (",
        ),
        *("30 \N{MICRO SIGN}m at (30, ", "Young's modulus 5e+10 Pa", f"{MARKUP} 2100 50"),
        *("1 (15, 3, 5) (15, 0, 0) 200 200 0 0 0 0 0", "Each peak of stress has its own error"),
        *("Cells Degree", f"8 {TIMES} 8 2 4,913", f"About {MARKUP}"),
    ):
        assert expected in text_of(path)
    scene = scene_of(path)
    assert (scene["motion"]["factor"], scene["colourings"][0]["cap"]) == (100, None)
    for body, stress in zip(scene["bodies"], (200, 50), strict=True):
        assert values_of(scene, body) == pytest.approx(stress, rel=1e-4)
        assert values_of(scene, body, 4) == pytest.approx(body["points"][:, 0], abs=0.01)


def test_a_singular_peak_has_its_caveat_and_leaves_colours_for_the_rest(tmp_path):
    solution = solve(cantilever(2), cells=200)
    path = write_report(solution, tmp_path / "r.html", estimate=False)
    assert re.search(
        rf"{solution.max_von_mises:.4g} at \([^)]*\) {solution.stress_caveat}", text_of(path)
    )
    assert 0.05 < scene_of(path)["colourings"][0]["cap"] < 0.6


def test_body_forces_enter_the_balance(tmp_path):
    problem = Elasticity(
        Box((0, 0), (20, 10)), 1e9, 0.3, body_force=(0, -5e4), boundary=Fixed(), length_unit="mm"
    )
    solution = solve(problem, cells=5)
    assert solution.total_body_force == pytest.approx([0, -10])
    text = text_of(solution.save(tmp_path / "r.html")[0])
    assert "Body forces (0, -10) N/m" in text
    assert "About, mm boundary[0] fixed (0, 10)" in text


def test_a_part_without_a_load_is_shown_at_rest(tmp_path):
    solution = solve(Elasticity(Ball((0, 0), 1), 1.0, 0.3, boundary=Fixed()), cells=4)
    assert not arrays_of(read_vtk(solution.save(tmp_path / "u.vtu")[0]))["stress"].any()
    assert Image.open(solution.plot(tmp_path / "u.png")).text["Title"].endswith(" 1")
    assert scene_of(solution.save(tmp_path / "r.html")[0])["motion"]["reach"] == 0


def test_a_preview_names_each_support_and_load():
    def face(axis, side):
        return lambda x: abs(x[axis] - side) < 1e-9

    conditions = [
        *(Fixed(face(0, 0)), Sliding(face(1, 0)), Displacement((None, 0, 1e-6), face(2, 0))),
        *(Force((0, 0, -5), face(0, 1)), Pressure(2e6, face(1, 1))),
    ]
    cube = Box((0, 0, 0), (1, 1, 1))
    preview = preview_of(Elasticity(cube, 1e9, 0.3, boundary=conditions, length_unit="mm"))
    assert preview.areas == pytest.approx([1e-6] * 6, rel=1e-3)
    (table,) = (table for table in preview.tables if table.title == "Supports and loads")
    assert [row[2] for row in table.rows] == [
        *("fixed", "sliding", "displacement (free, 0, 1e-06) m"),
        *("force (0, 0, -5) N in total", "pressure 2e+06 Pa", "no load"),
    ]


def test_solutions_and_steps_describe_themselves(springs):
    assert repr(springs).startswith("ElasticSolution of")
    assert "4 x 2 cells of degree 3, 1,200 unknowns" in str(Step((4, 2), 3, 1200, 0.5, 0.01))
    for kind in Solution, ElasticSolution:
        assert "residual: The true relative residual" in pydoc.render_doc(kind)
