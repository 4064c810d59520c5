"""Bodies are disjoint and fill their shape, in any unit."""

import manifold3d
import numpy as np
import pytest

from sbm_core import Grid
from sbm_geometry import Ball, Box, TriangleMesh
from sbm_geometry._meshes.contents import Contents, Face, Heap
from sbm_geometry._meshes.origin import Origin
from sbm_geometry._shapes.assembly import mesh_of
from sbm_geometry.backend import (
    bodies_of,
    declared_units,
    in_unit,
    measure_bodies,
    measure_patches,
    metres_in,
    select_patches,
    skin_of,
    unit_name,
)

Solid = manifold3d.Manifold


def cad_file(stem="part", metres=1e-3, **solids):
    """As a reader gives it, with one face for each body."""
    heaps = []
    for index, (name, solid) in enumerate(solids.items()):
        mesh = solid.to_mesh64()
        vertices, triangles = np.array(mesh.vert_properties), np.array(mesh.tri_verts, dtype=int)
        names = name, f"body {index + 1}"
        heaps.append(Heap(names, vertices, triangles, np.full(len(triangles), index)))
    faces = [Face((f"face {index + 1}",)) for index in range(len(heaps))]
    contents, origin = Contents(heaps, faces, metres), Origin(f"load({stem!r})", stem)
    return mesh_of(contents, origin, allow_open=False, weld_tolerance=None)


def stack(**options):
    chip = Solid.cube((1, 1, 1)).translate((1, 1, 1))
    return cad_file(base=Solid.cube((4, 4, 1)), chip=chip, **options)


def skin_around(shape):
    lower, upper = np.array(shape.bounds)
    return skin_of(shape, Grid(lower - 0.1, upper + 0.1, (16,) * shape.dim), 1e-3, curved=False)


def volumes(shape):
    found = {}
    for names, body in bodies_of(shape):
        skin = skin_around(body)
        arms = skin.vertices[skin.facets[:, 0]] - skin.vertices.mean(axis=0)
        found[names[0] if names else None] = np.sum(arms * skin.areas) / shape.dim
    return found


def test_a_shape_without_bodies_is_one():
    shape = Box((0, 0), (2, 2)) - Ball((1, 1), 0.5).named("hole")
    assert shape.bodies == ()
    assert bodies_of(shape) == [((), shape)]


def test_a_loop_may_nest_shapes_deeply():
    shape = tooth = Ball((1, 0), 0.01)
    for _ in range(250):
        shape = (shape | tooth).rotated(0.025)
    assert shape.contains([[np.cos(5)], [np.sin(5)]]).all()
    assert (shape.patches, in_unit(shape, 1.0), bodies_of(shape)) == ((), shape, [((), shape)])


def test_the_later_named_shape_takes_the_overlap():
    a, plain, b = (Box((x, 0), (x + 2, 1)) for x in (0, 2.5, 1))
    shape = (a.named("a") | b.named("b") | plain) - Box((0, 0), (9, 0.5)).named("slot")
    assert shape.bodies == ("a", "b")
    expected = {None: 0.75, "a": 0.5, "b": 1}
    assert volumes(shape.rotated(0.4).translated((90, -70))) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_every_point_of_a_random_shape_is_in_one_body(seed):
    rng = np.random.default_rng(seed)

    def grown(depth):
        if depth:
            a, b = grown(depth - 1), grown(rng.integers(depth))
            shape = [a | b, a | b, a | b, a - b, a & b][rng.integers(5)]
        else:
            center = rng.uniform(-1, 1, 2)
            shape = Ball(center, 0.9) if rng.random() < 0.5 else Box(center - 0.7, center + 0.7)
        shape = shape.rotated(rng.normal()) if rng.random() < 0.3 else shape
        return shape.named(f"n{rng.integers(9)}") if rng.random() < 0.4 else shape

    shape, x = grown(4), rng.uniform(-2.5, 2.5, (2, 2000))
    bodies = bodies_of(shape)
    assert (sum(body.shape.level_set(x) < 0 for body in bodies) == (shape.level_set(x) < 0)).all()
    assert {name for body in bodies for name in body.names} <= set(shape.bodies)
    assert sum(not body.names for body in bodies) <= 1


def test_an_assembly_is_a_mesh_whose_union_waits():
    part = stack()
    moved = in_unit(part.rotated(1.0, (1, 2, 3)).translated((50, 0, 0)).named("all"), 1e-2)
    bodies = bodies_of(moved)
    assert [body.names for body in bodies] == [("base", "body 1", "all"), ("chip", "body 2", "all")]
    for body, is_chosen in zip(bodies, [False, True], strict=True):
        chosen = select_patches(moved, ["face 2"]).on_skin(skin_around(body.shape))
        assert chosen.tolist() == [is_chosen] * 12
    assert "_solid" not in vars(part)
    assert isinstance(part, TriangleMesh)
    assert (part.volume, part.area, part.n_pieces) == pytest.approx((17, 52, 1), rel=1e-4)
    skin = skin_around(part)
    chosen = select_patches(part, ["face 2"]).on_skin(skin)
    assert np.linalg.norm(skin.areas[chosen], axis=1).sum() == pytest.approx(5, rel=1e-4)


