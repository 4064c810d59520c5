import numpy as np
import pytest
from sample_domains import ball_domain

from sbm_core import Domain, Grid, Nitsche, SBMOperator, Space
from sbm_core._grid.runs import Lattice, Runs

DOMAIN = ball_domain(2, 8)
SPACE = Space(DOMAIN, 1)
U = np.ones(SPACE.n_dofs)


def nan_on_the_right(x):
    return np.where(x[0] > 0, np.nan, 1.0)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Grid((0, 0), (1, 1, 1), 4), ValueError, "one entry per dimension"),
        (lambda: Grid((0, 0), (1, 1), (4, 4, 4)), ValueError, "one entry per dimension"),
        (lambda: Grid((0,), (1,), 4), ValueError, "2 or 3 numbers"),
        (lambda: Grid((0, 0), (1, 0), 4), ValueError, "upper must exceed lower"),
        (lambda: Grid((0, 0), (1, np.nan), 4), ValueError, "finite"),
        (lambda: Grid((0, 0), (1, 1), (4, 0)), ValueError, "at least 1"),
        (lambda: Grid((0, 0), (1, 1), (4, 2.5)), TypeError, "whole number"),
        (lambda: Grid((1e15, 0), (1e15 + 1, 1), 4), ValueError, "double precision"),
        (lambda: Domain.from_mask(DOMAIN.grid, np.zeros((8, 8), bool)), ValueError, "no active"),
        (lambda: Domain.from_mask(DOMAIN.grid, np.ones((8, 7), bool)), ValueError, "grid's shape"),
        (lambda: Space(DOMAIN, 0), ValueError, "between 1 and 8"),
        (lambda: Space(DOMAIN, 9), ValueError, "between 1 and 8"),
        (lambda: Space(DOMAIN, 2.0), TypeError, "whole number"),
        (lambda: Space(DOMAIN, 2, "CG"), ValueError, '"cg" or "dg"'),
        (lambda: Space(DOMAIN.grid, 2), TypeError, "surrogate_domain"),
        (lambda: SPACE.interpolate(lambda x: x), ValueError, "must return shape"),
        (lambda: SPACE.interpolate("x"), TypeError, "number or a function"),
        (lambda: SPACE.interpolate(lambda x: 1j * x[0]), TypeError, "real numbers"),
        (lambda: SPACE.interpolate(nan_on_the_right), ValueError, r"NaN or infinite at x = \(0\."),
        (lambda: SPACE.evaluate(U, np.zeros((5, 2))), ValueError, r"shape \(2, n\)"),
        (lambda: SPACE.evaluate(U, [[9.0], [1e300]]), ValueError, r"\(9, 1e\+300\) lies more"),
        (lambda: SPACE.l2_error(U[1:], 0), ValueError, f"length {len(U)}"),
        (lambda: SPACE.l2_error(np.nan * U, 0), ValueError, "NaN"),
        (lambda: SPACE.h1_error(U, lambda x: x[0]), ValueError, r"must return shape \(2,"),
        (lambda: Nitsche(penalty=-1), ValueError, "positive"),
        (lambda: SBMOperator(DOMAIN), TypeError, "needs a Space"),
        (lambda: SBMOperator(SPACE, "nitsche"), TypeError, "PenaltyFree"),
        (lambda: SBMOperator(SPACE, lanes=3), ValueError, "2, 4, 8"),
        (lambda: SBMOperator(SPACE, path="fast"), ValueError, '"auto" or "general"'),
        (lambda: SBMOperator(SPACE, conductivity=0), ValueError, "positive"),
        (lambda: SBMOperator(SPACE, conductivity=lambda x: x[0]), ValueError, r"at x = \(-0\."),
        (lambda: SBMOperator(SPACE).rhs(1, nan_on_the_right), ValueError, "boundary value g"),
        (lambda: SBMOperator(SPACE) @ U[1:], ValueError, f"length {len(U)}"),
        (lambda: SBMOperator(SPACE) @ (1j * U), TypeError, "complex"),
        (lambda: SBMOperator(SPACE).T @ U, NotImplementedError, "gmres"),
        (lambda: SBMOperator(SPACE).apply(U[1:]), ValueError, f"length {len(U)}"),
        (lambda: SBMOperator(SPACE).apply(U.astype("f4")), TypeError, "float64"),
        (lambda: SBMOperator(SPACE).apply(U, U[1:].copy()), ValueError, "out has shape"),
        (lambda: SBMOperator(SPACE).apply(U, list(U)), TypeError, "out must be a NumPy"),
        (lambda: SBMOperator(SPACE).apply(U, np.r_[U, U][::2]), ValueError, "contiguous"),
        (lambda: SBMOperator(SPACE).apply(U, np.frombuffer(bytes(U))), ValueError, "writable"),
        (lambda: SBMOperator(SPACE).apply(U, U), ValueError, "shares memory"),
    ],
)
def test_message_names_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_partly_overlapping_output():
    storage = np.ones(SPACE.n_dofs + 1)
    with pytest.raises(ValueError, match="shares memory"):
        SBMOperator(SPACE).apply(storage[1:], out=storage[:-1])


def test_a_projection_that_returns_nan():
    domain = Domain(DOMAIN.grid, DOMAIN.active, lambda x: x * nan_on_the_right(x))
    with pytest.raises(ValueError, match="closest_point is NaN or infinite at"):
        SBMOperator(Space(domain, 1))


def test_a_space_too_large_for_memory():
    grid = Grid((0, 0), (1, 1), (10**11, 1))
    lattice = Lattice(grid.cells)
    start = lattice.keys(np.zeros((2, 1), dtype=int))
    with pytest.raises(MemoryError, match=r"GB.*fewer cells"):
        Space(Domain(grid, Runs(lattice, start, start + 10**11), np.copy), 8)


def test_a_matrix_too_large_for_memory():
    with pytest.raises(MemoryError, match="iterative solver"):
        SBMOperator(Space(ball_domain(3, 48), 8)).assemble()
