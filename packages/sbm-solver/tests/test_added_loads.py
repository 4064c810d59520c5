"""Loads that add up, lie on supports, and reach covered faces, against closed forms."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from stacked import EDGE, Stack
from trees import on_random_tree

from sbm_geometry import Ball, Box, Polygon, TriangleMesh
from sbm_solver import (
    Dirichlet,
    Displacement,
    Elasticity,
    Fixed,
    Force,
    Material,
    Neumann,
    Poisson,
    Pressure,
    Robin,
    Sliding,
    Traction,
    solve,
)

SOLVES = {
    "uniform": lambda problem: solve(problem, 5, rtol=1e-11),
    "tree": lambda problem: on_random_tree(problem, 1),
}
either_way = pytest.mark.parametrize("solved", SOLVES.values(), ids=SOLVES)


@either_way
@pytest.mark.parametrize("side", ["base", "lid"])
@pytest.mark.parametrize(("dim", "resistance"), [(2, 0), (2, 0.002), (2, 5), (3, 0.01)])
def test_heat_enters_the_side_of_a_contact_that_is_named(solved, side, dim, resistance):
    problem, temperatures, flow = Stack(dim).heated(side, resistance)
    solution, leaving = solved(problem), flow + 6 * (side == "lid")
    assert solution.probes == pytest.approx(temperatures, abs=1e-6)
    assert solution.contacts[0].heat == pytest.approx(flow, abs=1e-6)
    top = 2 + leaving / 2
    right = leaving - 6, 6, 1.5 * (3 - top), 0.5 * (-1 - top)
    assert solution.fluxes == pytest.approx(right, abs=1e-6)
    assert solution.areas == pytest.approx([1] * 4)
    assert solution.means[1] == pytest.approx(temperatures[side == "lid"], abs=1e-6)


def test_an_exact_answer_with_a_covered_load_needs_no_refinement():
    solution = solve(Stack(2).heated("base", 0.1)[0], tolerance=1e-4)
    assert len(solution.steps) == 1
    assert any(label.endswith(") in lid") for label in solution.error_parts)


def test_a_spot_under_a_lid_is_found_to_a_tolerance():
    """Between like bodies that mirror each other, each takes half."""
    base, lid = Box((0, -1), (2, 0)).named("base"), Box((0, 0), (2, 1)).named("lid")

    def spot(x):
        return (np.abs(x[0] - 0.73) < 0.01) & (np.abs(x[1]) < EDGE)

    cold = Dirichlet(0.0, lambda x: np.abs(x[1]) >= 1)
    both = Poisson(base | lid, boundary=cold, loads=Neumann(power=2, on="base", where=spot))
    k = np.pi / 2 * np.arange(1, 200_000)
    right = 0.5 + (np.sinc(0.01 * k / np.pi) * np.cos(0.73 * k) ** 2 * np.tanh(k) / k).sum()
    assert solve(both, tolerance=0.005, goals="max").max == pytest.approx(right, rel=0.005)


@either_way
@pytest.mark.parametrize("film", [2.0, 1e7, lambda x: 1e3 + 0 * x[0]])
def test_a_flux_and_films_share_a_face(solved, film):
    stack, h = Stack(2), film(np.zeros((1, 1)))[0] if callable(film) else film
    end = stack.at(1)
    problem = Poisson(
        stack.base.rotated(0.4),
        boundary=[Dirichlet(0.0, stack.at(0)), Neumann(3.0, end)],
        loads=[Robin(0.5, 4.0, end), Robin(film, 1.0, end), Neumann(power=2, where=end)],
    )
    top, solution = (3 + 2 + 2 + h) / (1 + 0.5 + h), solved(problem)
    assert solution.max == pytest.approx(top, rel=1e-6)
    assert solution.fluxes == pytest.approx((-top, 3, 0.5 * (4 - top), h * (1 - top), 2), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_loads_that_overlap_are_the_sum_of_each_alone(seed):
    rng = np.random.default_rng(seed)
    shape = (Box((0, 0), (2, 1)) - Ball((1.1, 0.5), 0.25)).rotated(rng.uniform(0, 1))
    ways = rng.standard_normal((3, 2))
    wheres = [lambda x, w=w: w @ x > w @ shape.closest_point([[1], [1]])[:, 0] - 0.3 for w in ways]
    held = [Fixed(lambda x: x[0] < 0.3), Sliding(lambda x: x[0] > 1.5)]
    loads = [
        Force(ways[0], wheres[0]),
        Pressure(lambda x: 1 + x[0], wheres[1]),
        Traction((1, lambda x: x[1]), wheres[2]),
    ]

    def solved(some):
        return solve(
            Elasticity(shape, 1, 0.3, plane="stress", boundary=held, loads=some), 14, rtol=1e-11
        )

    together, alone = solved(loads), [solved(load) for load in loads]
    scale = np.abs(together.forces).max()
    assert together.reactions == pytest.approx(sum(s.reactions for s in alone), abs=1e-4 * scale)
    assert together.forces[2:] == pytest.approx(
        np.array([s.forces[2] for s in alone]), abs=1e-4 * scale
    )
    assert together.forces[2] == pytest.approx(ways[0])
    assert together.forces.sum(axis=0) == pytest.approx(0, abs=1e-7 * scale)


@either_way
@pytest.mark.parametrize("dim", [2, 3])
def test_a_pressure_all_round_leaves_the_supports_nothing(solved, dim):
    stack = Stack(dim)
    planes = [Sliding(lambda x, a=a: stack.along(x, a) < EDGE) for a in range(dim)]
    problem = Elasticity(
        stack.shape, 2, 0.25, boundary=planes, loads=Pressure(3), probes=[stack.point(0.2)]
    )
    solution = solved(problem)
    assert solution.probe_stresses[0] == pytest.approx(-3 * np.eye(dim), abs=1e-5)
    assert solution.forces == pytest.approx(0, abs=1e-6)


@either_way
def test_a_support_takes_what_it_holds_of_a_load(solved):
    stack = Stack(2, 0.0)
    held = [Fixed(stack.at(0)), Displacement((None, 0), stack.at(1.5))]
    problem = Elasticity(stack.shape, 2, 0, boundary=held, loads=Force((3, 5), stack.at(1.5)))
    solution = solved(problem)
    assert solution.forces == pytest.approx(np.array([[-3, 0], [0, -5], [3, 5]]), abs=1e-6)
    assert solution.max_displacement == pytest.approx(1.5 * 3 / 2)


@either_way
@pytest.mark.parametrize(("dim", "side"), [(2, "base"), (3, "lid")])
def test_a_force_on_a_joint_is_shared_by_stiffness(solved, dim, side):
    stack = Stack(dim)
    way = stack.turn[:, 0]
    problem = Elasticity(
        stack.shape,
        poisson=0,
        materials=[Material("base", young=1), Material("lid", young=2)],
        boundary=[Fixed(stack.at(0)), Fixed(stack.at(1.5))],
        loads=Force(10 * way, on=side, where=stack.at(1)),
    )
    solution = solved(problem)
    assert solution.forces == pytest.approx(np.outer([-2, -8, 10], way), abs=1e-5)
    assert solution.compliance == pytest.approx(20, rel=1e-6)


def test_what_cannot_be_added_is_refused():
    square = Box((0, 0), (1, 1))
    with pytest.raises(TypeError, match=r"load\[0\] \(Dirichlet\) holds .* Move it to boundary"):
        Poisson(square, loads=Dirichlet(0.0))
    with pytest.raises(ValueError, match='Loads that add up need method="cutfem"'):
        solve(Poisson(square, loads=Robin(1.0, 0.0)), 4, method="sbm")
    with pytest.raises(
        ValueError, match=r"load\[1\] \(Neumann\) selects no point of the boundary\."
    ):
        solve(Poisson(square, loads=[Robin(1.0, 0.0), Neumann(1.0, lambda x: x[0] > 2)]), 4)


def free_plate(*loads, **options):
    shape = Box((0, 0), (2, 1)) - Ball((1, 0.5), 0.3).named("bore")
    return Elasticity(shape, 1, 0.3, plane="stress", loads=loads, **options)


def test_a_large_load_does_not_hide_a_small_one_that_nothing_carries():
    left, right = (lambda x: x[0] <= 0), (lambda x: x[0] >= 2)
    bore, pulls = Pressure(1e5, on="bore"), [Force((-1e5, 0), left), Force((1e5, 0), right)]
    for large in [bore], pulls:
        with pytest.raises(
            ValueError, match=r"a force of \(0, 3\) and a moment of 3 about \(1, 0.5\)"
        ):
            solve(free_plate(*large, Force((0, 3), right)), 10)
        assert solve(free_plate(*large, Force((3, 0), right), Force((-3, 0), left)), 10).notes
    with pytest.raises(ValueError, match=r": a moment of 0.003 N m/m about \(1, 0.5\) is left"):
        solve(free_plate(Force((7, 3), right), boundary=Sliding(on="bore"), length_unit="mm"), 10)


def uneven_ring(radius, count, rng):
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    return radius * np.c_[np.cos(angles), np.sin(angles)]


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (2, 1), (3, 2)])
def test_reactions_balance_on_facets_that_nearly_let_the_part_turn(dim, seed):
    rng = np.random.default_rng(seed)

    def disc(radius, low, high):
        ring = uneven_ring(radius, 120, rng)
        if dim == 2:
            return Polygon(ring)
        x = np.vstack([np.c_[ring, np.full(len(ring), z)] for z in (low, high)])
        return TriangleMesh(x, ConvexHull(x).simplices)

    shape = (disc(2, 0, 1) | Box((-5, -1, 0)[:dim], (0, 1, 1)[:dim])) - disc(1, -1, 2)

    def arcs(x):
        is_side = (np.abs(x[2] - 0.5) < 0.499) if dim == 3 else True
        return ((np.hypot(x[0], x[1]) < 1.01) | (x[0] > 0.1)) & is_side

    pull = Force((-1, 0, 0)[:dim], lambda x: x[0] <= -5)
    solution = solve(Elasticity(shape, 1, 0.3, boundary=[Sliding(arcs), pull]), 11)
    assert "turn about z" in solution.notes[-1]
    # The facets put the axis a little off, and that much of a moment is spread over the part.
    assert solution.reactions[0] == pytest.approx((1, 0, 0)[:dim], abs=1e-5)
