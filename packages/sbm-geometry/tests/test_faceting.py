"""How the faces of STEP files are divided into triangles, and what is done when that fails."""

from pathlib import Path

import numpy as np
import pytest
from cad_writers import (
    FACE,
    OCP,
    areas,
    ball,
    box,
    cut,
    cylinder,
    each,
    first,
    gp,
    is_closed,
    moved,
    named,
    primitives,
    read_step,
    step_writer,  # noqa: F401
    volume,
)

from sbm_geometry import load
from sbm_geometry._files._open_cascade import faceting, meshing, sheets


def test_a_plate_with_many_holes():
    plate = load(Path(__file__).parent / "files/holes100.step.gz")
    assert plate.volume == pytest.approx(5e4 - 4500 * np.pi, rel=6e-4)
    assert len(plate.triangles) < 100 * 520


def test_only_the_faces_that_need_it_are_refined(step):
    segment = cut(cylinder(100, 20), box(300, 299, 20, at=(-150, -200, 0)))
    contents = read_step(step(cut(segment, moved(cylinder(0.2, 20), (0, 99.5, 0)))))
    (body,) = contents.bodies
    exact = 20 * (1e4 * np.arccos(0.99) - 99 * np.sqrt(199) - 0.04 * np.pi)
    assert is_closed(body)
    assert volume(body) == pytest.approx(exact, rel=6e-4)
    assert np.bincount(body.faces)[np.abs(areas(body) - 8 * np.pi).argmin()] == 2 * 126


def test_many_small_rounds_get_fewer_triangles_with_true_normals(step):
    plate, centers = (
        box(40, 30, 5),
        np.array([(x, y, 5) for x in (5, 15, 25, 35) for y in (5, 15, 25)]),
    )
    for center in centers:
        plate = cut(plate, moved(ball(1), map(float, center)))
    (body,) = read_step(step(plate)).bodies
    assert is_closed(body)
    assert len(body.triangles) < 12 * 1500  # At the usual angle, each takes over 4,000.
    assert volume(body) == pytest.approx(6000 - 8 * np.pi, rel=1e-4)
    arms = body.tangents.points.T[:, None] - centers
    radial = arms[np.arange(len(arms)), np.linalg.norm(arms, axis=2).argmin(axis=1)]
    assert np.abs(np.vecdot(radial, body.tangents.normals.T)) == pytest.approx(1, abs=1e-5)


def test_a_face_that_fails_is_divided_and_keeps_its_number(step, monkeypatch):
    path, mesh = step(cylinder(1, 2), named("ADVANCED_FACE", "wall")), meshing.Mesher._mesh
    expected = read_step(path)

    def only_if_divided(self, *arguments):
        if len(self.faces) > 3:
            mesh(self, *arguments)

    monkeypatch.setattr(meshing.Mesher, "_mesh", only_if_divided)
    found = read_step(path)
    assert found.faces == expected.faces
    assert is_closed(found.bodies[0])
    assert areas(found.bodies[0]) == pytest.approx(np.pi * np.array([4, 1, 1]), rel=6e-4)
    assert set(found.bodies[0].tangents.faces) == {0}


@pytest.mark.parametrize("is_pinhole", [True, False])
def test_only_pinholes_are_plugged(step, monkeypatch, is_pinhole):
    def with_a_hole(face):
        piece = piece_of(face)
        if piece.normals is None:
            return piece
        return piece._replace(triangles=piece.triangles[1:])

    piece_of = meshing.piece_of
    monkeypatch.setattr(meshing, "piece_of", with_a_hole)
    if is_pinhole:
        path = step(cut(box(100, 100, 1, at=(-50, -50, 0)), cylinder(1, 1)))
        assert load(path).volume == pytest.approx(1e4 - np.pi, rel=1e-6)
    else:
        with pytest.warns(UserWarning, match="miss"), pytest.raises(ValueError, match="not closed"):
            load(step(cylinder(1, 5)))


@pytest.mark.parametrize("is_inverted", [True, False])
def test_an_elbow_takes_the_way_round_that_makes_a_solid(is_inverted):
    def elbow(start, end):
        surface = OCP.Geom.Geom_ToroidalSurface(gp.gp_Ax3(), 3, 1)
        return OCP.BRepBuilderAPI.BRepBuilderAPI_MakeFace(
            surface, start, end, 0, 2 * np.pi, 1e-7
        ).Face()

    turn, length = (np.pi / 2, 40) if is_inverted else (3 * np.pi / 2, 0.5)
    faces = list(each(primitives.BRepPrimAPI_MakeTorus(3, 1, turn).Shape(), FACE))
    faces[0] = elbow(turn, 2 * np.pi).Reversed() if is_inverted else faces[0]
    leg = primitives.BRepPrimAPI_MakeCylinder(
        gp.gp_Ax2(gp.gp_Pnt(3, 0, 0), gp.gp_Dir(0, -1, 0), gp.gp_Dir(1, 0, 0)), 1, length
    ).Shape()
    faces[1:2] = list(each(leg, FACE))[:2]
    facets = faceting.facet(sheets.sewn_together(faces, lambda *_: None), "pipe", 1)
    assert is_closed(facets)
    assert abs(volume(facets)) == pytest.approx(np.pi * (3 * turn + length), rel=6e-4)


def test_a_dome_takes_the_side_of_its_sphere_that_makes_a_solid():
    """A rod with a dome, in place of which the rest of the sphere is given, turned over."""
    rim = np.pi / 4
    rest = primitives.BRepPrimAPI_MakeSphere(np.sqrt(2), -np.pi / 2, rim).Shape()
    side, _, bottom = each(moved(cylinder(1, 21), (0, 0, -20)), FACE)
    shell = sheets.sewn_together([first(rest, FACE).Reversed(), side, bottom], lambda *_: None)
    facets, height = faceting.facet(shell, "rod", 1), np.sqrt(2) - 1
    assert is_closed(facets)
    dome = np.pi * height * (3 + height**2) / 6
    assert abs(volume(facets)) == pytest.approx(21 * np.pi + dome, rel=6e-4)
