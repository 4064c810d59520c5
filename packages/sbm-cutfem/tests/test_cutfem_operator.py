"""The operator against a plain assembly, and the properties that the method promises."""

import numpy as np
import pytest
from plain_cutfem import PlainCutFEM
from scipy import linalg
from scipy.sparse.linalg import spsolve

from sbm_core import Grid, Nitsche, SBMOperator, Space
from sbm_core._operator import thread_plan
from sbm_core.backend import Load
from sbm_cutfem import CutFEMOperator, cut_domain
from sbm_geometry import Ball, Box, HalfSpace, gallery, surrogate_domain

VARYING = {"conductivity": lambda x: 3 + x[0] * x[1], "reaction": lambda x: 2 + x[-1]}
MIXED = {"dirichlet": lambda x: x[0] > 0.2, "robin": lambda x: 2 + x[1]}


def assert_close(found, expected, tolerance=1e-12):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def wave(x):
    return np.sin(3 * x[0] + 1) * np.cos(2 * x[1] - x[-1])


def bitten_ball(dim):
    """It has a crease, meets the box, and has whole cells there. The cells are no cubes."""
    shape = Ball((0.1, 0.2, 0.05)[:dim], 1.3) - Ball((1.2, -0.6, 0.3)[:dim], 0.5)
    return shape, Grid((-1, -1.5, -0.2)[:dim], (1.5, 1, 0.6)[:dim], (4, 5, 2)[:dim])


@pytest.mark.parametrize(
    ("dim", "degree", "options"),
    [
        *[(2, degree, {}) for degree in (1, 2, 3, 4, 8)],
        *[(3, degree, {}) for degree in (1, 2, 3)],
        (2, 2, {"conductivity": 3.0, "reaction": 0.5, "lanes": 2}),
        (2, 2, {"dirichlet": lambda x: x[0] > 9, "robin": 1.5}),
        (2, 5, VARYING | MIXED),
        (3, 1, VARYING | {"lanes": 4}),
        (3, 2, MIXED | {"conductivity": 0.7}),
        (2, 1, {"path": "general"}),
    ],
)
def test_everything_equals_the_plain_assembly(dim, degree, options):
    shape, grid = bitten_ball(dim)
    space, gammas = Space(cut_domain(shape, grid), degree), 0.7 / np.arange(1, degree + 1)
    physics = {name: value for name, value in options.items() if name not in ("lanes", "path")}
    data = (lambda x: 1 - x[0] * x[-1]), (lambda x: x[0] + 2 * x[1]), wave
    plain, ghost, load = PlainCutFEM(space, shape, 3.0, gammas, **physics).system(*data)
    u = np.random.default_rng(0).normal(size=space.n_dofs)
    # Also without the ghost penalty, whose entries hide all others at high degree.
    for ghost_penalty, matrix in [(gammas, plain + ghost), (0, plain)]:
        operator = CutFEMOperator(space, Nitsche(3.0), ghost_penalty=ghost_penalty, **options)
        assert_close(operator.apply(u, out=np.full_like(u, np.nan)), matrix @ u, 1e-11)
        assert_close(operator.assemble().toarray(), matrix, 1e-11)
        assert_close(operator.diagonal(), matrix.diagonal(), 1e-11)
        assert_close(operator.rhs(*data), load, 1e-11)


def test_degree_eight_in_3d_has_the_exact_energy():
    shape = Box((0, 0, 0), (0.7, 1, 1))
    space = Space(cut_domain(shape, Grid((0, 0, 0), (1, 1, 1), (2, 1, 1))), 8)
    operator = CutFEMOperator(space, dirichlet=False)
    u = space.interpolate(lambda x: x.prod(axis=0) ** 8)
    energy = 64 / 15 / 17**2 * (0.7**15 + 2 * 0.7**17)
    assert u @ (operator @ u) == pytest.approx(energy, rel=1e-8)


