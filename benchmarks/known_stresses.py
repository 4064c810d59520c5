"""Elastic problems with known answers: closed forms, and published benchmarks."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from sbm_geometry import Ball, Box, Cylinder, LevelSet, Polygon, Shape, TriangleMesh, load
from sbm_solver import (
    Dirichlet,
    Displacement,
    Elasticity,
    ElasticSolution,
    Fixed,
    Force,
    Material,
    Poisson,
    Pressure,
    Sliding,
    Traction,
)

PI, EDGE, AXIS = np.pi, 1e-7, np.array([1.0, 2.0, 3.0])
# A result, as a function of the solution, and its right value.
Answer = tuple[Callable[[ElasticSolution], float], float]


class KnownStress(NamedTuple):
    problem: Elasticity
    right: dict[str, Answer]
    options: dict[str, Any] = {}  # noqa: RUF012

    def errors(self, solution: ElasticSolution) -> dict[str, float]:
        return {label: read(solution) / right - 1 for label, (read, right) in self.right.items()}

    def estimate(self, solution: ElasticSolution) -> float:
        """Stresses at probes count only where one is known."""
        parts, has_stress = solution.error_parts, any("stress" in label for label in self.right)
        return max(part for label, part in parts.items() if has_stress or "stress" not in label)

    def estimate_of_known(self, solution: ElasticSolution) -> float:
        return self.estimate(solution)

    def true_error(self, solution: ElasticSolution) -> float:
        return max(map(abs, self.errors(solution).values()))


def compliance(right: float) -> Answer:
    return lambda solution: solution.compliance, right


def moved(probe: int, along: Any, right: float) -> Answer:
    return lambda solution: solution.probes[probe] @ along, right


def stress(probe: int, along: Any, right: float) -> Answer:
    return lambda solution: along @ solution.probe_stresses[probe] @ along, right


def turned(shape: Shape, angle: float) -> tuple[Shape, Any]:
    """Also where the axes went, as rows."""
    dim = shape.dim
    axis = AXIS / np.linalg.norm(AXIS) if dim == 3 else np.eye(3)[2]
    axes = Rotation.from_rotvec(angle * axis).as_matrix().T[:dim, :dim]
    return shape.rotated(angle, AXIS if dim == 3 else None), axes


def beyond(along: Any, level: float) -> Callable[[Any], Any]:
    return lambda x: along @ x > level - EDGE


def lame(dim: int, angle: float, poisson: float = 0.3) -> KnownStress:
    """A quarter of a thick cylinder, or an eighth of a sphere, of radii 1 and 2 under pressure."""
    zero = (0,) * dim
    wall = Ball(zero, 2) - Ball(zero, 1).named("bore")
    shape, axes = turned(wall & Box(zero, (3,) * dim).named("cuts"), angle)
    mean, peak = 1 / (2**dim - 1), 2**dim / (2**dim - 1) / (dim - 1)
    bulk = (1 - 2 * poisson) * (1 + poisson if dim == 2 else 1)
    bore = mean * bulk + peak * (1 + poisson)
    out, hoop = [(0.6, 0.8), (-0.8, 0.6)] @ axes[:2]
    problem = Elasticity(
        shape,
        1.0,
        poisson,
        plane="strain" if dim == 2 else None,
        boundary=[Pressure(1.0, on="bore"), Sliding(on="cuts")],
        probes=[out],
    )
    right = {"bore": moved(0, out, bore), "hoop stress": stress(0, hoop, mean + peak)}
    return KnownStress(problem, right | {"compliance": compliance(bore * PI / 2)})


def _elliptic_plate(dim: int) -> Shape:
    def within(a: float, b: float) -> Shape:
        lower, upper = (-4, -4, -1)[:dim], (4, 4, 1)[:dim]
        return LevelSet(lambda x: np.hypot(x[0] / a, x[1] / b) - 1, lower, upper)

    quarter = Box((0, 0, -0.3)[:dim], (3.25, 2.75, 0.3)[:dim])
    return (quarter & within(3.25, 2.75).named("rim")) - within(2, 1)


def _symmetries() -> list[Sliding]:
    return [Sliding(lambda x: x[0] < EDGE), Sliding(lambda x: x[1] < EDGE)]


def nafems_le1() -> KnownStress:
    boundary: list[Any] = [*_symmetries(), Pressure(-10e6, on="rim")]
    problem = Elasticity(
        _elliptic_plate(2), 210e9, 0.3, plane="stress", boundary=boundary, probes=[(2, 0)]
    )
    return KnownStress(problem, {"stress at D": stress(0, np.eye(2)[1], 92.7e6)})


def nafems_le10() -> KnownStress:
    """A band of a thirtieth of the thickness stands for the line support."""
    boundary: list[Any] = [
        Fixed(lambda x: np.abs(x[2]) < 0.01, on="rim"),
        Displacement((0, 0, None), on="rim"),
        *_symmetries(),
        Pressure(1e6, lambda x: x[2] > 0.3 - EDGE),
    ]
    problem = Elasticity(_elliptic_plate(3), 210e9, 0.3, boundary=boundary, probes=[(2, 0, 0.3)])
    return KnownStress(problem, {"stress at D": stress(0, np.eye(3)[1], -5.38e6)})


def nafems_le11() -> KnownStress:
    """A quarter of a solid of revolution, heated unevenly between two planes."""
    low, middle, high = 1 / 2**0.5, 1.39, 1.79

    def tube(radius: float, bottom: float, top: float) -> Shape:
        return Cylinder((0, 0, bottom), (0, 0, top), radius)

    angles = np.linspace(0, 2 * PI, 256, endpoint=False)
    rims = [
        np.c_[r * np.cos(angles), r * np.sin(angles), 0 * angles + z]
        for r, z in ((1.2124, 0.7), (1, middle))
    ]
    taper = TriangleMesh(np.vstack(rims), ConvexHull(np.vstack(rims)).simplices)
    outer = (Ball((0, 0, 0), 1.4) & tube(2, -1, 0.7)) | taper | tube(1, middle, high)
    shape = (outer - Ball((0, 0, 0), 1) - tube(low, 0, 2)) & Box((0, 0, 0), (2, 2, 2))
    problem = Elasticity(
        shape,
        210e9,
        0.3,
        temperature=lambda x: np.hypot(x[0], x[1]) + x[2],
        expansion=2.3e-4,
        boundary=[*_symmetries(), Sliding(lambda x: (x[2] < EDGE) | (x[2] > high - EDGE))],
        probes=[(1, 0, 0)],
    )
    return KnownStress(problem, {"stress at A": stress(0, np.eye(3)[2], -105e6)})


def cantilever(dim: int, length: float, angle: float) -> KnownStress:
    """Of square section. Without lateral contraction, Timoshenko's beam holds at the clamp too."""
    shape, axes = turned(Box((0, -0.5, -0.5)[:dim], (length, 0.5, 0.5)[:dim]), angle)
    problem = Elasticity(
        shape,
        1.0,
        0.0,
        plane="stress" if dim == 2 else None,
        boundary=[Fixed(beyond(-axes[0], 0)), Force(axes[1], beyond(axes[0], length))],
        probes=[length * axes[0], length / 2 * axes[0] - axes[1] / 2],
    )
    tip = 4 * length**3 + 2.4 * length
    right = {"tip": moved(0, axes[1], tip), "stress": stress(1, axes[0], 3 * length)}
    return KnownStress(problem, right | {"compliance": compliance(tip)})


