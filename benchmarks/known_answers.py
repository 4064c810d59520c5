"""Problems with known answers, for judging the error estimate."""

from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import i0, i0e, i1, i1e, k0, k1
from stated_answers import stated_answers

from sbm_geometry import Ball, Box, Cylinder, Polygon, Shape, gallery
from sbm_solver import Dirichlet, Material, Neumann, Poisson, Robin, Solution
from sbm_solver._cli.problem_file import read_problem
from sbm_solver._problem_files.formula import Formula

ROOT = Path(__file__).parents[1]
PI, EDGE = np.pi, 1e-9


class Known(NamedTuple):
    """`right` has some of "min", "max", "flux N" and "probe N". `options` are for `solve`."""

    problem: Poisson
    right: dict[str, float]
    options: dict[str, Any] = {}  # noqa: RUF012

    def estimate(self, solution: Solution) -> float:
        return solution.error_estimate

    def estimate_of_known(self, solution: Solution) -> float:
        """The largest among the results that have a known answer."""
        parts = solution.error_parts
        for kind in "flux", "probe":
            own = (part for label, part in solution.error_parts.items() if label.startswith(kind))
            parts = parts | {f"{kind} {i}": part for i, part in enumerate(own)}
        return max(parts[label] for label in self.right)

    def true_error(self, solution: Solution) -> float:
        """The largest. A flux is measured against itself, and a value against the span of u."""
        found = {"min": solution.min, "max": solution.max}
        found |= {f"flux {i}": flux for i, flux in enumerate(solution.fluxes)}
        found |= {f"probe {i}": value for i, value in enumerate(solution.probes)}
        levels = [getattr(c, "value", getattr(c, "ambient", None)) for c in self.problem.boundary]
        levels += [self.right.get(end, found[end]) for end in ("min", "max")]
        span = np.ptp([level for level in levels if isinstance(level, float | int)])
        return max(
            abs(found[label] - right) / (abs(right) if "flux" in label else span)
            for label, right in self.right.items()
        )


def from_file(name: str) -> Known:
    description, right = read_problem(ROOT / f"{name}.toml"), {}
    labels = [part.label for part in description.boundary]
    for key, value in stated_answers(ROOT / f"{name}.toml").items():
        right[f"flux {labels.index(key)}" if key in labels else key] = value
    return Known(cast(Poisson, description.problem()), right)


def prism(outline: Any, dim: int, angle: float) -> tuple[Shape, Callable[[Any], Any]]:
    """A box, or the first less the others, turned. Also the map back, to x and y."""
    first, *rest = (Box((*a, -i)[:dim], (*b, 0.5 + i)[:dim]) for i, (a, b) in enumerate(outline))
    shape = reduce(Shape.__sub__, rest, cast(Shape, first))
    cos, sin = np.cos(angle), np.sin(angle)
    return shape.rotated(angle), lambda x: (cos * x[0] + sin * x[1], cos * x[1] - sin * x[0])


def elbow(dim: int, angle: float, **options: Any) -> Known:
    """Three squares, end to end. Conformal mapping gives a resistance of 2.558523."""
    shape, own = prism([((0, 0), (2, 2)), ((1, 1), (3, 3))], dim, angle)
    ends = [
        Dirichlet(1.0, lambda x: own(x)[0] > 2 - EDGE),
        Dirichlet(0.0, lambda x: own(x)[1] > 2 - EDGE),
    ]
    return Known(
        Poisson(shape, boundary=ends), {"flux 0": 0.5 ** (dim - 2) / 2.558523, "max": 1}, options
    )


def corner() -> Known:
    def exact(x: Any) -> Any:
        z = x[0] - 0.021 + 1j * (x[1] - 0.013)
        return np.abs(z) ** (2 / 3) * np.cos(2 / 3 * np.angle(z * np.exp(0.75j * PI)))

    shape = Box((-1, -1), (1, 1)) - Box((0.021, 0.013), (2, 2))
    probes = np.array([(-0.03, -0.05), (-0.5, 0.2)])
    right = {f"probe {i}": value for i, value in enumerate(exact(probes.T))}
    return Known(Poisson(shape, boundary=Dirichlet(exact), probes=probes), right)


