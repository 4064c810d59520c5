"""The operator against the plainly assembled weak form."""

import tracemalloc

import numpy as np
import pytest
from plain_assembly import PlainAssembly
from sample_domains import ball_domain, ragged_domain
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

from sbm_core import Domain, Grid, Nitsche, PenaltyFree, SBMOperator, Space

FORMS = [(Nitsche(penalty=3.0), -1, 3.0), (PenaltyFree(), 1, 0.0)]
every_space = pytest.mark.parametrize(("dim", "kind"), [(2, "cg"), (2, "dg"), (3, "cg"), (3, "dg")])


def conductivity(x):
    return 2 + np.sin(x[0] + 2 * x[-1])


def reaction(x):
    return 3 * x[1] ** 2


def assert_same_product(operator, matrix):
    """To round-off in every row: extrapolation makes some rows far larger than others."""
    u = np.random.default_rng(1).standard_normal(matrix.shape[0])
    product = operator.apply(u, out=np.full_like(u, np.nan))
    assert np.max(np.abs(product - matrix @ u) / (abs(matrix) @ np.abs(u))) < 2e-12


# Above degree 3, each degree keeps both dimensions and both kinds, in two of the four spaces.
@pytest.mark.thinned(
    keep=lambda dim, kind, degree: degree <= 3 or (dim + degree) % 2 == (kind == "dg")
)
@every_space
@pytest.mark.parametrize("degree", range(1, 9))
def test_product_equals_plain_matrix(dim, kind, degree):
    cells = (11, 4) if dim == 2 else (10, 3, 2) if degree < 5 else (2, 2, 2)
    space = Space(ragged_domain(cells, seed=degree, fill=0.7), degree, kind)
    for form, sign, penalty in FORMS:
        matrix, _ = PlainAssembly(space).system(sign, penalty)
        for path in ("auto", "general"):
            assert_same_product(SBMOperator(space, form, path=path), matrix)


# The two kinds share out the widths at each degree, one way in 2D and the other in 3D.
@pytest.mark.thinned(
    keep=lambda dim, kind, degree, lanes: (
        ((kind == "dg") == (dim == 3)) == (lanes == (2, 4, 2, 8)[degree - 1])
    )
)
@every_space
@pytest.mark.parametrize("lanes", [2, 4, 8])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_every_vector_width(dim, kind, degree, lanes):
    space = Space(ragged_domain((19, 3, 2)[:dim], seed=lanes, fill=0.85), degree, kind)
    matrix, _ = PlainAssembly(space).system(-1, 5.0)
    for path in ("auto", "general"):
        assert_same_product(SBMOperator(space, path=path, lanes=lanes), matrix)


@every_space
@pytest.mark.parametrize(
    ("k", "c", "path"),
    [
        (2.5, 0.7, "auto"),
        (2.5, 0.7, "general"),
        (conductivity, 0.0, "auto"),
        (2.5, reaction, "auto"),
        (conductivity, reaction, "auto"),
    ],
)
def test_coefficients_matrix_diagonal_and_load(dim, kind, k, c, path):
    space = Space(ragged_domain((12, 3, 2)[:dim]), 2, kind)
    f, g = (lambda x: np.exp(x[0]) - x[1]), (lambda x: np.cos(x[0] * x[-1]))
    for form, sign, penalty in FORMS:
        operator = SBMOperator(
            space, form, conductivity=k, reaction=c, interior_penalty=1.5, path=path
        )
        matrix, load = PlainAssembly(space).system(sign, penalty, k, c, f, g, interior_penalty=1.5)
        assert_same_product(operator, matrix)
        assert abs(operator.assemble() - matrix).max() < 1e-13 * abs(matrix).max()
        assert np.abs(operator.diagonal() - matrix.diagonal()).max() < 1e-13 * abs(matrix).max()
        assert np.abs(operator.rhs(f, g) - load).max() < 1e-13 * np.abs(load).max()


@every_space
@pytest.mark.parametrize("degree", [1, 2, 4])
def test_truncated_extension(dim, kind, degree):
    space = Space(ragged_domain((10, 2, 2)[:dim]), degree, kind)
    operator = SBMOperator(space, Nitsche(truncated=True))
    matrix, _ = PlainAssembly(space).system(-1, 5.0, truncated=True)
    assert_same_product(operator, matrix)
    assert abs(operator.assemble() - matrix).max() < 1e-13 * abs(matrix).max()


def test_truncated_extension_keeps_its_digits_at_high_degree():
    operator = SBMOperator(Space(ragged_domain((3, 2)), 8), Nitsche(truncated=True))
    assert_same_product(operator, PlainAssembly(operator.space).system(-1, 5.0, truncated=True)[0])
    assert_same_product(operator, operator.assemble())


@every_space
def test_random_domains(dim, kind):
    """From single cells to runs that are cut into several segments."""
    rng = np.random.default_rng(7)
    for seed in range(25):
        cells = (int(rng.choice([1, 2, 8, 9, 17, 65, 400])), *rng.integers(1, 4, dim - 1))
        domain = ragged_domain(cells, seed, fill=rng.choice([0.1, 0.5, 0.9, 0.995, 1.0]))
        space = Space(domain, 3, kind)
        matrix = SBMOperator(space).assemble()
        for path in ("auto", "general"):
            assert_same_product(SBMOperator(space, path=path), matrix)


