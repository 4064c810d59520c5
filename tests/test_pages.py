"""The pages in headless Chromium, used with the mouse and judged by their pixels and their text."""

import io
import re
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from reported import MARKUP, cantilever, estimated, in_layers, preview_of, two_layers, two_springs

from sbm_geometry import Ball, Box
from sbm_solver import Dirichlet, Elasticity, Fixed, Force, Modes, Poisson, Transient, solve
from sbm_solver._cli import main
from sbm_solver._solution import write_report

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(
    CHROMIUM is None, reason="Chromium is not on the PATH. On Debian: apt-get install chromium"
)
MODULE = Path(__file__).parents[1] / "examples" / "power_module"
PATIENCE = 120_000  # Milliseconds. Without a graphics card, a busy machine draws slowly.


class Viewer:
    """A view in a browser's tab, or in a frame of it."""

    def __init__(self, tab, frame=None):
        self.tab, self.frame = tab, frame or tab.main_frame
        self.wait()

    def wait(self):
        done = self.frame.wait_for_selector("#view:is([data-state=drawn], [data-state=failed])")
        assert done.get_attribute("data-state") == "drawn"

    def press(self, text):
        self.frame.locator("aside").get_by_text(text, exact=True).dispatch_event("click")
        self.wait()

    def pixel_of(self, point):
        x, y = self.frame.evaluate(
            """point => view.lens.pixel([0, 1, 2].map(
                i => i < point.length ? (point[i] - view.scene.center[i]) / view.scene.radius : 0
            ))""",
            list(point),
        )
        stage = self.frame.locator("#stage").bounding_box()
        return stage["x"] + x, stage["y"] + y

    def read(self, point):
        """The label that pointing there brings up."""
        self.tab.mouse.move(*self.pixel_of(point))
        texts = self.frame.locator("#reading:visible span").all_text_contents()
        return dict(zip(texts[::2], texts[1::2], strict=True))

    def colours(self, *points):
        pixels = np.array([self.pixel_of(point) for point in points], dtype=int)
        style = "#reading, #marks { visibility: hidden }"
        return imread(io.BytesIO(self.tab.screenshot(style=style)))[pixels[:, 1], pixels[:, 0], :3]

    def on_the_bar(self, share):
        stops = np.array([to_rgb(colour) for colour in self.frame.evaluate("FIELD_COLOURS")])
        return np.array([np.interp(share, np.linspace(0, 1, len(stops)), c) for c in stops.T])


def hue(colour):
    """Apart from the light."""
    return pytest.approx(np.divide(colour, np.max(colour)), abs=0.06)


def has_hue(colour, expected):
    return colour / colour.max() == hue(expected)


def coordinates(reading):
    return [float(x) for x in re.search(r"\((.*)\)", reading["at"])[1].split(",")]


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        flags = ["--enable-unsafe-swiftshader", "--disable-background-networking"]
        with driver.chromium.launch(executable_path=CHROMIUM, args=flags) as chromium:
            yield chromium


@pytest.fixture
def visit(browser):
    """Opens a file. The test fails if the page logs an error, asks for anything or runs a name."""
    context = browser.new_context(viewport={"width": 820, "height": 760}, offline=True)
    context.set_default_timeout(PATIENCE)
    tab, trouble, requests, opened = context.new_page(), [], [], []
    tab.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    tab.on("pageerror", lambda error: trouble.append(error))
    tab.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    tab.on("request", lambda request: requests.append(request.url))

    def open_page(path):
        opened.append(path.as_uri())
        tab.goto(path.as_uri())
        return tab

    yield open_page
    n_injected = sum(frame.locator("b, img").count() for frame in tab.frames)
    context.close()
    assert (trouble, requests, n_injected) == ([], opened, 0)


@pytest.fixture(scope="module")
def layers():
    return estimated(solve(two_layers(), cells=5))


@pytest.fixture(scope="module")
def ring():
    shape = Ball((0, 0), 1.0) - Ball((0, 0), 0.4)
    return estimated(solve(Poisson(shape, boundary=Dirichlet(lambda x: x[0] * x[1])), cells=24))


