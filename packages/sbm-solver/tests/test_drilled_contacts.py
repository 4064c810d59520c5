"""Flat faces with holes that lie on each other. Their slender facets cross in many places."""

import gc

import manifold3d
import numpy as np
import pytest
from trees import on_random_tree, points_in

from sbm_cutfem._boundary.contacts import find_contacts
from sbm_cutfem._levels.survey import Survey
from sbm_cutfem._pieces.domain import piece_domain
from sbm_cutfem.backend import Start
from sbm_geometry import TriangleMesh
from sbm_geometry.backend import bodies_of
from sbm_solver import Dirichlet, Material, Neumann, Poisson, solve
from sbm_solver._physics.heat.system import HeatSystem
from sbm_solver._system.methods import Settings
from sbm_solver._system.sizing import grid_around
from sbm_solver._system.system import Finer

TURN = np.linalg.qr(np.random.default_rng(3).standard_normal((3, 3)))[0]
TURN *= np.linalg.det(TURN)
PLACES = {"level": (np.eye(3), np.zeros(3)), "askew": (TURN, np.array([30.0, -20, 7]))}
# Of an area. A union grows its triangle meshes by the rounding that a file might have.
GROWN = {"level": 1e-7, "askew": 2e-5}
HOLES = [(1.0, 1.1, 0.4), (2.9, 1.9, 0.55)]


def plate(low, high, holes, place, *, is_mirrored=False):
    outline = manifold3d.CrossSection.square((4, 3))
    for x, y, radius in holes:
        outline -= manifold3d.CrossSection.circle(radius, 60).translate((x, y))
    # A mirror image has the same outline, but other triangles.
    solid = outline.mirror((1, 0)) if is_mirrored else outline
    solid = solid.extrude(high - low).translate((0, 0, low))
    mesh = (solid.mirror((1, 0, 0)) if is_mirrored else solid).to_mesh64()
    axes, shift = PLACES[place]
    vertices = np.array(mesh.vert_properties) @ axes.T + shift
    return TriangleMesh(vertices, np.array(mesh.tri_verts, dtype=np.int64)), outline.area()


def plates(place, upper_holes=HOLES):
    lower = plate(0, 0.7, HOLES, place)[0]
    upper = plate(0.7, 1.1, upper_holes, place, is_mirrored=True)[0]
    return lower.named("lower") | upper.named("upper")


def layers(place):
    """Heat passes straight through both, so u is linear in each."""
    axes, shift = PLACES[place]

    def height(x):
        return axes[:, 2] @ (x - shift[:, None])

    def exact(x):
        return np.minimum(height(x), 0.7) / 2 + np.maximum(height(x) - 0.7, 0) / 50

    materials = Material("lower", conductivity=2), Material("upper", conductivity=50)
    ends = (
        Dirichlet(0.0, where=lambda x: height(x) < 1e-7),
        Neumann(1.0, where=lambda x: height(x) > 1.1 - 1e-7),
    )
    return Poisson(plates(place), boundary=ends, materials=materials), exact


@pytest.mark.parametrize("place", PLACES)
def test_joined_shadows_are_fewer_and_cover_the_same(place):
    moved = [(1.3, 1.0, 0.4), (2.8, 1.9, 0.3)]
    shape, area = plates(place, moved), plate(0, 1, HOLES + moved, place)[1]
    bodies = [body.shape for body in bodies_of(shape)]
    domain = piece_domain(shape, grid_around(shape, 5), 2, bodies=bodies)
    joined, plain = find_contacts(domain), find_contacts(domain, joins=False)
    assert len(joined.first.facets) < 0.7 * len(plain.first.facets)
    assert joined.second.leave_their_facets().any()
    assert not plain.second.leave_their_facets().any()
    (first, second, bare), (own, other, _) = (
        [domain.skin.flat_points(side.facets, side.corners[..., 3:]) for side in found]
        for found in (joined, plain)
    )
    assert np.abs(first - second).max() < np.abs(own - other).max() + 1e-9

    def area_of(x):
        return np.linalg.norm(np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]), axis=1).sum() / 2

    whole = np.linalg.norm(domain.skin.areas, axis=1).sum()
    assert area_of(first) == pytest.approx(area, rel=GROWN[place])
    # Crumbs that lie within the sag of a hole's chords from the other plate count as covered.
    assert area_of(bare) == pytest.approx(whole - 2 * area, rel=1e-4)


@pytest.mark.parametrize("cells", ["uniform", "tree", "fitted tree"])
@pytest.mark.parametrize("place", PLACES)
def test_heat_passes_straight_through(place, cells):
    problem, exact = layers(place)
    if cells == "uniform":
        solution = solve(problem, 5, rtol=1e-11)
    else:
        solution = on_random_tree(problem, 1, is_fitted=cells == "fitted tree")
    x = points_in(problem.shape, 600)
    np.testing.assert_allclose(solution(x), exact(x), 0, 1e-5)
    assert solution.contacts[0].area == pytest.approx(
        plate(0, 1, HOLES, place)[1], rel=GROWN[place]
    )


def test_a_face_that_is_only_partly_on_a_plane_keeps_its_facets(monkeypatch):
    monkeypatch.setattr(Survey, "_joins_across_a_plane", lambda *_: True)
    problem, exact = layers("level")
    solution, x = on_random_tree(problem, 1, is_fitted=True), points_in(problem.shape, 600)
    assert not solution.operator.discretisation.contacts.second.leave_their_facets().any()
    np.testing.assert_allclose(solution(x), exact(x), 0, 1e-5)


def test_terms_that_are_kept_equal_new_ones():
    problem, settings = layers("askew")[0], Settings(method="cutfem")
    coarse = HeatSystem(problem, settings, Start(grid_around(problem.shape, 4), False, 1e-5), 2)
    halvings = np.zeros((len((domain := coarse.space.domain).pieces), 3), dtype=bool)
    halvings[domain.pairs[0, 0]] = True
    place = Finer(coarse, domain.refined(halvings))
    kept = HeatSystem(problem, settings, place, 2).operator
    joining = kept.discretisation.joining
    assert 0 < joining.penalties.unchanged.shape[1] < joining.pairs.shape[1]
    place.domain.earlier_terms.clear()
    new = HeatSystem(problem, settings, place, 2).operator
    assert not new.discretisation.joining.penalties.unchanged.size
    u = np.random.default_rng(0).random(new.shape[0])
    np.testing.assert_allclose(kept @ u, new @ u, 0, 1e-10 * np.abs(new @ u).max())
    del new
    gc.collect()
    assert not place.domain.earlier_terms
