"""Electronic assemblies with known temperatures, held out for judging adaptive solvers.

Lengths are in millimetres, and all other data in SI units. `assembly_references` computes the
answers from the same descriptions, without sbm.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from assembly_references import Assembly, Block, Layer, rises
from known_answers import EDGE, Known
from scipy.spatial.transform import Rotation

from sbm_geometry import Box, Cylinder, Shape
from sbm_solver import Contact, Dirichlet, Material, Neumann, Poisson, Robin

# These are conductivities. No two in one assembly differ by more than a factor of 1000.
COPPER, ALUMINIUM, SILICON, CARBIDE, ARSENIDE = 390.0, 170.0, 130.0, 370.0, 46.0
NITRIDE, ALUMINA, SOLDER, STEEL, PREPREG, LAMINATE = 180.0, 24.0, 55.0, 16.0, 2.2, 0.39
HELD = np.inf


def body_name(block: Block, layer: Layer) -> str:
    return f"{block.name} {layer.name}"


def solid(block: Block, low: float, high: float) -> Shape:
    x, y = block.center
    if block.is_round:
        return Cylinder((x, y, low), (x, y, high), block.size[0] / 2)
    a, b = block.size[0] / 2, block.size[1] / 2
    return Box((x - a, y - b, low), (x + a, y + b, high))


def known(assembly: Assembly) -> Known:
    """State an assembly for sbm, and give it the reference's answers."""
    axis, offset = np.array(assembly.axis), np.array(assembly.offset)
    turn = Rotation.from_rotvec(assembly.angle * axis / np.linalg.norm(axis)).as_matrix()

    def own(x: Any) -> Any:
        return turn.T @ (x - offset[:, None])

    def is_on(patch: Block, height: float, x: Any) -> Any:
        a, b, c = own(x) - np.array([*patch.center, height])[:, None]
        if patch.is_round:
            return (c > -EDGE) & (np.hypot(a, b) < patch.size[0] / 2)
        return (c > -EDGE) & (np.abs(a) < patch.size[0] / 2) & (np.abs(b) < patch.size[1] / 2)

    def is_underside(x: Any) -> Any:
        return own(x)[2] < EDGE

    bodies: list[Shape] = []
    materials: list[Material] = []
    contacts: list[Contact] = []
    boundary: list[Dirichlet | Neumann | Robin] = [
        Dirichlet(assembly.ambient, is_underside)
        if assembly.film == HELD
        else Robin(assembly.film, assembly.ambient, is_underside)
    ]
    tops: dict[str, float] = {}

    def add(block: Block, height: float, beneath: str) -> None:
        for layer in block.layers:
            name = body_name(block, layer)
            power = block.power if block.power and layer == block.layers[-1] else None
            bodies.append(solid(block, height, height + layer.thickness).named(name))
            materials.append(Material(name, conductivity=layer.conductivity, power=power))
            if layer.resistance:
                contacts.append(Contact(beneath, name, resistance=layer.resistance))
            height, beneath = height + layer.thickness, name
        if not block.layers:
            boundary.append(Neumann(power=block.power, where=partial(is_on, block, height)))
        tops[block.name] = height
        for carried in block.carries:
            add(carried, height, beneath)

    add(assembly.board, 0.0, "")
    shape = reduce(Shape.__or__, bodies)
    if assembly.angle:
        shape = shape.rotated(assembly.angle, assembly.axis)
    if offset.any():
        shape = shape.translated(offset)
    problem = Poisson(
        shape,
        length_unit="mm",
        materials=materials,
        contacts=contacts,
        boundary=boundary,
        probes=[turn @ (*at, tops[block.name]) + offset for block, at in assembly.probes],
    )
    return Known(problem, {key: assembly.ambient + rise for key, rise in rises(assembly).items()})


def board(size: tuple[float, ...], layers: list[Layer], *carries: Block) -> Block:
    return Block("board", size, tuple(layers), carries=carries)


METAL_CORE = [
    Layer("core", 1.5, ALUMINIUM),
    Layer("dielectric", 0.1, PREPREG),
    Layer("foil", 0.07, COPPER),
]
BONDED_COPPER = [
    Layer("lower copper", 0.3, COPPER),
    Layer("ceramic", 0.63, ALUMINA),
    Layer("upper copper", 0.3, COPPER),
]
SOLDERED_DIE = (Layer("solder", 0.05, SOLDER), Layer("silicon", 0.3, SILICON))
GLUED_DIE = (Layer("silicon", 0.4, SILICON, 1.5e-5),)