def test_a_transient_has_a_slider_and_curves(visit, tmp_path):
    problem = Poisson(Box((0, 0), (2, 1)).named(MARKUP), 3, density=1, specific_heat=1)
    solution = solve(problem, 2, analysis=Transient([1, 2, 4], lambda x: 0 * x[0]), goals="max")
    view = Viewer(visit(write_report(solution, tmp_path / "u.html", estimate=False)))
    assert float(view.read((1.3, 0.4))["temperature"]) == pytest.approx(12)
    view.frame.locator("#frame").fill("1")
    view.wait()
    assert float(view.read((0.7, 0.4))["temperature"]) == pytest.approx(6)
    assert view.frame.locator("#caption").text_content() == "t = 2 s"
    assert "Max" in view.frame.locator("#curves .legendtext").all_text_contents()


def test_a_solution_is_drawn_read_and_turned(visit, layers, tmp_path):
    view = Viewer(visit(write_report(layers, tmp_path / "layers.html")))
    points = [(1, 0, 0.3), (3, 1, 0.8), (2, 0, 1.4)]
    for point, colour, body in zip(
        points, view.colours(*points), ["base", "base", MARKUP], strict=True
    ):
        reading, expected = view.read(point), in_layers(point[2], body)
        assert (reading["body"], float(reading["temperature"])) == (
            body,
            pytest.approx(expected, abs=0.02),
        )
        assert has_hue(colour, view.on_the_bar(expected / 4))
    assert view.read((0, 0, -0.4)) == {}

    view.press(MARKUP)  # That hides the lid, and the colours then span the base.
    assert float(view.read((1.5, 1, 1))["temperature"]) == pytest.approx(1, abs=1e-3)
    assert float(view.frame.locator("#ticks span").last.text_content()) == pytest.approx(
        1, abs=1e-3
    )

    before = view.frame.evaluate("view.lens.eye")
    view.tab.mouse.move(300, 400)
    view.tab.mouse.down()
    view.tab.mouse.move(60, 400, steps=2)
    view.tab.mouse.up()
    view.tab.mouse.wheel(0, -100)
    view.frame.wait_for_function(
        f"() => Math.hypot(...view.lens.eye) < {np.linalg.norm(before) - 0.1}"
    )
    behind = (2, 2, 0.5)
    assert coordinates(view.read(behind)) == pytest.approx(behind, abs=0.02)
    assert has_hue(view.colours(behind)[0], view.on_the_bar(0.5))
    assert MARKUP in view.frame.locator("main").inner_text()


def pictures_in(pdf):
    """The coloured pictures that Chromium has put into a PDF file, as [row, column, channel]."""
    for head, data in re.findall(rb"/Subtype /Image(.*?)stream\n(.*?)\nendstream", pdf, re.DOTALL):
        width, height = (int(re.search(key + rb" (\d+)", head)[1]) for key in (b"Width", b"Height"))
        pixels = np.frombuffer(zlib.decompress(data), np.uint8).reshape(height, width, -1)
        if pixels.shape[2] == 3:
            yield pixels / 255


def test_a_printed_page_has_the_part_and_its_key_and_no_controls(visit, layers, tmp_path):
    view = Viewer(visit(write_report(layers, tmp_path / "layers.html")))
    view.press("y")
    pdf = view.tab.pdf()
    picture = max(pictures_in(pdf), key=np.size)
    is_coloured = np.ptp(picture, axis=2) > 0.15
    assert is_coloured.mean() > 0.2  # The file holds the whole view, and clips it.
    for share in 0.1, 0.9:
        assert (np.abs(picture - view.on_the_bar(share)).max(axis=2) < 0.03).sum() > 100
    assert b"/ShadingType" in pdf  # The gradient of the bar, although backgrounds are not printed.

    view.tab.emulate_media(media="print")
    printed = view.frame.locator("aside").inner_text().split()
    assert " ".join(printed) == "COLOUR Temperature 0 1 2 3 4 Cut at y = 1."
    inked = (
        imread(io.BytesIO(view.frame.locator("#picture").screenshot()))[..., :3].min(axis=2) < 0.9
    )
    assert max(inked.any(axis=0).mean(), inked.any(axis=1).mean()) > 0.7