def test_set_operations_cut_only_the_bodies_that_they_meet():
    part = stack() - Box((3, 3, -1), (5, 5, 2))
    assert volumes(part) == pytest.approx({"base": 15, "chip": 1}, rel=1e-4)
    assert isinstance(bodies_of(part)[1].shape, TriangleMesh)
    assert volumes(Box((0, 0, 0), (9, 9, 0.5)) & stack()) == pytest.approx({"base": 8}, rel=1e-4)


@pytest.mark.parametrize(("n_pin", "n_bore"), [(12, 16), (50, 37), (200, 64), (64, 64)])
def test_two_tessellations_of_one_face_only_touch(n_pin, n_bore):
    def placed(solid):
        return solid.rotate((20, 30, 40)).translate((300, -200, 100))

    sleeve = Solid.cylinder(3, 2, 2, 40) - Solid.cylinder(3, 1, 1, n_bore).rotate((0, 0, 1))
    part = cad_file(sleeve=placed(sleeve), pin=placed(Solid.cylinder(3, 1, 1, n_pin)))
    assert all(isinstance(body.shape, TriangleMesh) for body in bodies_of(part))
    tight = cad_file(sleeve=placed(sleeve), pin=placed(Solid.cylinder(3, 1.15, 1.15, n_pin)))
    with pytest.warns(UserWarning, match="overlap"):
        bodies_of(tight)


def test_overlapping_bodies_are_reported_and_the_later_wins():
    cube = Solid.cube((2, 2, 2))
    speck = Solid.cube((0.1, 0.1, 0.1)).translate((0.5, 0.5, 0.5))
    part = cad_file(speck=speck, a=cube, b=cube.translate((1.99, 0, 0)))
    message = r"nothing of the first; 'a' \(body 2\) and 'b' \(body 3\) share a volume of 0.04\."
    with pytest.warns(UserWarning, match=message):
        assert volumes(part) == pytest.approx({"a": 7.96, "b": 8}, rel=1e-4)
    assert part.volume == pytest.approx(15.96, rel=1e-4)


def test_numbers_of_two_files_say_which_file():
    first, second = stack(), stack(stem="other").translated((9, 0, 0))
    both = first | second
    assert both.patches == ("part/face 1", "part/face 2", "other/face 1", "other/face 2")
    assert bodies_of(both)[3].names == ("chip", "other/body 2")
    with pytest.raises(ValueError, match="which file: 'part/face 2' or 'other/face 2'"):
        select_patches(both, ["face 2"])
    x = np.array([[1.5, 1.5, 2], [10.5, 1.5, 2]]).T
    assert select_patches(both, ["other/face 2"])(x).tolist() == [False, True]
    more = both | first.translated((0, 9, 0)) | first.named("spare").translated((9, 9, 0))
    assert {"part/face 1", "part (2)/face 1", "spare/face 1"} < set(more.patches)
    assert (first - Ball((0, 0, 0), 1)).patches == first.patches == ("face 1", "face 2")


def test_files_are_converted_before_they_move():
    inches, ball = stack(metres=0.0254), Ball((0, 0, -9), 1)
    shape = inches.translated((10, 0, 0)) | stack(stem="raw", metres=None) | ball
    assert declared_units(shape) == (0.0254,)
    assert in_unit(shape, 0.0254) is shape
    assert in_unit(ball, 1e-3) is ball
    converted = in_unit(shape, 1e-3)
    assert np.allclose(converted.bounds, [(-1, -1, -10), (111.6, 101.6, 50.8)])
    assert (converted.patches, converted.bodies) == (shape.patches, shape.bodies)
    assert in_unit(converted, 1e-3) is converted
    assert in_unit(inches, 1e-3).volume == pytest.approx(17 * 25.4**3, rel=1e-4)


def test_names_of_units():
    spellings = {"mm": "Millimetres", "um": "µm", "in": "inch", "ft": "feet", "m": " meter"}
    assert [unit_name(metres_in(word)) for word in spellings.values()] == list(spellings)
    assert (metres_in("cm"), metres_in("ft"), unit_name(0.1)) == (0.01, 0.3048, "0.1 m")
    with pytest.raises(ValueError, match=r"'furlong' is not known.*\"mm\""):
        metres_in("furlong")
    with pytest.raises(TypeError, match="must be a name"):
        metres_in(0.001)


def test_measures_far_from_the_origin():
    pyramid = Solid.cylinder(4, 1, 0, 4).translate((1e5, 0, 0))
    part = cad_file(pyramid=pyramid, cube=Solid.cube((1, 2, 3)).translate((1e5, 5, 0)))
    body, patch = measure_bodies(part)[0], measure_patches(part)[1]
    assert (body.volume, *body.center) == pytest.approx((8 / 3, 1e5, 0, 1), rel=1e-9, abs=1e-9)
    assert (patch.area, *patch.center) == pytest.approx((22, 1e5 + 0.5, 6, 1.5), rel=1e-9)
