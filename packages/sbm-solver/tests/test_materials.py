"""Bodies with their own conductivity and source, and the contacts between them."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from layered import layered

from sbm_core import Grid
from sbm_geometry import Ball, Box, Polygon, TriangleMesh
from sbm_solver import Contact, Dirichlet, Material, Neumann, Poisson, Robin, solve

THICK, THIN = (0.5, 0.75, 1.0), (0.5, 0.73, 0.733, 1.0)


@cache
def iterations_of_one_material(kind, dim, angle, cells):
    problem = layered(kind, dim, (0.5, 1.0), [1.0], angle=angle).problem
    return solve(problem, cells, method="cutfem").iterations


def assert_right(case, solution, within):
    assert solution.fluxes == pytest.approx((case.heat, -case.heat), rel=within)
    for contact in solution.contacts:  # The outer layer comes first.
        assert contact.heat == pytest.approx(-case.heat, rel=within)
    assert len(solution.contacts) == len(case.middles) - 1
    np.testing.assert_allclose(solution(case.x), case.middles, atol=100 * 10 * within)


@pytest.mark.parametrize("resistance", [0.0, 0.3])
@pytest.mark.parametrize("contrast", [1e-6, 30.0, 1e6])
@pytest.mark.parametrize(("levels", "angle"), [(THICK, 0.0), (THIN, 0.4)], ids=["aligned", "thin"])
@pytest.mark.parametrize(
    ("kind", "dim", "cells", "within"),
    [("wall", 2, 72, 1e-6), ("wall", 3, 12, 1e-6), ("pipe", 2, 64, 1e-5)],
)
def test_layers(kind, dim, cells, within, levels, angle, contrast, resistance):
    case = layered(kind, dim, levels, [1, contrast, 1][: len(levels) - 1], resistance, angle)
    solution = solve(case.problem, cells)
    assert_right(case, solution, within)
    assert solution.iterations <= 2 * iterations_of_one_material(kind, dim, angle, cells)


@pytest.mark.parametrize(
    ("kind", "levels", "conductivities", "resistance"),
    [
        ("pipe", THIN, [1, 1e-6, 1], 0.0),
        ("pipe", THICK, [1e6, 1], 0.3),
        ("sphere", THICK, [1e-6, 1], 0.0),
        ("sphere", THICK, [1, 1e6], 0.3),
    ],
)
def test_curved_layers_in_3d(kind, levels, conductivities, resistance):
    case = layered(kind, 3, levels, conductivities, resistance, angle=0.4)
    solution = solve(case.problem, 12)
    assert_right(case, solution, 3e-4)
    assert solution.iterations <= 2 * iterations_of_one_material(kind, 3, 0.4, 12)


@pytest.mark.parametrize("degree", [1, 3, 4])
def test_other_degrees_far_from_the_origin(degree):
    case = layered("wall", 2, THIN, [5, 0.01, 2], 0.1, angle=1.1, offset=1e4)
    assert_right(case, solve(case.problem, 20, degree), 1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_random_walls(seed):
    rng = np.random.default_rng(seed)
    levels = np.cumsum(np.r_[0.5, 0.2, 10 ** rng.uniform(-3, -0.5, rng.integers(1, 5))])
    conductivities, resistance = 10 ** rng.uniform(-2, 2, len(levels) - 1), rng.choice([0, 0.05])
    case = layered("wall", 2 + seed % 2, levels, conductivities, resistance, rng.uniform(0, 3))
    assert_right(case, solve(case.problem, int(rng.integers(3, 14))), 1e-6)


def slabs(*levels, height=1.0):
    first, *rest = (
        Box((a, 0), (b, height)).named("abcde"[i]) for i, (a, b) in enumerate(pairwise(levels))
    )
    for slab in rest:
        first |= slab
    return first


COLD_ENDS = Dirichlet(0.0, lambda x: (x[0] < 1e-9) | (x[0] > 1 - 1e-9))


def test_the_order_with_heat_along_a_curved_contact():
    """A disc in a uniform gradient has a uniform one inside, and a dipole's outside."""

    def exact(x):
        squares = np.maximum(x[0] ** 2 + x[1] ** 2, 0.25)
        return x[0] * (1 - 9 / 11 * 0.25 / squares)

    shape = Box((-1, -0.9), (1.1, 1)) | Ball((0, 0), 0.5).named("disc")
    problem = Poisson(shape, materials=Material("disc", 10), boundary=Dirichlet(exact))
    x = np.random.default_rng(0).uniform(-0.9, 1, (2, 20_000))
    coarse, fine = (np.std(solve(problem, cells)(x) - exact(x)) for cells in (20, 40))
    assert fine < 2e-5
    assert np.log2(coarse / fine) > 2.7