def test_marks_are_hidden_with_their_body_and_the_view_follows_the_window(visit, layers, tmp_path):
    view = Viewer(visit(write_report(layers, tmp_path / "layers.html")))
    marks = view.frame.locator(".mark:visible")
    assert marks.all_text_contents() == ["max 4", "min 0", "probe 1", "largest error"]
    view.press(MARKUP)
    assert marks.all_text_contents() == ["min 0", "probe 1"]
    view.press(MARKUP)

    view.tab.set_viewport_size({"width": 660, "height": 1100})
    view.frame.wait_for_function("() => view.lens.width === byId('stage').clientWidth")
    view.wait()
    stage = view.frame.locator("#stage").bounding_box()
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * (3.0, 2.0, 2.0)
    shares = [(view.pixel_of(corner)[0] - stage["x"]) / stage["width"] for corner in corners]
    assert 0 < min(shares) < 0.15 < 0.85 < max(shares) < 1
    point = (1, 0, 0.3)
    assert has_hue(view.colours(point)[0], view.on_the_bar(0.3 / 4))


def test_a_cut_is_filled_with_the_values_inside(visit, tmp_path):
    shell = Ball((0, 0, 0), 1.0) - Ball((0, 0, 0), 0.4)

    def exact(x):
        return 1 - x[0] ** 2 - x[1] ** 2 - x[2] ** 2

    solution = solve(Poisson(shell, source=6.0, boundary=Dirichlet(exact)), cells=10)
    view = Viewer(visit(write_report(estimated(solution), tmp_path / "shell.html")))
    points = [(0.2, -0.6, 0.1), (0.2, 0.1, 0.45), (0.2, 0.3, -0.85)]
    assert float(view.read(points[0])["temperature"]) == pytest.approx(0, abs=0.01)
    view.press("x")
    view.frame.fill("#position", "0.2")
    view.frame.press("#position", "Enter")
    view.wait()
    for point, colour in zip(points, view.colours(*points), strict=True):
        reading = view.read(point)
        assert coordinates(reading) == pytest.approx(point, abs=0.01)
        assert float(reading["temperature"]) == pytest.approx(
            exact(coordinates(reading)), abs=0.003
        )
        assert has_hue(colour, view.on_the_bar(exact(point) / 0.84))
    in_cavity = coordinates(view.read((0.2, 0, 0)))
    assert (in_cavity[0] < 0, np.linalg.norm(in_cavity)) == (True, pytest.approx(0.4, abs=0.01))


def test_refined_cells_are_shown_on_request(visit, tmp_path):
    elbow = Box((0, 0), (2, 2)) - Box((1, 1), (3, 3))
    solution = solve(Poisson(elbow, 1.0, boundary=Dirichlet(0.0)), tolerance=1e-3)
    view = Viewer(visit(solution.save(tmp_path / "u.html")[0]))

    def brightness():
        return imread(io.BytesIO(view.frame.locator("#stage").screenshot()))[..., :3].sum(axis=2)

    plain = brightness()
    view.press("Cells")
    assert np.count_nonzero(brightness() < plain - 0.1) > 500


def test_pointing_at_a_face_of_a_part_gives_its_name(visit, tmp_path):
    pytest.importorskip("OCP")
    part, page = tmp_path / "<b>part.step", tmp_path / "part.html"
    part.write_text((MODULE / "power_module.step").read_text().replace("'diode'", f"'{MARKUP}'"))
    assert main(["inspect", str(part), "--report", str(page)]) == 0
    view = Viewer(visit(page))
    in_channel = (49.5, 9 + 3 * np.cos(0.3), 4.5 - 3 * np.sin(0.3))
    reading = view.read(in_channel)
    assert (reading["on"], reading["or"], reading["body"]) == ('"water"', '"face 7"', "cooler")
    assert view.read((34, 15, 10.75))["body"] == MARKUP
    swatch = view.frame.locator("#legend li", has_text="water").locator("i").get_attribute("style")
    assert has_hue(view.colours(in_channel)[0], list(map(int, re.findall(r"\d+", swatch))))
    view.press("Body")
    assert MARKUP in view.frame.locator("#legend").inner_text()
    assert view.frame.locator("h1").inner_text() == "<b>part.step"