def half_held(dim: int, angle: float, split: float) -> Known:
    """sqrt(r) cos(theta / 2) about the point where a flat face turns from held to insulated."""
    shape, own = prism([((-1, 0), (1, 0.8))], dim, angle)

    def exact(x: Any) -> Any:
        a, b = own(x)
        return np.sqrt(a - split + 1j * np.abs(b)).real

    def is_side(x: Any) -> Any:
        return (np.abs(own(x)[0]) > 1 - EDGE) | (own(x)[1] > 0.8 - EDGE)

    held = Dirichlet(0.0, lambda x: (own(x)[1] < EDGE) & (own(x)[0] < split))
    problem = Poisson(shape, boundary=[held, Dirichlet(exact, is_side)])
    return Known(problem, {"flux 0": -np.sqrt(1 + split) * 0.5 ** (dim - 2)})


def quarter_arcs(turn: float, **options: Any) -> Known:
    """A quarter turn swaps the held and the insulated arcs, so the conductance is 1."""
    along = np.array([np.cos(turn), np.sin(turn)]) * 2**0.5
    arcs = [Dirichlet(1.0, lambda x: along @ x > 1), Dirichlet(0.0, lambda x: along @ x < -1)]
    return Known(
        Poisson(Ball((0, 0), 1), boundary=arcs), {"flux 0": 1, "max": 1, "min": 0}, options
    )


def chessboard(contrast: float) -> Known:
    """Its conductance is the geometric mean, by duality."""
    dark = Box((0, 0), (1, 1)).named("dark") | Box((1, 1), (2, 2)).named("dark")
    light = Box((1, 0), (2, 1)).named("light") | Box((0, 1), (1, 2)).named("light")
    ends = [Dirichlet(1.0, lambda x: x[0] < EDGE), Dirichlet(0.0, lambda x: x[0] > 2 - EDGE)]
    problem = Poisson(dark | light, materials=Material("dark", contrast), boundary=ends)
    return Known(problem, {"flux 0": contrast**0.5})


def cavity(dim: int, radius: float, offset: float, **options: Any) -> Known:
    shape = Ball((0,) * dim, 1) - Ball((offset, 0, 0)[:dim], radius).named("cavity")
    heat = 4 * PI / (1 / radius - 1)
    if dim == 2:
        heat = 2 * PI / np.arccosh((1 + radius**2 - offset**2) / (2 * radius))
    problem = Poisson(shape, boundary=[Dirichlet(1.0, on="cavity"), Dirichlet(0.0)])
    return Known(problem, {"flux 0": heat, "flux 1": -heat}, options)


def hot_core(dim: int, radius: float, film: float) -> Known:
    """A small source of total 1. A weak film makes its peak a small part of the whole rise."""
    squares = "+".join(f"{x}^2" for x in "xyz"[:dim])
    volume, area = (PI * radius**2, 2 * PI) if dim == 2 else (4 / 3 * PI * radius**3, 4 * PI)
    source = Formula(f"({squares} < {radius**2}) / {volume}", "source")
    peak = 0.5 - np.log(radius) if dim == 2 else 1.5 / radius - 1
    return Known(
        Poisson(Ball((0,) * dim, 1), source, boundary=Robin(film)),
        {"max": (peak + 1 / film) / area},
    )


def bump(dim: int, width: float, **options: Any) -> Known:
    center = np.array([0.13, -0.21, 0.07])[:dim]

    def squares(x: Any) -> Any:
        return ((x - center[:, None]) ** 2).sum(axis=0) / width**2

    def source(x: Any) -> Any:
        return (2 * dim - 4 * squares(x)) / width**2 * np.exp(-squares(x))

    held = Dirichlet(lambda x: np.exp(-squares(x)))
    problem = Poisson(
        Ball((0,) * dim, 1), source, boundary=held, probes=[center + width / dim**0.5]
    )
    return Known(problem, {"max": 1, "min": 0, "probe 0": np.exp(-1)}, options)