def bimetal(dim: int, angle: float) -> KnownStress:
    """Half of a free strip, heated by 100. Timoshenko, J. Opt. Soc. Am. 11(3), 1925."""
    m, n, length = 0.4 / 0.6, 200 / 100, 20
    steel = Box((0, 0, 0)[:dim], (length, 0.4, 1)[:dim]).named("steel")
    shape, axes = turned(
        steel | Box((0, -0.6, 0)[:dim], (length, 0, 1)[:dim]).named("brass"), angle
    )
    problem = Elasticity(
        shape,
        poisson=0.3,
        temperature=120.0,
        reference_temperature=20,
        materials=[
            Material("steel", young=200e9, expansion=12e-6),
            Material("brass", young=100e9, expansion=19e-6),
        ],
        plane="stress" if dim == 2 else None,
        boundary=Sliding(beyond(-axes[0], 0)),
        probes=[(x, 0.1, 0.5)[:dim] @ axes for x in (0, 16)],
    )
    curvature = 6 * 7e-4 * (1 + m) ** 2 / (3 * (1 + m) ** 2 + (1 + m * n) * (m**2 + 1 / (m * n)))
    rise = curvature * 16**2 / 2
    return KnownStress(problem, {"rise": (lambda s: np.diff(s.probes @ axes[1]).item(), rise)})


