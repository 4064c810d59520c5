"""Cut cells from moments, against exact solutions on shapes that meet the grid in every way."""

from functools import reduce
from operator import or_

import numpy as np
import pytest
from polytopes import polytope

from sbm_core import Grid
from sbm_geometry import Ball, Box, Cylinder, Polygon, Torus, gallery
from sbm_solver import Dirichlet, Neumann, Poisson, Robin, solve

EXACT = gallery.paper_solution


def with_exact_data(shape, exact, film=2.0):
    """All three kinds of condition. Edges of the regions cross the faces."""

    def flux(x):
        return (exact.gradient(x) * shape.normal(x)).sum(axis=0)

    middle = np.mean(shape.bounds, axis=0)
    boundary = [
        Dirichlet(exact.exact, where=lambda x: x[0] < middle[0] - 0.013),
        Neumann(flux, where=lambda x: x[1] > middle[1] + 0.017),
        Robin(film, ambient=lambda x: exact.exact(x) + flux(x) / film),
    ]
    return Poisson(shape, exact.source, boundary=boundary)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("dim", "degree"), [(2, 1), (2, 2), (2, 3), (2, 4), (3, 1), (3, 2), (3, 3)]
)
def test_polynomials_are_reproduced_on_polytopes(dim, degree, seed):
    shape, truth, points = polytope(dim, seed)
    exact, grid = (
        gallery.polynomial_solution(degree),
        Grid([-1] * dim, [1] * dim, 8 if seed % 2 else 5),
    )
    problem = with_exact_data(shape, exact, film=[2.0, 1e4, 1e9][seed % 3])
    solution = solve(problem, degree=degree, grid=grid, method="cutfem", rtol=1e-12)
    weights = np.random.default_rng(0).dirichlet([0.3] * len(points), 300)
    x = (weights @ points).T
    assert solution(x) == pytest.approx(exact.exact(x), abs=1e-7)
    assert solution.volume == pytest.approx(truth.volume, rel=1e-12)
    source = solution.integral(lambda x, u: exact.source(x))
    assert sum(solution.fluxes) + source == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("dim", [2, 3])
def test_volume_and_area_are_those_of_the_mesh(dim, seed):
    shape, truth, _ = polytope(dim, seed)
    problem = Poisson(shape, reaction=1.0, boundary=Neumann(1.0))
    solution = solve(problem, degree=1, grid=Grid([-1] * dim, [1] * dim, 4 * (1 + seed % 3)))
    assert solution.volume == pytest.approx(truth.volume, rel=1e-12)
    assert solution.fluxes[0] == pytest.approx(truth.area, rel=1e-12)


STEP = Box((-0.5, -0.5, -0.3), (0.5, 0.5, 0.3)) - Box((0, -1, 0), (2, 2, 2))
ELL = Box((-0.6, -0.6), (0.6, 0.7)) - Box((0, 0), (1, 1))


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize(
    ("shape", "grids"),
    [(ELL.rotated(0.5), [8, 13, 23, 40]), (STEP.rotated(0.5, axis=(1, 2, 3)), [7, 10, 14, 20])],
)
def test_the_order_is_p_plus_1_at_sharp_edges(shape, grids, degree):
    problem = with_exact_data(shape, EXACT)
    errors = [solve(problem, n, degree, rtol=1e-11).l2_error(EXACT.exact) for n in grids]
    assert -np.polyfit(np.log(grids), np.log(errors), 1)[0] > degree + 0.8
    assert errors[-1] < 0.1 * (1.7 / grids[-1]) ** (degree + 1)


@pytest.mark.parametrize(
    ("shape", "volume", "area"),
    [
        (Ball((1e3, 0, 0), 2), 32 / 3 * np.pi, 16 * np.pi),
        (Torus((0, 0, 0), 1, 0.1, axis=(1, 2, 3)), 0.02 * np.pi**2, 0.4 * np.pi**2),
        (
            Cylinder((0, 0, 0), (1, 2, 2), 0.5) - Cylinder((-1, -2, -2), (2, 4, 4), 0.49),
            3 * np.pi * 0.0099,
            2 * np.pi * (3 * 0.99 + 0.0099),
        ),
        (Box((0, 0, 0), (1, 1, 1)) | Box((1, 0, 0), (2, 0.5, 1)), 1.5, 9),
        (Ball((0, 0), 1) - Ball((0, 0), 0.999), np.pi * (1 - 0.999**2), 2 * np.pi * 1.999),
    ],
)
def test_curved_and_combined_shapes_have_their_measures(shape, volume, area):
    solution = solve(Poisson(shape, reaction=1.0, boundary=Neumann(1.0)), 10, 1)
    assert (solution.volume, solution.fluxes[0]) == pytest.approx((volume, area), rel=2e-5)