@pytest.mark.parametrize(
    ("dim", "degree"), [*((2, p) for p in range(1, 9)), (3, 1), (3, 2), (3, 3)]
)
def test_the_defaults_are_positive_definite_and_accurate(dim, degree):
    exact, rng = gallery.paper_solution, np.random.default_rng(degree)
    for _ in range(4 - dim):
        shape = Ball(rng.uniform(-0.2, 0.2, dim), rng.uniform(0.6, 0.85))
        operator = CutFEMOperator(
            Space(cut_domain(shape, gallery.paper_grid(dim, 8 - dim)), degree)
        )
        matrix = operator.assemble().toarray()
        assert_close(matrix, matrix.T)
        u = linalg.cho_solve(linalg.cho_factor(matrix), operator.rhs(exact.source, exact.exact))
        assert operator.l2_error(u, exact.exact) < max(0.03 * 0.1 ** (degree - 1), 1e-7)


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (2, 3), (3, 1)])
@pytest.mark.parametrize("normal", [(1, 0, 0), (1, 1, 1)], ids=["sliver", "corner"])
def test_the_condition_number_ignores_the_size_of_a_cut(dim, degree, normal):
    grid = Grid([-2] * dim, [2] * dim, 4)

    def spectrum(cut, **options):
        space = Space(cut_domain(HalfSpace(cut * np.eye(dim)[0], normal[:dim]), grid), degree)
        return linalg.eigvalsh(CutFEMOperator(space, **options).assemble().toarray())[[0, -1]]

    least, most = np.transpose([spectrum(cut) for cut in np.logspace(-1, -14, 14)])
    assert least.min() > 0
    assert (most / least).max() < 3 * (most / least)[0]
    least, most = spectrum(1e-6, ghost_penalty=0)
    assert least < 1e-10 * most


@pytest.mark.parametrize(
    "shape",
    [
        Ball((0, 0), 9.0),
        Box((0.25, 0), (0.75, 0.5)),
        Box((0, 0), (1, 1)) - Box((0.5, 0.6), (2, 2)),
        Box((0.1, 0.1), (0.2, 0.2)),
        HalfSpace((0.5, 0.5), (1, 1)),
        Box((0, 0, 0), (1, 1, 0.5)) | Box((0.3, 0.3, 0), (0.6, 0.6, 0.9)),
    ],
    ids=["no cut", "on faces", "half a face", "one cell", "through vertices", "post on a face"],
)
@pytest.mark.parametrize("dirichlet", [True, lambda x: x[0] > -1], ids=["True", "function"])
def test_polynomials_are_reproduced(shape, dirichlet):
    solution = gallery.polynomial_solution(degree := 5 - shape.dim)
    space = Space(cut_domain(shape, Grid([0] * shape.dim, [1] * shape.dim, 4)), degree)
    operator = CutFEMOperator(space, dirichlet=dirichlet)
    load = operator.rhs(solution.source, solution.exact)
    u = spsolve(operator.assemble(), load)
    assert operator.l2_error(u, solution.exact) < 1e-12 * operator.l2_error(u, 0.0)
    assert_close(operator.apply(u, np.full_like(u, np.nan)), load, 1e-10)


def test_without_cut_cells_it_is_the_sbm_operator():
    shape, grid = Box((0.25, 0), (1, 0.75)), Grid((0, 0), (1, 1), 8)
    cutfem = CutFEMOperator(Space(cut_domain(shape, grid), 2))
    sbm = SBMOperator(Space(surrogate_domain(shape, grid), 2))
    u = cutfem.space.interpolate(wave)
    assert_close(cutfem @ u, sbm @ u)


def test_threads_give_the_same_product(monkeypatch):
    monkeypatch.setattr(thread_plan, "_MIN_DOFS_PER_THREAD", 100)
    space = Space(cut_domain(gallery.unit_ball(3), gallery.paper_grid(3, 16)), 2)
    one, three = (CutFEMOperator(space, threads=n) for n in (1, 3))
    assert len(three.discretisation.plan.sweeps) > 3
    u = space.interpolate(wave)
    assert_close(three.apply(u, out=np.full_like(u, np.nan)), one @ u)
    assert_close(three.diagonal(), one.diagonal())
    assert_close(three.rhs(wave, wave), one.rhs(wave, wave))