def clamped_plate(thickness: float, angle: float) -> KnownStress:
    """A disc of radius 1 under pressure, after Kirchhoff and with Mindlin's shear."""
    shape, axes = turned(Cylinder((0, 0, 0), (0, 0, thickness), 1), angle)
    boundary: list[Any] = [
        Pressure(1.0, beyond(axes[2], thickness)),
        Pressure(0.0, beyond(-axes[2], 0)),
        Fixed(),
    ]
    problem = Elasticity(shape, 1.0, 0.3, boundary=boundary, probes=[thickness / 2 * axes[2]])
    sag = 12 * 0.91 / thickness**3 / 64 + 2.6 * 1.2 / thickness / 4
    return KnownStress(problem, {"sag": moved(0, -axes[2], sag)})


def kirsch(radius: float, angle: float) -> KnownStress:
    """A hole in a plate that is pulled along x, and held by nothing."""
    shape = turned(Box((-1, -1), (1, 1)).named("outline"), angle)[0] - Ball((0, 0), radius)

    def traction(x: Any) -> Any:
        z, normal = x[0] + 1j * x[1], (1, 1j) @ shape.normal(x)
        q = radius**2 / z**2
        mean = 0.5 - q.real
        deviator = q * z.conj() / z - 0.5 + q / 2 - 1.5 * q**2
        pull = mean * normal - (deviator * normal).conj()
        return np.array([pull.real, pull.imag])

    boundary = Traction(traction, on="outline")
    problem = Elasticity(shape, 1, 0.3, plane="stress", boundary=boundary, probes=[(0, radius)])
    return KnownStress(problem, {"stress": stress(0, np.eye(2)[0], 3)})


def cook() -> KnownStress:
    """Cook's membrane, Int. J. Numer. Meth. Eng. 8(4), 1974, with its converged deflection."""
    shape = Polygon([(0, 0), (48, 44), (48, 60), (0, 44)])
    boundary: list[Any] = [Fixed(lambda x: x[0] < EDGE), Force((0, 1), lambda x: x[0] > 48 - EDGE)]
    problem = Elasticity(shape, 1, 1 / 3, plane="stress", boundary=boundary, probes=[(48, 52)])
    return KnownStress(problem, {"tip": moved(0, (0, 1), 23.965)})


def crack(angle: float) -> KnownStress:
    """The field at the tip of a crack that opens, from its tractions on half of a square."""
    shape, axes = turned(Box((-1, 0), (0.9, 1)), angle)

    def traction(x: Any) -> Any:
        a, b = axes @ x
        z, (nx, ny) = a + 1j * np.abs(b) + 1e-300j, axes @ shape.normal(x)
        f, g = z**-0.5, -0.5 * b * z**-1.5
        xx, yy, xy = f.real - g.imag, f.real + g.imag, -g.real
        return axes.T @ [xx * nx + xy * ny, xy * nx + yy * ny]

    on_line = beyond(-axes[1], 0)
    boundary: list[Any] = [
        Sliding(lambda x: on_line(x) & (axes[0] @ x > 0)),
        Pressure(0.0, on_line),
        Traction(traction),
    ]
    problem = Elasticity(shape, 1, 0.3, plane="stress", boundary=boundary, probes=[-axes[0]])
    return KnownStress(problem, {"opening": moved(0, axes[1], 4)})


