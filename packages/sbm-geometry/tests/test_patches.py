"""Patches keep their closed-form areas through repairs, motions and set operations."""

import itertools
import pickle

import numpy as np
import pytest

from sbm_core import Grid
from sbm_geometry import Ball, Box, Cylinder, HalfSpace, LevelSet, Polygon, load
from sbm_geometry.backend import bodies_of, nearest_names, select_patches, skin_of

SIDES = {
    "Left": (0, 1, 3, 2),
    "Right": (4, 6, 7, 5),
    "Front": (0, 4, 5, 1),
    "Back": (2, 3, 7, 6),
    "Bottom": (0, 2, 6, 4),
    "Top": (1, 5, 7, 3),
}


def brick(lower=(0, 0, 0), upper=(2, 3, 1)):
    """The two triangles of each side, by their corners."""
    corners = np.array(list(itertools.product(*zip(lower, upper, strict=True))), dtype=float)
    return {name: corners[[[a, b, c], [a, c, d]]] for name, (a, b, c, d) in SIDES.items()}


def stl_text(solids):
    lines = []
    for name, triangles in solids:
        lines.append(f"solid {name}")
        for triangle in np.asarray(triangles).tolist():
            vertices = [f"vertex {x!r} {y!r} {z!r}" for x, y, z in triangle]
            lines += ["facet normal 0 0 0", "outer loop", *vertices, "endloop", "endfacet"]
        lines.append(f"endsolid {name}")
    return "\n".join(lines)


@pytest.fixture
def stl(tmp_path):
    def write(solids, name="part.stl", encoding="utf-8"):
        (tmp_path / name).write_text(stl_text(solids), encoding=encoding)
        return tmp_path / name

    return write


def skin_around(shape):
    lower, upper = np.array(shape.bounds)
    return skin_of(shape, Grid(lower - 0.1, upper + 0.1, (16,) * shape.dim), 2e-3)


def area_of(shape, *names, body=None):
    """By facets, after checking that the points of those facets agree."""
    patches, skin = select_patches(shape, names), skin_around(body or shape)
    chosen, area = patches.on_skin(skin), np.linalg.norm(skin.areas, axis=1)
    if body is None:
        middles = skin.points(np.arange(len(area)), np.full((1, shape.dim), 1 / shape.dim))[:, 0]
        assert area[patches(middles.T) != chosen].sum() < 1e-4 * area.sum()
    return area[chosen].sum()


def askew(shape, seed=0):
    rng = np.random.default_rng(seed)
    turned = shape.rotated(rng.uniform(0, 6), rng.normal(size=3) if shape.dim == 3 else None)
    return turned.translated(rng.uniform(-300, 300, shape.dim))


@pytest.mark.parametrize("seed", range(4))
def test_named_solids_survive_welding_and_repair(stl, seed):
    rng = np.random.default_rng(seed)
    solids = [(name, [t]) for name, triangles in brick().items() for t in triangles]
    solids = [(name, np.array(t)[:, :: rng.choice([-1, 1])]) for name, t in solids]
    solids += [solids[3], ("Nothing", np.zeros((1, 3, 3)))]
    solids = [(name, t + rng.uniform(-1e-7, 1e-7, t.shape)) for name, t in solids]
    part = askew(load(stl([solids[i] for i in rng.permutation(len(solids))])), seed)
    assert sorted(part.patches) == sorted(SIDES)
    assert part.bodies == ()
    for name, area in zip(SIDES, [3, 3, 2, 2, 6, 6], strict=True):
        assert area_of(part, name) == pytest.approx(area, rel=1e-5)