def test_a_heated_foil_is_hottest_inside():
    materials = [Material("b", 1e-3, power=2.0), Material("a", 4.0), Material("c", 4.0)]
    solution = solve(
        Poisson(slabs(0, 0.499, 0.501, 1), materials=materials, boundary=COLD_ENDS), 7, 3
    )
    a, b, _ = solution.bodies
    assert (a.name, a.min, a.max) == ("a", pytest.approx(0, abs=1e-8), pytest.approx(0.499 / 4))
    assert (b.volume, b.min, b.max) == pytest.approx((0.002, a.max, a.max + 1000 * 0.002**2 / 8e-3))
    assert solution.max == b.max
    assert [(c.between, c.area, c.heat) for c in solution.contacts] == [
        (("a", "b"), pytest.approx(1), pytest.approx(-1)),
        (("b", "c"), pytest.approx(1), pytest.approx(1)),
    ]


def test_what_a_material_leaves_out_is_the_problems():
    materials = [
        Material("a", lambda x: 1 + x[0]),
        Material("c", source=lambda x: 10.0 * (x[1] < 0.37)),
    ]
    problem = Poisson(slabs(0, 0.3, 0.6, 1), 2.0, materials=materials, boundary=COLD_ENDS)
    solution, made = solve(problem, 9), 2 * 0.6 + 10 * 0.37 * 0.4
    assert (solution.heat_made, *solution.fluxes) == pytest.approx([made, -made])


def test_a_conductivity_that_varies_in_one_body():
    sides = [Dirichlet(0.0, lambda x: x[0] < 1e-9), Neumann(1.0, lambda x: x[0] > 1 - 1e-9)]
    materials = Material("a", lambda x: 1 + x[0])
    problem = Poisson(slabs(0, 0.45, 1), conductivity=5.0, materials=materials, boundary=sides)
    assert solve(problem, 8, 3).means == pytest.approx([0, np.log(1.45) + 0.55 / 5], abs=1e-7)


def cuboid(lower, upper):
    corners = np.where(np.indices((2, 2, 2)).reshape(3, -1).T, upper, lower)
    quads = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    return TriangleMesh(corners, np.array(quads)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3))


@pytest.mark.parametrize("angle", [0.0, 0.7])
def test_conditions_hold_on_just_what_contacts_leave(angle):
    base, cap = cuboid((0, 0, 0), (2, 1, 0.5)), cuboid((1.3, 0.25, 0.5), (2.4, 0.6, 0.8))
    shape = (base.named("base") | cap.named("cap")).rotated(angle, (1, 2, 3))
    boundary = [Robin(1.0, on="cap"), Dirichlet(0.0)]
    solution = solve(Poisson(shape, materials=Material("cap", power=1), boundary=boundary), 8)
    common = 0.7 * 0.35
    assert solution.contacts[0].area == pytest.approx(common, rel=1e-6)
    assert solution.areas == pytest.approx([cap.area - common, base.area - common], rel=1e-6)
    assert solution.fluxes[1] == pytest.approx(solution.contacts[0].heat)