def spinning_disc() -> KnownStress:
    problem = Elasticity(
        Ball((0, 0), 1) - Ball((0, 0), 0.2),
        1,
        0.3,
        body_force=lambda x: x,
        plane="stress",
        probes=[(0.12, 0.16)],
    )
    return KnownStress(
        problem, {"hoop stress": stress(0, np.array([-0.8, 0.6]), (3.3 + 0.7 * 0.04) / 4)}
    )


def hot_pipe(dim: int) -> KnownStress:
    """A thick pipe or a hollow sphere, hotter by 1 inside: Timoshenko and Goodier, chapter 13."""
    shape = Ball((0,) * dim, 2) - Ball((0,) * dim, 1).named("bore")
    problem = Elasticity(
        shape,
        1,
        0.3,
        temperature=Poisson(shape, boundary=[Dirichlet(1.0, on="bore"), Dirichlet(0.0)]),
        expansion=1,
        plane="strain" if dim == 2 else None,
        probes=[(0.6, 0.8, 0)[:dim]],
    )
    mean = 1 / (2 * np.log(2)) - 1 / 3 if dim == 2 else 2 / 7
    hoop = stress(0, np.array([-0.8, 0.6, 0])[:dim], (mean - 1) / 0.7)
    return KnownStress(problem, {"hoop stress": hoop})


def stiff_core(contrast: float) -> KnownStress:
    """A disc of radius 1 under pressure, whose core has a third of that radius."""
    core = 0.7 / contrast
    on_core = 2 / (core * 8 / 9 + 1.3 + 0.7 / 9)
    rim = (0.7 * (1 - on_core / 9) + 1.3 * (1 - on_core) / 9) * 9 / 8
    problem = Elasticity(
        Ball((0, 0), 1) | Ball((0, 0), 1 / 3).named("core"),
        1,
        0.3,
        materials=Material("core", young=contrast),
        plane="stress",
        boundary=Pressure(1.0),
        probes=[(0.1, 0.2)],
    )
    right = {"stress": stress(0, np.eye(2)[0], -on_core), "compliance": compliance(2 * PI * rim)}
    return KnownStress(problem, right)


def twisted_rod(angle: float) -> KnownStress:
    """Of square section, by Saint-Venant. The clamp's effect has died out between the probes."""
    shape, axes = turned(Box((0, -0.5, -0.5), (6, 0.5, 0.5)), angle)
    couple = Traction(lambda x: 6 * np.cross(axes[0], x, axis=0), beyond(axes[0], 6))
    problem = Elasticity(
        shape,
        2.6,
        0.3,
        boundary=[Fixed(beyond(-axes[0], 0)), couple],
        probes=[(x, 0.5, 0) @ axes for x in (1.5, 4.5)],
    )
    twist = 1.5 / 0.140577
    return KnownStress(problem, {"twist": (lambda s: np.diff(s.probes @ axes[2]).item(), twist)})


def split_disc(arc: float, angle: float) -> KnownStress:
    """The Brazilian test, pressed over two arcs of this half-width, after Hondros."""
    axes = turned(Ball((0, 0), 1), angle)[1]
    jaws = Pressure(1.0, lambda x: np.abs(axes[1] @ x) > np.cos(arc))
    problem = Elasticity(Ball((0, 0), 1), 1, 0.3, plane="stress", boundary=jaws, probes=[(0, 0)])
    across, along = 2 / PI * (np.sin(2 * arc) - arc), -2 / PI * (np.sin(2 * arc) + arc)
    return KnownStress(
        problem, {"stress": stress(0, axes[0], across), "along": stress(0, axes[1], along)}
    )