def test_a_problem_is_coloured_by_condition_and_material(visit, tmp_path):
    view = Viewer(
        visit(preview_of(two_layers()).write(tmp_path / "problem.html", MARKUP, [MARKUP]))
    )
    top, side, below = (1.5, 1, 2), (1.5, 0, 1.5), (1.5, 0, 0.5)
    assert view.read(top)["condition"] == f"{MARKUP}: Dirichlet, temperature 4"
    assert view.read(side)["condition"] == "insulated"
    assert view.read(side)["material"] == "conductivity 0.5"
    assert MARKUP in view.frame.locator("#legend").inner_text()
    for colouring, alike, unlike in ("Condition", below, top), ("Material", top, below):
        view.press(colouring)
        own, same, other = view.colours(side, alike, unlike)
        assert (has_hue(same, own), has_hue(other, own)) == (True, False)


def test_two_flat_views_in_a_notebook(visit, ring, tmp_path):
    notebook = tmp_path / "notebook.html"
    notebook.write_text(f'<link rel="icon" href="data:,">{2 * ring._repr_html_()}', "utf-8")
    tab = visit(notebook)
    tab.set_viewport_size({"width": 820, "height": 1400})
    assert len(tab.frames) == 3
    for frame in tab.frames[1:]:
        view = Viewer(tab, frame)
        reading = view.read((0.5, 0.6))
        assert float(reading["temperature"]) == pytest.approx(
            np.prod(coordinates(reading)), abs=1e-3
        )
        assert view.read((0.1, 0.1)) == {}
        inside, hole = view.colours((-0.3, 0.6), (0.1, 0.1))
        assert (inside, hole) == (pytest.approx(view.on_the_bar(0.32), abs=0.04), pytest.approx(1))


def number(text):
    return float(text.split()[0])


def test_a_deformed_part_is_drawn_read_and_cut(visit, tmp_path):
    solution = estimated(solve(two_springs(), cells=6))
    view = Viewer(visit(write_report(solution, tmp_path / "springs.html")))
    caption, beyond = view.frame.locator("#caption"), (32, 3, 10)
    assert caption.inner_text() == "Deformation \N{MULTIPLICATION SIGN} 100"
    points = [(22, 3, 10), (11, 11, 10)]  # Stretched by a tenth
    for point, colour, stress in zip(points, view.colours(*points), (200, 50), strict=True):
        reading = view.read(point)
        assert coordinates(reading) == pytest.approx((point[0] / 1.1, *point[1:]), abs=0.1)
        assert reading["von Mises"] == f"{stress} MPa"
        assert number(reading["displacement"]) == pytest.approx(point[0] / 1.1, abs=0.1)
        assert has_hue(colour, view.on_the_bar(stress / 200))
    assert view.read(beyond)["body"] == "stiff"
    assert not view.frame.locator("#capping").is_visible()

    view.press("Displacement")
    view.press("y")
    view.frame.fill("#position", "3")
    view.frame.press("#position", "Enter")
    view.frame.fill("#factor", "200")
    view.frame.press("#factor", "Enter")
    view.wait()
    reading = view.read((18, 3, 4))
    assert coordinates(reading) == pytest.approx((15, 3, 4), abs=0.1)
    assert number(reading["displacement"]) == pytest.approx(15, abs=0.1)
    assert reading["moved by"].endswith(", 0, 0) \N{MICRO SIGN}m")
    assert has_hue(view.colours((18, 3, 4))[0], view.on_the_bar(0.5))

    view.press("Undeformed")
    assert caption.inner_text() == "Undeformed"
    assert coordinates(view.read((18, 3, 4))) == pytest.approx((18, 3, 4), abs=0.1)
    assert f"{MARKUP}!\tdisplacement\t(17500, 0, 0)" in view.frame.locator("main").inner_text()

    view.tab.set_viewport_size({"width": 1366, "height": 650})  # What a browser leaves of 768.
    for last in "#reset", "#hint", "#scale":
        box = view.frame.locator(last).bounding_box()
        assert box["y"] + box["height"] < 650
    assert view.frame.locator("aside").evaluate("one => one.scrollHeight <= one.clientHeight")