def spot(dim: int, half: float, film: float) -> Known:
    """A total of 1 enters the middle of a plate's top, and leaves below: a Fourier series."""
    waves = PI * np.arange(1500 if dim == 3 else 200_000)
    shares = np.sinc(waves * half / PI) * np.where(waves, 1, 0.5)
    if dim == 3:
        waves, shares = np.hypot(waves[:, None], waves), np.outer(shares, shares)
    slope = np.tanh(0.4 * (waves := waves + 1e-9))
    peak = (shares * (waves + film * slope) / (waves * (waves * slope + film))).sum()
    top, sides = "xyz"[dim - 1], " and ".join(f"abs({x}) < {half}" for x in "xy"[: dim - 1])
    boundary = [
        Neumann(power=1, where=Formula(f"{top} >= 0.4 and {sides}", "where", is_condition=True)),
        Robin(film, where=lambda x: x[-1] < EDGE),
    ]
    plate = Box((-1,) * (dim - 1) + (0,), (1,) * (dim - 1) + (0.4,))
    return Known(Poisson(plate, boundary=boundary), {"max": peak})


def skin_effect(dim: int, rate: float, **options: Any) -> Known:
    heat = (
        2 * PI * rate * i1e(rate) / i0e(rate) if dim == 2 else 4 * PI * (rate / np.tanh(rate) - 1)
    )
    problem = Poisson(Ball((0,) * dim, 1), reaction=rate**2, boundary=Dirichlet(1.0))
    return Known(problem, {"flux 0": heat, "max": 1, "min": 0}, options)


def short_fin(**options: Any) -> Known:
    """Most of it is cold. Its Biot number is 1e-3, so fin theory is good to 0.02%."""
    shape, own = prism([((0, 0), (1, 0.002))], 2, 0.5)
    boundary = [Dirichlet(1.0, lambda x: own(x)[0] < EDGE), Robin(1.0)]
    return Known(Poisson(shape, boundary=boundary), {"flux 0": (2 * 0.002) ** 0.5}, options)


def heated_cube(dim: int, angle: float, **options: Any) -> Known:
    shape = Box((0,) * dim, (1,) * dim).rotated(angle, (1, 2, 3) if dim == 3 else None)
    right = {"max": 0.0736713533 if dim == 2 else 0.0562128, "min": 0, "flux 0": -1}
    return Known(Poisson(shape, 1.0, boundary=Dirichlet(0.0)), right, options)


def nafems_t4() -> Known:
    boundary = [
        Dirichlet(100.0, lambda x: x[1] < EDGE),
        Neumann(0.0, lambda x: x[0] < EDGE),
        Robin(750.0),
    ]
    problem = Poisson(
        Box((0, 0), (0.6, 1)), conductivity=52, boundary=boundary, probes=[(0.6, 0.2)]
    )
    return Known(problem, {"probe 0": 18.2538})


def ligament(width: float) -> Known:
    """Two slits leave a narrow bridge in a long strip. Conformal mapping gives its resistance."""
    half, gap = width / 2, 1e-5
    cuts = [((0.113, a), (0.113 + gap, b)) for a, b in ((-1, -half), (half, 1))]
    shape, own = prism([((-2, -0.5), (2, 0.5)), *cuts], 2, 0.2)
    ends = [
        Dirichlet(1.0, lambda x: own(x)[0] < EDGE - 2),
        Dirichlet(0.0, lambda x: own(x)[0] > 2 - EDGE),
    ]
    resistance = 4 - 2 / PI * np.log(np.sin(PI * half)) + gap / width
    return Known(Poisson(shape, boundary=ends), {"flux 0": 1 / resistance})


