"""Bad input gets an error that names its cause."""

import numpy as np
import pytest

from sbm_core import Grid, PenaltyFree, Space
from sbm_core._execution import memory
from sbm_cutfem import CutFEMOperator, cut_domain, cut_quadrature
from sbm_geometry import Ball, Balls, LevelSet, Polygon, surrogate_domain

DISC, GRID = Ball((0, 0), 1.0), Grid((-1.1, -1.1), (1.1, 1.1), 6)


def operator(**options):
    return CutFEMOperator(Space(cut_domain(DISC, GRID), 2), **options)


def nan(x):
    return np.full(x.shape[1], np.nan)


def on_vector(action, fill=0.0):
    A = operator()
    return action(A, np.full(A.space.n_dofs, fill))


TRIANGLE = Polygon([(0, 0), (1, 0), (0, 1)])
CROWD = Balls(np.random.default_rng(0).uniform(0.1, 0.2, (80, 2)), 0.01)


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: cut_domain(np.sin, GRID), TypeError, "must be a Shape"),
        (lambda: cut_domain(DISC, (4, 4)), TypeError, "Grid"),
        (lambda: cut_domain(Ball((0, 0, 0), 1.0), GRID), ValueError, "3 dimensions"),
        (lambda: cut_domain(DISC, GRID, partition=2), TypeError, "Partition"),
        (lambda: cut_domain(Ball((5, 5), 1.0), GRID), ValueError, "No cell is active"),
        (lambda: cut_domain(DISC - DISC, GRID), ValueError, "No cell is active"),
        (lambda: cut_domain(LevelSet(nan, (-1, -1), (1, 1)), GRID), ValueError, "NaN"),
        (lambda: cut_domain(DISC - TRIANGLE, GRID), ValueError, "shifted boundary method"),
        (lambda: cut_domain(CROWD, GRID), ValueError, "80 surfaces .* more cells"),
        (lambda: cut_domain(DISC, Grid((-1, -1), (1, 1), 10**9)), MemoryError, "fewer cells"),
        (lambda: cut_quadrature(DISC, GRID, 0), ValueError, "n_points"),
        (lambda: cut_quadrature(DISC, GRID, 2.5), TypeError, "n_points"),
        (lambda: cut_quadrature(DISC, GRID, 2).volume.integrate(nan), ValueError, "NaN"),
        (lambda: CutFEMOperator(cut_domain(DISC, GRID)), TypeError, "needs a Space"),
        (lambda: CutFEMOperator(Space(surrogate_domain(DISC, GRID), 1)), TypeError, "cut_domain"),
        (lambda: CutFEMOperator(Space(cut_domain(DISC, GRID), 1, "dg")), ValueError, "continuous"),
        (lambda: operator(form=PenaltyFree()), TypeError, "Nitsche"),
        (lambda: operator(ghost_penalty=-1), ValueError, "negative"),
        (lambda: operator(ghost_penalty=np.nan), ValueError, "finite"),
        (lambda: operator(ghost_penalty="big"), TypeError, "real number"),
        (lambda: operator(ghost_penalty=[1, 2, 3]), ValueError, "2 of them"),
        (lambda: operator(conductivity=0), ValueError, "positive"),
        (lambda: operator(conductivity=lambda x: x[0]), ValueError, "positive"),
        (lambda: operator(dirichlet=1.5), TypeError, "dirichlet"),
        (lambda: operator(dirichlet=False, robin=-1.0), ValueError, "negative"),
        (lambda: operator(path="fast"), ValueError, "path"),
        (lambda: operator(lanes=3), ValueError, "lanes"),
        (lambda: operator(threads=0), ValueError, "threads"),
        (lambda: operator().rhs(nan), ValueError, "source f is NaN"),
        (lambda: operator().rhs(0.0, lambda x: x), ValueError, "boundary value g returned shape"),
        (lambda: operator() @ np.ones(3), ValueError, "length"),
        (lambda: on_vector(lambda A, u: A.apply(u, out=u)), ValueError, "shares memory"),
        (lambda: on_vector(lambda A, u: A.l2_error(u, 0.0), np.nan), ValueError, "u holds NaN"),
        (lambda: on_vector(lambda A, u: A.integrate(u, 1.0)), TypeError, "integrand"),
    ],
)
def test_bad_input_is_refused(action, error, message):
    with pytest.raises(error, match=message):
        action()


def test_work_that_cannot_fit_is_refused(monkeypatch):
    A = CutFEMOperator(Space(cut_domain(Ball((0, 0, 0), 1.0), Grid([-1] * 3, [1] * 3, 20)), 3))
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    with pytest.raises(MemoryError, match="iterative solver"):
        A.assemble()
    with pytest.raises(MemoryError, match="n_points"):
        cut_quadrature(DISC, Grid((-1, -1), (1, 1), 100), 32)