def test_a_singular_peak_is_capped_in_a_flat_view(visit, tmp_path):
    solution, notebook = solve(cantilever(2), cells=200), tmp_path / "notebook.html"
    notebook.write_text(f'<link rel="icon" href="data:,">{solution._repr_html_()}', "utf-8")
    tab = visit(notebook)
    view = Viewer(tab, tab.frames[1])
    top = view.frame.locator("#ticks span").last.text_content()
    assert top.endswith("and more")
    assert number(top) < 0.6 * solution.max_von_mises
    assert view.frame.locator("#capping").is_visible()
    rest = np.array([3, 1.8])
    drawn = rest + float(view.frame.input_value("#factor")) * solution(rest)
    reading = view.read(drawn)
    assert coordinates(reading) == pytest.approx(rest, abs=0.02)
    stress = solution.von_mises(coordinates(reading))
    assert number(reading["von Mises"]) == pytest.approx(stress, rel=0.01)
    assert view.colours(drawn)[0] == pytest.approx(view.on_the_bar(stress / number(top)), abs=0.04)


def test_an_elastic_problem_is_coloured_by_support_and_material(visit, tmp_path):
    view = Viewer(visit(preview_of(two_springs()).write(tmp_path / "problem.html", "Springs", [])))
    end, top, other = (30, 3, 5), (15, 3, 10), (15, 11, 10)
    assert view.read(end)["condition"] == f"{MARKUP}!: displacement (3e-05, 0, 0) m"
    assert view.read(top)["condition"] == "free"
    assert view.read(other)["material"] == "Young's modulus 5e+10 Pa, Poisson's ratio 0"
    for colouring, alike, unlike in ("Condition", other, end), ("Material", end, other):
        view.press(colouring)
        own, same, different = view.colours(top, alike, unlike)
        assert (has_hue(same, own), has_hue(different, own)) == (True, False)


def test_a_case_or_a_mode_is_chosen_and_a_mode_swings(visit, tmp_path):
    pulls = {"light": 1, MARKUP: 3}
    loads = [Force((n, 0), lambda x: x[0] >= 10, case=name) for name, n in pulls.items()]
    held = Fixed(lambda x: x[0] <= 0)
    problem = Elasticity(Box((0, 0), (10, 1)), 1e3, 0, density=1, boundary=held, loads=loads)
    solution = solve(problem, 10, analysis=Modes(1))
    view = Viewer(visit(write_report(solution, tmp_path / "u.html", estimate=False)))
    assert float(view.read((5, 0.5))["von Mises"]) == pytest.approx(3)
    assert view.frame.evaluate("view.scene.marks.at(-1).direction") == pytest.approx(
        [1, 0, 0], abs=1e-9
    )
    view.frame.locator("#views").select_option("light")
    view.wait()
    assert float(view.read((4, 0.5))["von Mises"]) == pytest.approx(1)
    view.frame.locator("#views").select_option(index=2)
    mean = "view.parts.triangles.axes[1].reduce((sum, y, _, all) => sum + y / all.length, 0)"
    for side in "< -0.02", "> 0.02":
        view.frame.wait_for_function(f"() => {mean} {side}")
    view.press("Undeformed")
    assert float(view.read((5, 0.5))["amplitude"]) == pytest.approx(0.34, abs=0.01)