def inclusion(contrast: float) -> Known:
    share = (contrast - 1) / (contrast + 1)

    def exact(x: Any) -> Any:
        return x[0] * (1 - share * 0.04 / np.maximum(x[0] ** 2 + x[1] ** 2, 0.04))

    shape, probes = (
        Box((-1, -0.9), (1.1, 1)) | Ball((0, 0), 0.2).named("disc"),
        np.array([(0.21, 0.02), (0.1, 0)]),
    )
    problem = Poisson(
        shape, materials=Material("disc", contrast), boundary=Dirichlet(exact), probes=probes
    )
    return Known(problem, {f"probe {i}": value for i, value in enumerate(exact(probes.T))})


def triangle(**options: Any) -> Known:
    """Saint-Venant's torsion of an equilateral section of height 1."""
    side = 2 / 3**0.5
    shape = Polygon([(0, 0), (side, 0), (side / 2, 1)]).rotated(0.3)
    return Known(
        Poisson(shape, 1.0, boundary=Dirichlet(0.0)), {"max": 1 / 27, "flux 0": -side / 2}, options
    )


def paper(dim: int, **options: Any) -> Known:
    solution, probes = (
        gallery.paper_solution,
        np.array([(0.3, 0.4, 0.2), (-0.6, 0.1, -0.5)])[:, :dim],
    )
    problem = Poisson(
        gallery.unit_ball(dim), solution.source, boundary=Dirichlet(solution.exact), probes=probes
    )
    return Known(
        problem, {f"probe {i}": value for i, value in enumerate(solution.exact(probes.T))}, options
    )


def square_coax(dim: int, angle: float) -> Known:
    """Sides of 2 and 1. Conformal mapping gives a conductance of 10.234093."""
    shape, own = prism([((-1, -1), (1, 1)), ((-0.5, -0.5), (0.5, 0.5))], dim, angle)
    walls = [
        Dirichlet(1.0, lambda x: np.abs(own(x)).max(axis=0) < 0.5 + EDGE),
        Dirichlet(0.0, lambda x: np.abs(own(x)).max(axis=0) > 1 - EDGE),
    ]
    return Known(Poisson(shape, boundary=walls), {"flux 0": 10.234093 * 0.5 ** (dim - 2)})


def ring_fin(thickness: float, film: float) -> Known:
    """Between radii 0.3 and 1, askew. Its Biot number is so small that fin theory holds."""
    bore = Cylinder((0, 0, -1), (0, 0, 1), 0.3).named("bore")
    shape = (Cylinder((0, 0, 0), (0, 0, thickness), 1) - bore).rotated(0.5, (1, 1, 0))
    m = (2 * film / thickness) ** 0.5
    a, b = 0.3 * m, m * (1 + thickness / 2)
    share = (k1(a) * i1(b) - i1(a) * k1(b)) / (k0(a) * i1(b) + i0(a) * k1(b))
    problem = Poisson(shape, boundary=[Dirichlet(1.0, on="bore"), Robin(film)])
    return Known(problem, {"flux 0": 2 * PI * a * thickness * share})


def absorbing_sheet(thickness: float, rate: float) -> Known:
    """Along the axes, so that one cell spans it. Its heat is made near the insulated face."""
    k = rate / thickness
    cooled = Dirichlet(0.0, lambda x: x[2] > thickness - EDGE)
    problem = Poisson(
        Box((0, 0, 0), (1, 0.7, thickness)), lambda x: k * np.exp(-k * x[2]), boundary=cooled
    )
    return Known(problem, {"max": thickness + np.expm1(-rate) / k})


def buried_pipe(radius: float, depth: float) -> Known:
    focus = 1j * (depth**2 - radius**2) ** 0.5

    def exact(x: Any) -> Any:
        z = x[0] + 1j * x[1]
        return np.log(np.abs((z - focus) / (z + focus))) / np.arccosh(depth / radius)

    shape = Box((-1, -1), (1.2, 0)) - Ball((0, -depth), radius).named("pipe")
    problem = Poisson(shape, boundary=[Dirichlet(1.0, on="pipe"), Dirichlet(exact)])
    return Known(problem, {"flux 0": 2 * PI / np.arccosh(depth / radius)})