DESCRIPTIONS: dict[str, Assembly] = {
    # The sources of these are patches of uniform flux.
    "patch on a metal core": Assembly(
        board((40, 40), METAL_CORE, Block("patch", (3, 3), power=6)), film=3000, probe=(5, 2)
    ),
    "tiny patch on a lid, askew": Assembly(
        board(
            (30, 30),
            [Layer("base", 4, ALUMINIUM), Layer("lid", 1, COPPER, 2e-5)],
            Block("patch", (0.6, 0.6), power=10, center=(4.3, -6.1)),
        ),
        film=8000,
        probe=(6, -5),
        angle=0.6,
        axis=(1, 2, 3),
    ),
    "patch on foil and laminate": Assembly(
        board(
            (35, 25),
            [Layer("laminate", 1.6, LAMINATE), Layer("foil", 0.035, COPPER)],
            Block("patch", (2, 1.2), power=0.8, center=(-9, 4)),
        ),
        film=60,
        probe=(8, -6),
    ),
    "three patches on bonded copper, askew": Assembly(
        board(
            (48, 36),
            [Layer("base", 3, COPPER), Layer("solder", 0.15, SOLDER), *BONDED_COPPER],
            Block("switch", (7, 7), power=70, center=(-10, 3)),
            Block("diode", (4, 5), power=35, center=(-2, 5)),
            Block("shunt", (1.5, 3), power=14, center=(15, -11)),
        ),
        film=10_000,
        probe=(5, -3),
        ambient=65,
        angle=0.35,
        axis=(1, -1, 0.4),
    ),
    "two patches over a pad, far away": Assembly(
        board(
            (25, 20),
            [Layer("pad", 0.25, 3), Layer("ceramic", 0.64, NITRIDE, 5e-5)],
            Block("corner", (2, 2), power=7, center=(10.5, 8)),
            Block("strip", (0.75, 3.5), power=9, center=(-3, -1)),
        ),
        film=HELD,
        probe=(3, 3),
        ambient=40,
        offset=(1250.3, -830.7, 410.1),
    ),
    "disc source on coaxial discs, askew": Assembly(
        board(
            (30,),
            [
                Layer("base", 3, ALUMINIUM),
                Layer("pad", 0.2, 4, 3e-5),
                Layer("spreader", 0.5, COPPER, 3e-5),
            ],
            Block("spot", (2.4,), power=12),
        ),
        film=5000,
        probe=(3, 2),
        angle=0.8,
        axis=(2, 1, 0),
    ),
    "disc source on a coated plate": Assembly(
        board(
            (20, 16),
            [Layer("plate", 1.2, COPPER), Layer("coat", 0.04, 1.4), Layer("metal", 0.02, 90)],
            Block("spot", (1.6,), power=2, center=(2.7, -1.9)),
        ),
        film=2000,
        probe=(4.2, -1.5),
    ),
    "patch on a four-layer board, askew": Assembly(
        board(
            (30, 24),
            [
                Layer("foil 4", 0.035, COPPER),
                Layer("lower prepreg", 0.2, 0.5),
                Layer("foil 3", 0.035, COPPER),
                Layer("core", 1, LAMINATE),
                Layer("foil 2", 0.035, COPPER),
                Layer("upper prepreg", 0.2, 0.5),
                Layer("foil 1", 0.035, COPPER),
            ],
            Block("patch", (4, 4), power=1.5, center=(3, 2)),
        ),
        film=150,
        probe=(-6, -4),
        angle=0.25,
        axis=(0.3, 1, 0.5),
    ),
    # The sources of these are bodies.
    "die on copper": Assembly(
        board(
            (30, 30),
            [Layer("plate", 3, COPPER)],
            Block("die", (3, 3), (Layer("silicon", 0.4, SILICON),), 30),
        ),
        film=6000,
        probe=(4, 1),
    ),
    "tiny die on alumina, askew": Assembly(
        board(
            (25, 25),
            [Layer("ceramic", 1, ALUMINA)],
            Block("die", (0.5, 0.5), (Layer("carbide", 0.15, CARBIDE),), 1.5, (-3.2, 5.1)),
        ),
        film=HELD,
        probe=(-2.2, 5.4),
        angle=0.5,
        axis=(1, 2, 3),
    ),
    "soldered die on a metal core": Assembly(
        board((40, 30), METAL_CORE, Block("die", (2, 2), SOLDERED_DIE, 5, (8.5, -4.2))),
        film=2500,
        probe=(5, -3),
    ),
    "soldered die on bonded copper, askew": Assembly(
        board((34, 28), BONDED_COPPER, Block("die", (5, 4), SOLDERED_DIE, 45, (-4, 3))),
        film=15_000,
        probe=(1, 2),
        ambient=65,
        angle=1.0,
        axis=(1, 0.5, -0.7),
    ),
    "glued die on foil and laminate": Assembly(
        board(
            (35, 35),
            [Layer("laminate", 1, LAMINATE), Layer("foil", 0.035, COPPER)],
            Block("die", (2.5, 2.5), GLUED_DIE, 1.2),
        ),
        film=100,
        probe=(7, 4),
    ),
    "die near a corner, askew and far away": Assembly(
        board(
            (24, 18),
            [Layer("base", 2, ALUMINIUM), Layer("ceramic", 0.38, NITRIDE, 1e-5)],
            Block("die", (2.4, 0.8), (Layer("arsenide", 0.1, ARSENIDE),), 8, (9.8, -7.6)),
        ),
        film=4000,
        probe=(6, -5),
        angle=0.7,
        axis=(-1, 1, 2),
        offset=(-640.2, 1520.9, 275.4),
    ),
    "three dies on a plate": Assembly(
        board(
            (50, 32),
            [Layer("base", 2.5, ALUMINIUM), Layer("pad", 0.2, 3.5), Layer("plate", 0.8, COPPER)],
            Block("large die", (7, 6), GLUED_DIE, 25, (-12, 2)),
            Block("middle die", (3, 3), SOLDERED_DIE, 16, (2, -7)),
            Block("small die", (1.2, 1.2), (Layer("carbide", 0.35, CARBIDE, 3e-6),), 7, (16, 9)),
        ),
        film=5000,
        probe=(5, 4),
    ),
    "two close dies, turned in their plane": Assembly(
        board(
            (20, 20),
            [Layer("base", 1.5, COPPER), Layer("ceramic", 0.5, ALUMINA, 4e-6)],
            Block("left die", (1.5, 1.5), (Layer("silicon", 0.2, SILICON),), 4, (-0.85, 0)),
            Block("right die", (1.5, 1), (Layer("silicon", 0.3, SILICON),), 2, (0.85, 0.4)),
        ),
        film=7000,
        probe=(0, -2),
        angle=0.45,
    ),
    "die on a tab on a pad": Assembly(
        board(
            (40, 40),
            [Layer("sink", 4, ALUMINIUM)],
            Block(
                "tab",
                (14, 10),
                (Layer("pad", 0.23, 1.6, 4e-5), Layer("copper", 1.3, COPPER, 4e-5)),
                center=(3, -2),
                carries=(Block("die", (3.5, 2.8), SOLDERED_DIE, 20, (5, -1)),),
            ),
        ),
        film=1500,
        probe=(-8, 0),
    ),
    "die on a submount on steel, askew": Assembly(
        board(
            (16, 12),
            [Layer("header", 1.5, STEEL)],
            Block(
                "submount",
                (4, 3),
                (Layer("solder", 0.03, SOLDER), Layer("ceramic", 0.4, NITRIDE)),
                center=(-2, 1),
                carries=(
                    Block("die", (1, 0.4), (Layer("arsenide", 0.12, ARSENIDE, 1e-6),), 2, (-1, 1)),
                ),
            ),
        ),
        film=HELD,
        probe=(1.5, 0),
        angle=0.4,
        axis=(3, -1, 1),
    ),
    "round die on a round metal core": Assembly(
        board((20,), METAL_CORE, Block("die", (1.2,), (Layer("carbide", 0.25, CARBIDE),), 3)),
        film=1200,
        probe=(2, 1),
    ),
    "round die on a slug on a disc, askew": Assembly(
        board(
            (36,),
            [Layer("base", 2, ALUMINIUM), Layer("dielectric", 0.075, PREPREG)],
            Block(
                "slug",
                (10,),
                (Layer("copper", 1, COPPER, 1e-5),),
                carries=(Block("die", (3,), SOLDERED_DIE, 18),),
            ),
        ),
        film=3500,
        probe=(-7, 4),
        angle=0.55,
        axis=(1, -2, 0.5),
    ),
}
ASSEMBLIES: dict[str, Callable[[], Known]] = {
    name: partial(known, assembly) for name, assembly in DESCRIPTIONS.items()
}