def placed_cup(seed):
    """Walls of a fifth of a cell, anywhere in a fixed grid."""
    rng = np.random.default_rng(seed)
    cup = Box((-1, -0.7, -0.5), (1, 0.7, 0.5)) - Box((-0.96, -0.66, -0.46), (0.96, 0.66, 1))
    turned = cup.rotated(rng.uniform(0, np.pi), axis=rng.standard_normal(3))
    problem = Poisson(turned.translated(rng.uniform(-0.1, 0.1, 3)), 1.0, boundary=Robin(0.5))
    return solve(problem, grid=Grid([-1.5] * 3, [1.5] * 3, 16))


@pytest.mark.parametrize("seed", range(8))
def test_placement_does_not_matter(seed):
    solution, first = placed_cup(seed + 1), placed_cup(0)
    assert solution.iterations <= 30
    for quantity in "min", "max":
        assert getattr(solution, quantity) == pytest.approx(getattr(first, quantity), rel=5e-3)
    assert solution.fluxes[0] == pytest.approx(-solution.volume, rel=1e-7)


@pytest.mark.parametrize("angle", [0, 0.4, 2.0])
def test_nafems_t4(angle):
    along, up = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    plate = Polygon(np.array([[0, 0], [0.6, 0], [0.6, 1], [0, 1]]) @ [along, up])
    boundary = [
        Dirichlet(100.0, lambda x: up @ x <= 0),
        Neumann(0.0, lambda x: along @ x <= 0),
        Robin(750.0),
    ]
    solution = solve(Poisson(plate, conductivity=52.0, boundary=boundary))
    assert solution(0.6 * along + 0.2 * up) == pytest.approx(18.25, abs=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_nothing_crosses_a_gap_within_a_cell(seed):
    """Three sheets, closer than a cell, each with its own temperature."""
    rng = np.random.default_rng(seed)
    angle, axis = rng.uniform(0, 1) * (seed > 0), rng.standard_normal(3)
    sheets = [
        Box((0, 0, z), (1, 1, z + 0.02)).rotated(angle, axis=axis, center=(0, 0, 0))
        for z in (0, 0.021, 0.05)
    ]
    boundary = [
        Robin(1.0, ambient=t, where=lambda x, s=s: s.level_set(x) < 1e-4)
        for t, s in zip((1.0, 7.0, 3.0), sheets, strict=True)
    ]
    solution = solve(Poisson(sheets[0] | sheets[1] | sheets[2], boundary=boundary), 7)
    assert solution.fluxes == pytest.approx((0, 0, 0), abs=1e-9)
    centers = np.mean([sheet.bounds for sheet in sheets], axis=1).T
    assert solution(centers) == pytest.approx([1, 7, 3])


@pytest.mark.parametrize("film", [1e-3, 1, 1e4, 1e8, 1e12])
@pytest.mark.parametrize("ambient", [0, 293.15, 1e6])
def test_fluxes_depend_on_neither_film_nor_offset(film, ambient):
    rod = Box((0, 0), (1, 0.3)).rotated(0.3, center=(0, 0))
    along = np.array([np.cos(0.3), np.sin(0.3)])
    ends = [
        Robin(film, ambient + 2**-10, lambda x: along @ x <= 0),
        Robin(film, ambient, lambda x: along @ x >= 1),
    ]
    heat = 0.3 * 2**-10 / (1 + 2 / film)
    assert solve(Poisson(rod, boundary=ends), 16).fluxes == pytest.approx(
        (heat, -heat), rel=1e-5, abs=0
    )


def test_a_floating_piece_gets_a_mean_of_zero_and_a_note():
    shape = Box((0, 0), (1, 1)) | Box((1.01, 0), (2, 1))
    boundary = [
        Dirichlet(4.0, lambda x: x[0] <= 0),
        Neumann(power=2.0, where=lambda x: (x[1] <= 0) & (x[0] > 1.005)),
        Neumann(power=-2.0, where=lambda x: (x[1] >= 1) & (x[0] > 1.005)),
    ]
    solution = solve(Poisson(shape, boundary=boundary), 9)
    assert solution([[0.5, 1.5, 1.5], [0.5, 0, 0.5]]) == pytest.approx([4, 1 / 0.99, 0], abs=1e-6)
    assert "mean of zero" in solution.notes[0]
    with pytest.raises(ValueError, match=r"add up to \+2, not 0"):
        solve(Poisson(shape, boundary=boundary[:2]), 9)


QUADRATIC = gallery.polynomial_solution(2)


def assert_reproduced(shape, within, **options):
    problem = Poisson(shape, QUADRATIC.source, boundary=Dirichlet(QUADRATIC.exact))
    solution = solve(problem, method="cutfem", **options)
    assert solution.l2_error(QUADRATIC.exact) < within
    assert solution.fluxes[0] == pytest.approx(
        -solution.integral(lambda x, u: QUADRATIC.source(x)), rel=1e-5
    )
    return solution


@pytest.mark.parametrize("overhang", [1e-3, 1e-5, 1e-7, 1e-8, 1e-10])
def test_a_face_just_beyond_a_wall_of_the_grid(overhang):
    box = Box((0.1, 0.24, 0), (0.77, 0.75 + overhang, 0.5 + overhang))
    assert assert_reproduced(box, 1e-6, grid=Grid((0, 0, 0), (1, 1, 1), 4)).iterations <= 15


@pytest.mark.parametrize("seed", [1, 3, 4, 9, 17, 19, 21])
def test_boxes_that_touch_at_faces_edges_and_corners(seed):
    dim, cells = 2 + seed % 2, [3, 6, 7, 2, 9][seed % 5]
    is_full = np.random.default_rng(seed).random((3,) * dim) < 0.6
    shape = reduce(or_, (Box(corner, corner + 1) for corner in np.argwhere(is_full)))
    shape = shape.rotated(0.3, axis=(1, 2, 3)) if seed == 17 else shape
    assert assert_reproduced(shape, 1e-5, cells=cells).volume == pytest.approx(is_full.sum())
    area = sum(np.abs(np.diff(np.pad(is_full, 1) * 1, axis=a)).sum() for a in range(dim))
    solution = solve(Poisson(shape, reaction=1.0, boundary=Neumann(1.0)), cells)
    assert solution.fluxes[0] == pytest.approx(area)


@pytest.mark.parametrize(
    ("shape", "cells"),
    [
        (Box((-2, -1, -2), (1, 3, 2)) | Torus((1, -2, 2), 3, 1, axis=(0, 1, 0)), 8),
        (
            Torus((-1, -1, 1), 3, 1, axis=(1, 0, 0))
            - Cylinder((-2, 0, -3), (-2, 0, 2), 1)
            - Cylinder((0, 0, -2), (0, 0, 3), 3),
            12,
        ),
    ],
)
def test_surfaces_that_are_tangent_on_the_grid(shape, cells):
    assert_reproduced(shape, 1e-4, cells=cells)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("angle", [0, 0.4])
def test_abutting_operands_stay_joined_when_something_is_cut_from_them(dim, angle):
    def box(start, stop, low=0, high=1):
        return Box((start, low, 0)[:dim], (stop, high, 1)[:dim])

    bar, along = box(0, 1.1) | box(1.1, 2), np.array([np.cos(angle), np.sin(angle), 0])[:dim]
    ends = [
        Dirichlet(0.0, lambda x: along @ x < 1e-7),
        Dirichlet(1.0, lambda x: along @ x > 2 - 1e-7),
    ]
    for shape in bar - box(0, 2, 0.6), bar & box(-1, 3, -1, 0.6):
        solution = solve(Poisson(shape.rotated(angle), boundary=ends), 5)
        assert solution.fluxes[1] == pytest.approx(0.3, rel=1e-6)