def test_the_product_is_the_assembled_symmetric_matrix():
    wedge = Polygon([(0.2, 0.1), (0.9, 0.3), (0.5, 1.2)]).named("wedge")
    problem = Poisson(
        Box((0, 0), (1, 1)).named("plate") | wedge,
        1.0,
        materials=Material("wedge", 50),
        contacts=Contact("plate", "wedge", 0.01),
        boundary=Dirichlet(0.0),
    )
    operator = solve(problem, 9).operator
    matrix, u = operator.assemble().toarray(), np.random.default_rng(0).random(operator.shape[0])
    np.testing.assert_allclose(operator @ u, matrix @ u, atol=1e-12 * np.abs(matrix).max())
    np.testing.assert_allclose(operator.diagonal(), matrix.diagonal())
    scales = matrix.diagonal() ** -0.5
    assert np.linalg.eigvalsh(scales[:, None] * matrix * scales)[0] > -1e-12


def test_a_grid_may_leave_out_a_body():
    problem = Poisson(slabs(0, 0.5, 1, 3), 1.0, boundary=COLD_ENDS)
    solution = solve(problem, grid=Grid((0, 0), (0.9, 1), 4))
    assert [body.name for body in solution.bodies] == ["a", "b"]
    assert solution.max == pytest.approx(0.9**2 / 2)


APART = slabs(0, 0.3, 0.6) | Box((0.6001, 0), (1, 1)).named("loose")


def test_a_body_that_touches_nothing_is_reported():
    with pytest.warns(UserWarning, match="'loose'"):
        solution = solve(Poisson(APART, 1.0, boundary=COLD_ENDS), 5)
    lone, near = solution.warnings
    assert "No other body touches 'loose'" in lone
    assert "a gap of 0.0001 " in near
    assert solution.bodies[2].max == pytest.approx(0.3999**2 / 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"materials": Material("lose", 2)}, "no body 'lose'. Did you mean 'loose'"),
        ({"contacts": Contact("a", "B", 1)}, "no body 'B'. Did you mean 'b'"),
        ({"materials": [Material("a", 2), Material("a", 3)]}, "'a' has two materials"),
        ({"contacts": [Contact("a", "b", 1), Contact("b", "a", 2)]}, "two resistances"),
        ({"contacts": Contact("b", "loose", 1)}, "do not touch.*The former touches 'a'"),
    ],
)
def test_statements_that_cannot_hold_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        solve(Poisson(APART, boundary=COLD_ENDS, **options), 4)


def test_a_covered_body_cannot_take_a_power():
    shape = Ball((0.5, 0.5), 0.2).named("gone") | slabs(0, 1)
    with pytest.raises(ValueError, match="Nothing is left of the body 'gone'"):
        solve(Poisson(shape, materials=Material("gone", power=1), boundary=COLD_ENDS), 4)


@pytest.mark.parametrize("options", [{"method": "sbm"}, {"method": "paper-cutfem"}, {"kind": "dg"}])
def test_only_cut_cells_tell_bodies_apart(options):
    shape = slabs(0, 0.5, 1)
    with pytest.raises(ValueError, match='need method="cutfem"'):
        solve(Poisson(shape, materials=Material("a", 2), boundary=COLD_ENDS), 8, **options)
    united = solve(Poisson(shape, 1.0, boundary=COLD_ENDS), 8, **options)
    assert united.max == pytest.approx(1 / 8, rel=1e-2)


@pytest.mark.parametrize("method", ["auto", "cutfem", "paper-cutfem"])
def test_any_method_takes_the_material_of_one_body(method):
    material = Material("disc", 2.0, power=8 * np.pi)
    problem = Poisson(Ball((0, 0), 1).named("disc"), materials=material, boundary=Dirichlet(0.0))
    assert solve(problem, 16, method=method).max == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Material("a", 0), "conductivity"),
        (lambda: Material("a", source=1, power=1), "either source"),
        (lambda: Material(3, 1), "body must be a name"),
        (lambda: Contact("a", "b", -1), "must not be negative"),
        (lambda: Poisson(APART, materials={"a": 1}), "must list Material"),
        (lambda: Poisson(Ball((0, 0), 1), materials=Material("a", 1)), "has none with a name"),
    ],
)
def test_bad_statements(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
