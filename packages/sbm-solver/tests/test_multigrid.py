import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

from sbm_core import PenaltyFree, SBMOperator, Space
from sbm_core.backend import Transfer
from sbm_geometry import Ball, Box, Torus, gallery, surrogate_domain
from sbm_solver import ConvergenceError, Dirichlet, Multigrid, Poisson, solve
from sbm_solver._linear.coarse import hierarchy

EXACT = gallery.paper_solution
SHAPES = {
    "ball": gallery.unit_ball(3),
    "torus": Torus((0, 0, 0), 0.7, 0.3),
    "cavity": gallery.unit_ball(3) - Ball((0.2, 0.1, 0), 0.4),
}


def paper_problem(shape):
    return Poisson(shape, EXACT.source, boundary=[Dirichlet(EXACT.exact)])


def disc_space(degree, kind="cg", dim=2, cells=16):
    grid = gallery.paper_grid(dim, cells)
    return Space(surrogate_domain(gallery.unit_ball(dim), grid, 0.5), degree, kind)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(
    ("degree", "options", "most"),
    [
        (1, {}, 15),
        (2, {}, 15),
        (3, {}, 15),
        (4, {}, 30),
        (2, {"kind": "dg"}, 40),
        (1, {"method": "paper-cutfem"}, 40),
        (2, {"method": "cutfem"}, 30),
        (3, {"threshold": 1.0}, 40),
    ],
)
def test_iterations_in_3d(name, degree, options, most):
    cells = 16 if degree < 4 else 10
    solution = solve(paper_problem(SHAPES[name]), cells, degree, **{"method": "sbm"} | options)
    assert solution.iterations <= most
    assert solution.l2_error(EXACT.exact) < 0.3 * 8.0 ** -(degree + 1) * (20 if options else 5)


@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize(("degree", "cap"), [(1, 1e-4), (2, 1e-7), (3, 3e-10)])
def test_iterations_do_not_grow_and_errors_fall_at_order_p_plus_1(kind, degree, cap, monkeypatch):
    monkeypatch.setattr(hierarchy, "SOLVED_DIRECTLY", 30)  # So that all grids have several levels.
    grids = [24, 48, 96, 192]
    solutions = [
        solve(paper_problem(gallery.unit_ball(2)), n, degree, kind=kind, rtol=1e-11) for n in grids
    ]
    errors = [solution.l2_error(EXACT.exact) for solution in solutions]
    iterations = [np.argmax(np.array(solution.history) <= 1e-8) for solution in solutions]
    assert iterations[-1] <= iterations[0] + 1
    assert -np.polyfit(np.log(grids), np.log(errors), 1)[0] > degree + 0.8
    assert errors[-1] < cap


@pytest.mark.parametrize(
    ("dim", "cells", "degree"), [(2, 32, 2), (2, 32, 3), (2, 16, 5), (3, 7, 2), (3, 9, 3)]
)
@pytest.mark.parametrize("method", ["cutfem", "paper-cutfem"])
def test_cutfem(dim, cells, degree, method):
    solution = solve(paper_problem(gallery.unit_ball(dim)), cells, degree, method=method)
    assert solution.iterations <= 15
    assert solution.l2_error(EXACT.exact) < 0.5 * (2 / cells) ** (degree + 1)


@pytest.mark.thinned(keep=lambda kind, degree: degree % 2 == (kind == "dg"))
@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("degree", [5, 6, 7, 8])
def test_high_degrees_converge_in_2d(kind, degree):
    solution = solve(paper_problem(gallery.unit_ball(2)), 24, degree, kind=kind)
    assert solution.residual <= 1e-8
    assert solution.l2_error(EXACT.exact) < 1e-5


@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("options", [{}, {"form": PenaltyFree()}, {"reaction": 1e4}])
def test_one_preconditioner_serves_scipy_and_many_loads(kind, options):
    operator = SBMOperator(disc_space(3, kind), conductivity=lambda x: 2 + x[0], **options)
    multigrid, matrix = Multigrid(operator), operator.assemble()
    assert isinstance(multigrid, LinearOperator)
    for load in np.random.default_rng(0).standard_normal((2, operator.shape[0])):
        expected = spsolve(matrix, load)
        ours = multigrid.solve(load, rtol=1e-10)
        theirs, info = gmres(operator, load, M=multigrid, rtol=1e-10, restart=40, maxiter=3)
        assert info == 0
        for u in ours.u, theirs:
            np.testing.assert_allclose(u, expected, atol=1e-7 * np.abs(expected).max())
        true_residual = np.linalg.norm(load - operator @ ours.u) / np.linalg.norm(load)
        assert ours.residual == ours.history[-1] == pytest.approx(true_residual)
        assert multigrid.solve(load, guess=ours.u).iterations == 0


@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_strip_is_solved_exactly(dim, kind):
    operator = SBMOperator(disc_space(2, kind, dim, 8), conductivity=lambda x: 2 + x[0])
    strip, n = Multigrid(operator)._smoother.strip, operator.shape[0]
    load, x = np.random.default_rng(0).standard_normal(n), np.zeros(n)
    strip.correct(x, load, np.zeros(n))
    assert 0 < strip.is_member.sum() < n
    assert not x[~strip.is_member].any()
    assert np.abs(load - operator @ x)[strip.is_member].max() < 1e-9


@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("dim", [2, 3])
def test_transfer_interpolates_and_restriction_is_its_transpose(dim, kind):
    fine = disc_space(3, kind, dim, 8)
    coarse, rng = Space(fine.domain, 1), np.random.default_rng(0)
    transfer, u, v = Transfer(fine, coarse), rng.random(coarse.n_dofs), rng.random(fine.n_dofs)
    prolonged = np.full(fine.n_dofs, np.nan)
    transfer.prolong(u, prolonged)
    np.testing.assert_allclose(prolonged, coarse.evaluate(u, fine.nodes()), atol=1e-13)
    assert prolonged @ v == pytest.approx(u @ transfer.restrict(v.copy()), rel=1e-13)


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"max_iterations": 2}, "raise max_iterations"), ({"rtol": 1e-19}, "Round-off")],
)
def test_failure_raises_with_advice(options, advice):
    with pytest.raises(ConvergenceError, match=advice) as caught:
        solve(paper_problem(gallery.unit_ball(2)), 16, **options)
    assert caught.value.history[0] == 1


@pytest.mark.parametrize(("method", "degree"), [("cutfem", 2), ("sbm", 3)])
def test_threads_change_nothing(method, degree):
    slotted = Box((0, 0, 0), (1, 1, 0.8)) - Box((0.51, 0.3, -1), (0.512, 2, 2))
    shape = slotted if method == "cutfem" else gallery.unit_ball(3)
    first = solve(paper_problem(shape), 22, degree, method=method).operator
    one, three = (Multigrid(type(first)(first.space, first.form, threads=n)) for n in (1, 3))
    assert len(three._smoother.blocks._steps[0]) > 1
    load = one.operator.rhs(f=1.0)
    expected, found = one.solve(load), three.solve(load)
    assert found.iterations == expected.iterations
    x = np.random.default_rng(0).uniform(0.1, 0.5, (3, 100))
    assert first.space.evaluate(found.u - expected.u, x) == pytest.approx(0, abs=1e-10)
