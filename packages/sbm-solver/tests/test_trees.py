"""Spaces with hanging nodes, against polynomials and plainly assembled matrices."""

import meshio
import numpy as np
import pytest
from scipy.sparse.linalg import cg, spsolve
from scipy.spatial.transform import Rotation
from trees import on_random_tree, points_in

from sbm_geometry import Ball, Box, Cylinder
from sbm_solver import (
    Contact,
    Dirichlet,
    Displacement,
    Elasticity,
    Fixed,
    Material,
    Multigrid,
    Neumann,
    Poisson,
    Robin,
    Traction,
)
from sbm_solver._linear.multigrid import exact

PLACES = [(2, 0, False), (2, 1, True), (2, 2, False), (3, 3, False), (3, 4, True)]
on_some_trees = pytest.mark.parametrize(("dim", "seed", "is_fitted"), PLACES)


def box(dim, lower, upper):
    return Box(lower[:dim], upper[:dim])


def askew(shape, seed):
    """Turned and moved. Also the way back, and where the axes went, as rows."""
    dim, angle = shape.dim, 0.3 + 0.4 * seed
    axis = np.array([1, 2, 3]) / 14**0.5 if dim == 3 else np.eye(3)[2]
    axes = Rotation.from_rotvec(angle * axis).as_matrix().T[:dim, :dim]
    shift = np.array([30.0, -7, 11])[:dim] * (seed % 2)
    moved = shape.rotated(angle, axis if dim == 3 else None).translated(shift)
    return moved, lambda x: axes @ (x - shift[:, None]), axes


@on_some_trees
def test_each_side_of_a_gap_has_its_own_quadratic(dim, seed, is_fitted):
    notched = box(dim, (0, 0, 0), (2, 1.5, 1)) - box(dim, (1.3, 0.9, 0.4), (3, 3, 3))
    shape, own, _ = askew(notched - box(dim, (0.7, -1, -1), (0.705, 3, 3)), seed)

    def exact(x):
        a, b, c = own(x)[[0, 1, -1]]
        return np.where(a < 0.7025, a * a - 2 * b * b + a * c, 5 + b - a * a + b * c * (dim - 2))

    solution = on_random_tree(
        Poisson(shape, 2.0, boundary=Dirichlet(exact)), seed, is_fitted=is_fitted
    )
    assert solution.space.n_dofs > solution.n_dofs  # Some nodes hang.
    assert solution.space.domain.n_nodes(2) == solution.n_dofs
    assert (solution.space.domain.axes is not None) == is_fitted
    x = points_in(shape, 3000)
    np.testing.assert_allclose(solution(x), exact(x), 0, 2e-6)
    volume = (3 - 0.7 * 0.6 * 0.6 ** (dim - 2)) - 0.005 * 1.5
    assert solution.volume == pytest.approx(volume, rel=1e-7)


@on_some_trees
def test_layers_in_contact_with_a_film_and_a_flux(dim, seed, is_fitted):
    bounds, conductivities, resistance = (0, 0.8, 0.803, 1.5), (2.0, 0.01, 50.0), 0.3
    parts = [box(dim, (bounds[i], 0, 0), (bounds[i + 1], 1, 0.7)).named("abc"[i]) for i in range(3)]
    shape, own, axes = askew(parts[0] | parts[1] | parts[2], seed)
    problem = Poisson(
        shape,
        materials=[Material(name, k) for name, k in zip("abc", conductivities, strict=True)],
        contacts=Contact("b", "c", resistance),
        boundary=[
            Robin(4.0, 10.0, lambda x: own(x)[0] < 1e-7),
            Neumann(3.0, lambda x: own(x)[0] > 1.5 - 1e-7),
        ],
    )
    solution, x = on_random_tree(problem, seed, is_fitted=is_fitted), points_in(shape, 3000)
    rises = np.cumsum([1 / 4, *np.diff(bounds) / conductivities])
    expected = 10 + 3 * (np.interp(own(x)[0], bounds, rises) + resistance * (own(x)[0] > 0.803))
    np.testing.assert_allclose(solution(x), expected, 1e-5)
    assert solution.gradient(x[:, own(x)[0].argmin()]) == pytest.approx(1.5 * axes[0], abs=1e-4)
    assert solution.max == pytest.approx(10 + 3 * (rises[-1] + resistance), rel=1e-5)
    heats = [contact.heat for contact in solution.contacts]
    assert heats == pytest.approx([-3 * 0.7 ** (dim - 2)] * 2, rel=1e-5)
    assert solution.body_means[0] == pytest.approx(10 + 3 * rises[:2].mean(), rel=1e-5)


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (2, 1), (3, 2)])
def test_a_curved_contact(dim, seed):
    core = Ball((0.1, 0), 0.5) if dim == 2 else Cylinder((0.1, 0, -1), (0.1, 0, 1), 0.5)
    block = box(dim, (-1, -0.8, 0), (1, 0.9, 0.6))
    shape, own, _ = askew(block.named("block") | (core & block).named("core"), seed)

    def exact(x):
        return own(x)[0] ** 2 - own(x)[1] ** 2 + own(x)[-1]

    problem = Poisson(shape, materials=Material("core", 1.0), boundary=Dirichlet(exact))
    solution, x = on_random_tree(problem, seed, is_fitted=dim == 3), points_in(shape, 2000)
    np.testing.assert_allclose(solution(x), exact(x), 0, 1e-5)