def _files(folder: str, names: str) -> dict[str, Callable[[], Known]]:
    return {
        name.replace("_", " "): partial(from_file, f"{folder}/{name}") for name in names.split()
    }


# The estimate's constants were chosen on these.
CHOSEN_ON: dict[str, Callable[[], Known]] = {
    **_files("examples/parts", "bracket sink"),
    **_files("tests/cases", "narrow_slit thin_fin thin_pad kelvin_offset flux_only small_patch"),
    "elbow": partial(elbow, 2, 0.0),
    "elbow, 3D": partial(elbow, 3, 0.4),
    "half-held face": partial(half_held, 2, 0.3, 0.07),
    "quarter arcs": partial(quarter_arcs, 0.2),
    "chessboard, 4": partial(chessboard, 4.0),
    "pinhole": partial(cavity, 2, 0.004, 0.3),
    "hot core, 3D": partial(hot_core, 3, 0.03, 0.005),
    "bump": partial(bump, 2, 0.08),
    "spot": partial(spot, 2, 0.002, 0.1),
    "skin effect": partial(skin_effect, 2, 40.0),
    "heated cube": partial(heated_cube, 3, 0.5),
    "eccentric pipe, SBM": partial(cavity, 2, 0.3, 0.6, method="sbm"),
    "elbow, SBM": partial(elbow, 2, 0.5, method="sbm"),
    "inclusion": partial(inclusion, 20.0),
    "ligament": partial(ligament, 0.02),
}
# These were looked at while doing so.
LOOKED_AT: dict[str, Callable[[], Known]] = {
    **_files("examples/parts", "manifold housing stack"),
    **_files("tests/cases", "thin_ribs layered_pipe layered_pipe_materials thin_pad_materials"),
    **_files("tests/cases", "oblique_rod oblique_face huge_film tiny_film small_source"),
    "elbow, askew": partial(elbow, 2, 0.7),
    "re-entrant corner": corner,
    "half-held face, aligned": partial(half_held, 2, 0.0, -0.31),
    "half-held face, 3D": partial(half_held, 3, 0.6, 0.2),
    "quarter arcs, SBM": partial(quarter_arcs, 1.0, method="sbm"),
    "chessboard, 9": partial(chessboard, 9.0),
    "cavity, 3D": partial(cavity, 3, 0.08, 0.0),
    "hot core": partial(hot_core, 2, 0.002, 0.02),
    "bump, 3D": partial(bump, 3, 0.25),
    "spot, 3D": partial(spot, 3, 0.03, 0.002),
    "skin effect, 3D": partial(skin_effect, 3, 12.0),
    "short fin": short_fin,
    "heated square": partial(heated_cube, 2, 0.9),
    "NAFEMS T4": nafems_t4,
    "ligament, wide": partial(ligament, 0.07),
    "triangle, DG": partial(triangle, kind="dg"),
    "the paper's ball": partial(paper, 3),
    "the paper's disc, its CutFEM": partial(paper, 2, method="paper-cutfem"),
}
# The weights of the estimate were not fitted to these.
HELD_OUT: dict[str, Callable[[], Known]] = {
    "square coax": partial(square_coax, 2, 0.25),
    "square coax, 3D": partial(square_coax, 3, 0.0),
    "ring fin": partial(ring_fin, 0.004, 0.08),
    "absorbing sheet": partial(absorbing_sheet, 0.02, 8.0),
    "buried pipe": partial(buried_pipe, 0.05, 0.055),
    "quarter arcs, askew": partial(quarter_arcs, 0.55),
    "chessboard, 2": partial(chessboard, 2.0),
    "ligament, narrow": partial(ligament, 0.035),
    "spot, wide": partial(spot, 2, 0.015, 3.0),
    "cavity, 3D, small": partial(cavity, 3, 0.04, 0.0),
    "hot core, wide": partial(hot_core, 3, 0.1, 1.0),
    "elbow, 3D, askew": partial(elbow, 3, 1.0),
}