def test_patches_survive_cavities_and_the_union_of_shells(stl):
    def whole(*corners):
        return np.concatenate(list(brick(*corners).values()))

    solids = [("a", whole((0, 0, 0), (2, 3, 1))), ("b", whole((2, 0, 0), (3, 3, 1)))]
    part = load(stl([*solids, ("void", whole((0.25,) * 3, (0.75,) * 3))]))
    areas = [area_of(part, name) for name in ("a", "b", "void")]
    assert areas == pytest.approx([19, 11, 1.5], rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_t_junctions_are_stitched(stl, seed):
    rng = np.random.default_rng(seed)
    solids = [(name, t) for name, triangles in brick().items() for t in triangles]
    for _ in range(25):
        name, triangle = solids.pop(rng.integers(len(solids)))
        a, b, c = np.roll(triangle, rng.integers(3), axis=0)
        middle = a + rng.uniform(0.3, 0.7) * (b - a)
        solids += [(name, np.array([a, middle, c])), (name, np.array([middle, b, c]))]
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    part = load(stl([(name, [(t @ turn + 20).astype(np.float32)]) for name, t in solids]))
    assert part.is_closed
    assert (part.volume, area_of(part, "Top", "Left")) == pytest.approx((6, 9), rel=1e-5)


def test_a_lid_belongs_to_no_patch(stl):
    part = load(stl(list(brick().items())[:-1]), allow_open=True)
    assert area_of(part, *part.patches) == pytest.approx(16)


def test_a_solid_that_repeats_triangles_names_them(stl):
    sides = brick()
    part = load(stl([("all", np.concatenate(list(sides.values()))), ("lid", sides["Top"][:1])]))
    assert area_of(part, "lid") == pytest.approx(3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_keep_their_letters(stl, encoding):
    sides = list(brick().values())
    solids = [("Kühl Fläche", sides[0]), ("", np.concatenate(sides[1:5])), ("a solid B", sides[5])]
    part = load(stl(solids, encoding=encoding))
    assert part.patches == ("Kühl Fläche", "a solid B")
    assert area_of(part, *part.patches) == pytest.approx(9)


def test_damaged_names_spoil_no_others(tmp_path):
    text = stl_text(brick().items()).encode().replace(b"\nsolid Top", b"\n?solid Top")
    text = text.replace(b"Left", "Kühl".encode() + b" \xe4\0\0")
    (tmp_path / "part.stl").write_bytes(text)
    part = load(tmp_path / "part.stl")
    assert (area_of(part, "Kühl ä"), area_of(part, "Bottom")) == (3, 6)


def test_obj_groups_and_objects(tmp_path):
    lines = [f"v {x} {y} {z}" for x, y, z in itertools.product((0, 2), (0, 3), (0, 1))]
    heads = ["", "o Brick\ng Right", "g Front walls # long", "g walls", "g", "G Top"]
    for head, quad in zip(heads, SIDES.values(), strict=True):
        lines += [head, "f " + " ".join(str(i + 1) for i in quad)]
    (tmp_path / "brick.obj").write_text("\r\n".join(lines))
    part = load(tmp_path / "brick.obj")
    areas = {name: area_of(part, name) for name in part.patches}
    assert areas == {"Right": 3, "Brick": 19, "Front walls": 2, "Front": 2, "walls": 4, "Top": 6}


def test_a_list_of_files_closes_one_surface(stl):
    *walls, top = brick().items()
    files = [stl(walls, "walls.stl"), stl([top], "the lid.STL")]
    part = load(files)
    assert part.volume == pytest.approx(6)
    assert [area_of(part, name) for name in ("walls", "the lid", "Left")] == [16, 6, 3]
    for bad, message in [(files[:1], "not closed"), ([], "empty"), (files * 2, "listed twice")]:
        with pytest.raises(ValueError, match=message):
            load(bad)


@pytest.mark.parametrize("seed", range(3))
def test_faces_and_holes_under_set_operations(stl, seed):
    radius = np.random.default_rng(seed).uniform(0.2, 0.5)
    bore = Cylinder((1, 1, 0), (1, 1, 1), radius).named("bore")  # Flush at both ends.
    cut = HalfSpace((0, 2.5, 0), (0, 1, 0)).named("cut")
    part = askew((load(stl(brick().items())) - bore) & cut, seed)
    assert "bore" not in part.bodies
    assert area_of(part, "bore") == pytest.approx(2 * np.pi * radius, rel=2e-3)
    assert area_of(part, "Top") == pytest.approx(5 - np.pi * radius**2, rel=2e-3)
    assert area_of(part, "cut", "Left") == pytest.approx(4.5, rel=1e-4)
    assert area_of(part, "Back") == 0


def test_patches_in_one_plane_stay_apart(stl):
    sides = brick()
    top = sides.pop("Top")
    part = load(stl([*sides.items(), ("one", top[:1]), ("two", top[1:])]))
    part = askew(part & Box((-1, -1, -1), (3, 1.5, 2)))
    assert sorted(area_of(part, n) for n in ("one", "two")) == pytest.approx([0.75, 2.25], rel=1e-4)


def test_the_later_of_two_flush_shapes_has_the_shared_surface():
    plate, inlay = Box((0, 0, 0), (4, 4, 1)), Box((1, 1, 0.5), (2, 2, 1))
    part = plate.named("plate") | inlay.named("inlay")
    x = np.array([[1.5, 1.5, 1], [3, 3, 1]]).T
    assert select_patches(part, ["inlay"])(x).tolist() == [True, False]
    assert select_patches(part, ["plate"])(x).tolist() == [False, True]
    skin = skin_around(part)
    chosen = select_patches(part, ["inlay"]).on_skin(skin)
    assert chosen is None or np.linalg.norm(skin.areas[chosen], axis=1).sum() == pytest.approx(1)
    assert area_of(part, "inlay", body=bodies_of(part)[1].shape) == pytest.approx(4)


def test_patches_in_2d():
    plate = Polygon([(0, 0), (4, 0), (4, 2), (0, 2)]).named("rim")
    part = askew(plate - Ball((1, 1), 0.5).named("hole") - Box((3, 1), (4, 2)).named("notch"))
    assert (part.patches, part.bodies) == (("rim", "hole", "notch"), ("rim",))
    lengths = [area_of(part, name) for name in part.patches]
    assert lengths == pytest.approx([10, np.pi, 2], rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_an_outline_is_split_where_it_runs_on_to_the_next_patch(seed):
    a, b, inlay = Box((0, 0), (2, 1)), Box((2, 0), (5, 1)), Box((3, 0.5), (3.5, 1))
    part = a.named("a") | b.named("b") | inlay.named("inlay")
    part = askew(part, seed) if seed else part
    assert [area_of(part, name) for name in part.patches] == pytest.approx([5, 6.5, 0.5], rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_random_balls_cut_from_a_mesh_have_exact_patches(stl, seed):
    rng = np.random.default_rng(seed)
    radius, share = rng.uniform(0.3, 0.7), rng.uniform(-0.3, 0.8)
    dimple = Ball((1, rng.uniform(1, 2), 1 + share * radius), radius).named("dimple")
    part = askew(load(stl(brick().items())) - dimple, seed)
    cap, disc = 2 * np.pi * radius**2 * (1 - share), np.pi * radius**2 * (1 - share**2)
    assert area_of(part, "dimple") == pytest.approx(cap, rel=0.02)  # Of the flat facets.
    assert area_of(part, "Top") == pytest.approx(6 - disc, rel=0.005)


def test_a_level_set_of_any_scale_is_a_patch():
    disc = LevelSet(lambda x: 1e-6 * (x[0] ** 2 + x[1] ** 2 - 1), (-2, -2), (2, 2))
    part = Box((0, 0), (3, 3)) - disc.named("arc")
    assert area_of(part, "arc") == pytest.approx(np.pi / 2, rel=1e-3)


def test_the_walls_of_the_grid_are_on_no_patch():
    ball = Ball((0, 0), 1).named("ball")
    skin = skin_of(ball, Grid((0, -2), (2, 2), (16, 32)), 1e-3)
    chosen = select_patches(ball, ["ball"]).on_skin(skin)
    assert np.linalg.norm(skin.areas[chosen], axis=1).sum() == pytest.approx(np.pi, rel=1e-3)


def test_a_lone_mesh_needs_no_search_and_patches_pickle(stl):
    part = askew(load(stl(brick().items())))
    patches = pickle.loads(pickle.dumps(select_patches(part, ["Top"])))
    assert patches.on_skin(skin_around(part)).sum() == 2
    assert "_libigl_tree" not in vars(part._operands[0]._surface)


def test_points_are_placed_on_a_lone_mesh_without_casting_rays(stl, monkeypatch):
    mesh = load(stl(brick().items()))
    patches = select_patches(mesh.named("part"), ["Top"])
    monkeypatch.setattr(mesh._surface, "inside", None)
    assert patches(np.array([[1, 1, 0.99], [1, 1, 1.01], [1, 1, 0]]).T).tolist() == [1, 1, 0]


def test_a_buried_face_of_a_mesh_in_an_inner_union_is_not_the_nearest(stl):
    lid = load(stl(brick((0, 0, 0.5), (2, 3, 2)).items(), "lid.stl"))
    part = (load(stl(brick().items())) | lid) - Ball((1, 1, 1), 0.1).named("void")
    # On the buried top of the lower brick, and just off the void.
    assert select_patches(part, ["void"])(np.array([[1.101], [1], [1]])).tolist() == [True]


def test_wrong_names_are_refused(stl):
    part = load(stl(brick().items()))
    for names, message in [
        (["top"], "Did you mean 'Top'"),
        (["Top", "Botom"], "no patch 'Botom'. Did you mean 'Bottom'"),
        (["xyz"], "Choose from 'Left', .* and 'Top'"),
        ([], "empty"),
    ]:
        with pytest.raises(ValueError, match=message):
            select_patches(part, names)
    with pytest.raises(ValueError, match="has no names"):
        select_patches(Ball((0, 0), 1), ["top"])
    with pytest.raises(TypeError, match="string"):
        select_patches(part, [3])
    with pytest.raises(ValueError, match="blank"):
        part.named(" ")
    assert nearest_names("?", [f"face {n}" for n in range(99)] + ["lid"]).count("'") == 24


def test_resampling_a_cracked_surface_is_reported(stl):
    sides = brick()
    a, b, c = sides["Top"][0]
    sides["Top"] = [[a, (a + b) / 2, c], [(a + b) / 2, b, c], sides["Top"][1]]
    sides["buried"] = brick((0.5,) * 3, (0.7,) * 3)["Top"]  # It keeps the surface open.
    part = load(stl(sides.items()), allow_open=True)
    with pytest.warns(UserWarning, match="cracks.*thinner than half a cell.*Repair"):
        skin_around(part)
    x = np.array([[1, 1, 1], [1, 1, 0]]).T
    assert select_patches(askew(part) | part, ["Top"])(x).tolist() == [True, False]