@pytest.mark.parametrize("kind", ["cg", "dg"])
def test_a_nan_stays_in_its_own_piece(kind):
    mask = np.ones((9, 2), dtype=bool)
    mask[4] = False
    space = Space(Domain.from_mask(Grid((0, 0), (9, 2), (9, 2)), mask), 2, kind)
    left = space.nodes()[0] < 4.5
    for path in ("auto", "general"):
        product = SBMOperator(space, path=path) @ np.where(left, np.nan, 1.0)
        assert np.isfinite(product[~left]).all()


@every_space
@pytest.mark.parametrize("form", [Nitsche(), PenaltyFree()])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_polynomials_are_reproduced(dim, kind, form, degree):
    slope = np.array([1 / 2, 1 / 3, 1 / 5][:dim])

    def exact(x):
        return (3 + slope @ x) ** degree

    def source(x):
        return -degree * (degree - 1) * (slope @ slope) * (3 + slope @ x) ** (degree - 2)

    space = Space(ball_domain(dim, 10 if dim == 2 else 4), degree, kind)
    operator = SBMOperator(space, form)
    u = spsolve(operator.assemble(), operator.rhs(source, exact))
    assert space.l2_error(u, exact) < 1e-10 * space.l2_error(0 * u, exact)


@pytest.mark.parametrize("kind", ["cg", "dg"])
def test_conductivity_that_jumps_on_a_face(kind):
    def exact(x):
        return np.where(x[0] < 0.5, 10 * x[0], 4.5 + x[0])

    space = Space(Domain.from_mask(Grid((0, 0), (1, 1), 4), np.ones((4, 4), bool)), 2, kind)
    operator = SBMOperator(space, conductivity=lambda x: np.where(x[0] < 0.5, 1.0, 10.0))
    residual = operator @ space.interpolate(exact) - operator.rhs(0.0, exact)
    assert np.abs(residual).max() < 1e-11


@every_space
@pytest.mark.parametrize("threads", [2, 5])
def test_threads_give_the_same_product_every_time(dim, kind, threads):
    space = Space(ragged_domain((300, 250) if dim == 2 else (33, 30, 28), fill=0.9), 3, kind)
    u = np.random.default_rng(0).standard_normal(space.n_dofs)
    expected = SBMOperator(space, threads=1) @ u
    operator = SBMOperator(space, threads=threads)
    assert max(map(len, operator.discretisation.plan._before)) == threads
    first = operator.apply(u, out=np.full_like(u, np.nan))
    np.testing.assert_allclose(first, expected, rtol=0, atol=1e-13 * np.abs(expected).max())
    for _ in range(10):
        assert np.array_equal(operator.apply(u, out=np.full_like(u, np.nan)), first)


def test_the_profiled_terms_add_up_to_the_operator():
    operator = SBMOperator(Space(ragged_domain((12, 5)), 2))
    u = np.random.default_rng(0).standard_normal(operator.shape[0])
    total = np.empty_like(u)
    for term in operator.discretisation.terms().values():
        term(u, total)
    np.testing.assert_allclose(total, operator @ u, atol=1e-11)
    assert list(operator.profile()) == ["cells", "surrogate faces"]


def test_scipy_interface():
    space = Space(ball_domain(2, 8), 1)
    operator = SBMOperator(space)
    matrix = operator.assemble().toarray()
    assert isinstance(operator, LinearOperator)
    np.testing.assert_allclose(operator @ np.eye(space.n_dofs, dtype=int), matrix, atol=1e-12)
    u, info = gmres(operator, operator.rhs(0.0, 2.0), rtol=1e-12, restart=space.n_dofs)
    assert info == 0
    np.testing.assert_allclose(u, 2.0, rtol=1e-9)
    strided = np.arange(2.0 * space.n_dofs)[::2]
    strided.flags.writeable = False
    for vector in (strided, np.frombuffer(strided.tobytes())):
        np.testing.assert_allclose(operator.apply(vector), matrix @ strided, atol=1e-9)


@pytest.mark.parametrize("kind", ["cg", "dg"])
def test_apply_allocates_no_array(kind):
    operator = SBMOperator(Space(ball_domain(2, 100), 2, kind), threads=1)
    u = np.ones(operator.shape[0])
    out = operator.apply(u)
    tracemalloc.start()
    assert operator.apply(u, out=out) is out
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4096


@pytest.mark.parametrize(("dim", "cells"), [(2, 640), (3, 64)])
@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize("degree", [1, 3])
def test_size_of_the_stored_arrays(dim, cells, kind, degree):
    space = Space(ball_domain(dim, cells), degree, kind)
    sizes = SBMOperator(space, threads=1).memory()
    n_points = space.domain.n_faces * (degree + 1) ** (dim - 1)
    assert sizes["cells"] < 2 * space.n_dofs
    assert dim <= sizes["boundary"] / 8 / n_points < dim + 0.6
    assert sizes["coefficients"] == 0