def hook(dim: int, radius: float) -> KnownStress:
    """A quarter ring of square section, pushed radially at its end. The plane solution is exact."""
    a, b = radius - 0.5, radius + 0.5
    inner, outer = (
        Ball((0, 0), r) if dim == 2 else Cylinder((0, 0, -1), (0, 0, 2), r) for r in (a, b)
    )
    shape = (outer - inner) & Box((0,) * dim, (2 * b, 2 * b, 1)[:dim])
    push, plane = Force(np.eye(dim)[0], lambda x: x[1] < EDGE), "stress" if dim == 2 else None
    boundary: list[Any] = [Fixed(lambda x: x[0] < EDGE), push]
    problem = Elasticity(shape, 1, 0.0, plane=cast(Any, plane), boundary=boundary)
    squares = a**2 + b**2
    way = PI * squares / (a**2 - b**2 + squares * np.log(b / a))
    return KnownStress(problem, {"compliance": compliance(way)})


def sagging_sheet(thickness: float) -> KnownStress:
    """Along the axes and far thinner than a cell, clamped at one end, under its own weight."""
    shape, held = Box((0, 0, 0), (1, 0.6, thickness)), Fixed(lambda x: x[0] < EDGE)
    problem = Elasticity(shape, 1, 0.0, body_force=(0, 0, 1), boundary=held, probes=[(1, 0.2, 0)])
    return KnownStress(problem, {"tip": moved(0, (0, 0, 1), 1.5 / thickness**2 + 1.2)})


def loaded_bracket() -> KnownStress:
    part = load(Path(__file__).parents[1] / "examples/parts/bracket.step")
    boundary: list[Any] = [Fixed(on="cold"), Force((0, 0, -400), on="tip")]
    problem = Elasticity(part, 210e9, 0.3, length_unit="mm", boundary=boundary)
    return KnownStress(problem, {"compliance": compliance(0.2043)})


# The estimate's constants were chosen on heat problems and on these.
CHOSEN_ON: dict[str, Callable[[], KnownStress]] = {
    "loaded bracket": loaded_bracket,
    "thick cylinder": partial(lame, 2, 0.3),
    "NAFEMS LE1": nafems_le1,
    "cantilever": partial(cantilever, 3, 20, 0.6),
    "Cook's membrane": cook,
    "crack": partial(crack, 0.2),
    "hot pipe": partial(hot_pipe, 2),
}
# These were looked at while doing so.
LOOKED_AT: dict[str, Callable[[], KnownStress]] = {
    "thick sphere": partial(lame, 3, 0.5),
    "thick cylinder, rubber": partial(lame, 2, 0.1, 0.49),
    "cantilever, 2D": partial(cantilever, 2, 50, 0.4),
    "bimetal strip": partial(bimetal, 3, 0.4),
    "bimetal strip, 2D": partial(bimetal, 2, 0.3),
    "clamped plate": partial(clamped_plate, 0.02, 0.5),
    "hole in a plate": partial(kirsch, 0.1, 0.3),
    "spinning disc": spinning_disc,
    "hot sphere": partial(hot_pipe, 3),
    "stiff core": partial(stiff_core, 100.0),
    "twisted rod": partial(twisted_rod, 0.7),
}
# The weights of the estimate were not fitted to these.
HELD_OUT: dict[str, Callable[[], KnownStress]] = {
    "split disc": partial(split_disc, 0.1, 0.4),
    "hook": partial(hook, 3, 8),
    "hook, 2D": partial(hook, 2, 40),
    "sagging sheet": partial(sagging_sheet, 0.004),
    "cantilever, aligned": partial(cantilever, 3, 14, 0.0),
    "crack, askew": partial(crack, 1.1),
    "small hole": partial(kirsch, 0.04, 0.8),
    "clamped plate, thin": partial(clamped_plate, 0.008, 0.9),
}