@on_some_trees
def test_a_pulled_and_heated_bar(dim, seed, is_fitted):
    halves = [box(dim, (a, 0, 0), (b, 1, 0.7)).named(str(a)) for a, b in ((0, 0.9), (0.9, 2))]
    shape, own, axes = askew(halves[0] | halves[1], seed)
    strains = np.array([0.02, -0.006, -0.006])[:dim, None] + 1e-3 * 5

    def exact(x):
        return axes.T @ (strains * own(x))

    problem = Elasticity(
        shape,
        100.0,
        0.3,
        expansion=1e-3,
        temperature=5.0,
        plane="stress" if dim == 2 else None,
        materials=Material("0", young=100.0),
        boundary=[
            Displacement(exact, lambda x: own(x)[0] < 1e-7),
            Traction(2 * axes[0], lambda x: own(x)[0] > 2 - 1e-7),
        ],
    )
    solution, x = on_random_tree(problem, seed, is_fitted=is_fitted), points_in(shape, 1000)
    np.testing.assert_allclose(solution(x), exact(x), 0, 1e-7)
    np.testing.assert_allclose(solution.stress(x).T - 2 * np.outer(axes[0], axes[0]), 0, 0, 1e-3)
    assert solution.reactions[0] == pytest.approx(-2 * 0.7 ** (dim - 2) * axes[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_functions_are_continuous_around_inner_corners(seed):
    dim = 2 + (seed > 0)
    shape = box(dim, (0, 0, 0), (2, 2, 2)) - box(dim, (1, 1, 1), (3, 3, 3))
    shape -= box(dim, (-1, -1, -1), (0.5, 1, 3))
    space = on_random_tree(Poisson(shape, boundary=Dirichlet(0.0)), seed, is_fitted=True).space
    rng, domain = np.random.default_rng(seed), space.domain
    u, (lower, upper), pairs = rng.random(space.n_dofs), domain.boxes, domain.pieces.links[:2]
    low, high = lower[pairs].max(axis=0), upper[pairs].min(axis=0)
    positions = low + rng.random(low.shape) * (high - low)
    first, second = (
        space.numbering.values_in_cells(
            space.numbering.with_ghosts(u),
            domain.pieces.element_keys[side],
            ((positions - lower[side]) / (upper - lower)[side]).T[..., None],
        )
        for side in pairs
    )
    np.testing.assert_allclose(first, second, 0, 1e-12)


@pytest.fixture(scope="module")
def turned():
    block = Box((0, 0, 0), (2, 1, 0.5)).named("block")
    shape = askew(block | Box((0.5, 0.2, 0.5), (1.1, 0.7, 0.6)).named("chip"), 1)[0]
    problem = Poisson(shape, materials=Material("chip", 30.0, power=2.0), boundary=Robin(3.0, 20.0))
    return on_random_tree(problem, 5, is_fitted=True)


def test_the_operator_is_its_matrix_and_serves_scipy(turned):
    operator, space = turned.operator, turned.space
    matrix, u = operator.assemble(), np.random.default_rng(0).random(space.n_dofs)
    scale, given = abs(matrix).max(), u.copy()
    np.testing.assert_allclose(operator @ u, matrix @ u, 0, 1e-12 * scale)
    np.testing.assert_array_equal(u, given)
    np.testing.assert_allclose(operator.diagonal(), matrix.diagonal(), 0, 1e-12 * scale)
    assert abs(matrix - matrix.T).max() < 1e-12 * scale
    rhs = operator.rhs(f=1.0)
    expected = spsolve(matrix.tocsc(), rhs)
    np.testing.assert_allclose(Multigrid(operator).solve(rhs).u, expected, 1e-7)
    np.testing.assert_allclose(
        cg(operator, rhs, M=Multigrid(operator), rtol=1e-9)[0], expected, 1e-7
    )
    assert space.nodes().shape == (3, space.n_dofs)
    x = points_in(turned.problem.shape, 500)
    np.testing.assert_allclose(
        space.evaluate(space.interpolate(lambda x: x[0] * x[1]), x), x[0] * x[1]
    )


def test_the_cycle_agrees_with_the_factors(turned, monkeypatch):
    rhs = turned.operator.rhs(f=1.0)
    expected = Multigrid(turned.operator).solve(rhs)
    monkeypatch.setattr(exact, "_MOST_ORDERED", {3: 0})
    found = Multigrid(turned.operator).solve(rhs)
    assert expected.iterations <= 2 < found.iterations <= 24
    np.testing.assert_allclose(found.u, expected.u, 1e-6)


def test_many_dual_problems_get_factors_and_a_few_do_not(turned, monkeypatch):
    rows = np.array([turned.operator.rhs(f=lambda x, k=k: 2 + np.sin(k * x[0])) for k in range(3)])
    expected = Multigrid(turned.operator).solve_roughly(rows)
    monkeypatch.setattr(exact, "_MOST_ORDERED", {3: 0})
    cycle, size = Multigrid(turned.operator), np.abs(expected).max()
    np.testing.assert_allclose(cycle.solve_roughly(rows), expected, 0, 1e-2 * size)
    assert not cycle.is_direct
    found = cycle.solve_roughly(np.tile(rows, (40, 1)))
    assert cycle.is_direct
    np.testing.assert_allclose(found[:3], expected, 0, 1e-2 * size)
    np.testing.assert_allclose(found[-3:], expected, 0, 1e-9 * size)


@pytest.mark.parametrize("seed", [0, 1])
def test_slow_pieces_join_an_exact_solve_and_spare_the_factors(seed, monkeypatch):
    plate = Box((0, 0, 0), (2, 1.5, 0.3)) - Cylinder((1, 0.7, -1), (1, 0.7, 1), 0.12)
    shape, own, _ = askew(plate - Box((0.5, -1, -1), (0.52, 1, 1)), seed)
    root = Fixed(lambda x: own(x)[0] < 1e-3)
    expected = on_random_tree(Elasticity(shape, 1, 0.3, body_force=(0, 0, 1), boundary=root), seed)
    monkeypatch.setattr(exact, "_MOST_ORDERED", {3: 0})
    cycle = Multigrid(expected.operator)
    found = cycle.solve(expected.loads.rhs)
    assert not cycle.is_direct
    assert 0 < cycle._smoother._is_exact.mean() < 0.2
    np.testing.assert_allclose(found.u, expected.u, 0, 1e-5 * np.abs(expected.u).max())


def test_files_hold_the_cells_where_they_are(turned, tmp_path):
    volume, surface = map(meshio.read, turned.save(tmp_path / "u.vtu"))
    assert len(volume.cells[0]) == len(turned.space.domain.pieces)
    cells = volume.cells[0].data
    assert turned.problem.shape.level_set(volume.points.T).max() < 0.5
    centres = volume.points[cells[:, -1]]
    is_inside = turned.problem.shape.level_set(centres.T) < -1e-6
    assert is_inside.mean() > 0.8
    np.testing.assert_allclose(
        volume.point_data["u"][cells[is_inside, -1]], turned(centres[is_inside].T)
    )
    values = surface.point_data["u"]
    assert np.mean(np.isclose(values, turned(surface.points.T), 1e-6)) > 0.9  # Some are on a jump.
    assert values.max() <= turned.max + 1e-9
    assert turned.plot(tmp_path / "u.png").stat().st_size > 10_000