def test_the_terms_add_up_and_report_their_cost():
    space = Space(cut_domain(*bitten_ball(2)), 2)
    operator, u = CutFEMOperator(space), space.interpolate(wave)
    total = np.zeros_like(u)
    for term in operator.discretisation.terms().values():
        term(u, total)
    assert_close(total, operator @ u)
    assert_close(operator.T @ u, operator @ u)
    assert list(operator.profile(repeats=1)) == ["cells", "cut cells", "ghost faces"]
    sizes = operator.memory()
    assert sizes.keys() == SBMOperator(space).memory().keys()
    assert sizes["boundary"] > 8 * 4 * 3 * space.domain.n_cut_cells
    assert sizes["coefficients"] == 0


def test_the_irregular_cells_hold_all_but_the_plain_terms():
    shape, grid = gallery.unit_ball(2), gallery.paper_grid(2, 12)
    space = Space(cut_domain(shape, grid), 2)
    operator, owned = CutFEMOperator(space), space.domain.owned
    irregular = operator.discretisation.irregular_cells()
    pieces = [*irregular.split(3, irregular.lengths), owned - irregular]
    matrices = [operator.discretisation.assemble_cells(cells).toarray() for cells in pieces]
    assert_close(sum(matrices), operator.assemble().toarray())
    x = space.nodes()[0]
    assert x @ matrices[-1] @ x == pytest.approx(len(pieces[-1]) * grid.spacing.prod())
    outside = np.setdiff1d(np.arange(space.n_dofs), space.numbering.unknowns_of(irregular).keys())
    assert len(outside) > 0
    assert not sum(matrices[:-1])[outside].any()


def boundary_fluxes(operator, u, value, flux):
    samples = operator.sampling.boundary_fluxes(u, Load(0.0, value, flux))
    return map(np.hstack, zip(*(some[:2] for some in samples), strict=True))


@pytest.mark.parametrize("options", [{}, MIXED], ids=["Dirichlet", "mixed"])
def test_boundary_fluxes_balance_the_source(options):
    shape = Ball((0, 0), 0.9)
    space = Space(cut_domain(shape, Grid((-1, 0), (1, 1), (16, 8))), 3)
    operator = CutFEMOperator(space, **options)
    u = spsolve(operator.assemble(), operator.rhs(2.0, wave, wave))
    x, fluxes = boundary_fluxes(operator, u, wave, wave)
    assert fluxes.sum() == pytest.approx(-0.81 * np.pi, rel=1e-9)
    assert np.abs((np.linalg.norm(x, axis=0) - 0.9) * x[1]).max() < 1e-14


def test_fluxes_and_integrals_of_a_known_function():
    space = Space(cut_domain(Ball((0, 0, 0), 0.9), Grid((-1, -1, 0), (1, 1, 1), (12, 12, 6))), 2)
    operator, u = CutFEMOperator(space, conductivity=3.0), space.nodes()[2]
    x, fluxes = boundary_fluxes(operator, u, lambda x: x[2], 0.0)
    assert fluxes[x[2] == 0].sum() == pytest.approx(-3 * 0.81 * np.pi, rel=1e-6)
    moment = 2 * np.pi * 0.9**5 / 15
    assert operator.integrate(u, lambda x, u: x[2] * u) == pytest.approx(moment, rel=1e-9)
    assert operator.l2_error(u, 0.0) == pytest.approx(moment**0.5, rel=1e-9)


def test_data_are_sampled_only_where_they_apply():
    operator = CutFEMOperator(Space(cut_domain(*bitten_ball(2)), 2), **MIXED)

    def only(side):
        return lambda x: np.where((x[0] > 0.2) == side, 1.0, np.nan)

    assert_close(operator.rhs(0.0, only(True), only(False)), operator.rhs(0.0, 1.0, 1.0))
