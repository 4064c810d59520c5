"""The levels below degree 1, against plainly assembled matrices."""

import numpy as np
import pytest

from sbm_core import Grid
from sbm_geometry import Box, gallery
from sbm_solver import Dirichlet, Poisson, Robin, solve
from sbm_solver._linear.coarse import CoarseSolver, hierarchy

COMB = Box((0, 0), (1, 1)) - Box((0.3, 0.1), (0.303, 2)) - Box((0.62, -1), (0.68, 0.9))
CASES = {
    "ball": (gallery.unit_ball(3), {"cells": 13}),
    "comb": (COMB, {"cells": 45}),
    "foil": (Box((0, 0, 0), (1, 0.7, 0.001)), {"cells": 30}),
    "long cells": (gallery.unit_ball(2), {"grid": Grid((-1, -1), (1, 1), (200, 9))}),
}


@pytest.mark.parametrize("method", ["sbm", "cutfem"])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore::sbm_geometry.ThinPartWarning")
def test_levels_are_galerkin_products_and_a_cycle_halves_the_error(name, method, monkeypatch):
    monkeypatch.setattr(hierarchy, "SOLVED_DIRECTLY", 30)
    shape, options = CASES[name]
    problem = Poisson(shape, 1.0, boundary=[Dirichlet(0.0, lambda x: x[0] < 0.1), Robin(1e-4)])
    space, terms, *_ = solve(
        problem, degree=1, method=method, **options
    ).operator.preconditioning.coarsened()
    solver = CoarseSolver(space, terms)
    matrices = [level.assembled().tocsr() for level in solver._levels]
    assert len(matrices) > 3
    for fine, coarse, up in zip(matrices, matrices[1:], solver._interpolations, strict=False):
        assert abs(up.T @ fine @ up - coarse).max() < 1e-12 * abs(coarse).max()
        assert up.sum(axis=1) == pytest.approx(1)
    error, energies = np.ones(space.n_dofs), []
    for _ in range(6):
        error -= solver.solve(matrices[0] @ error)
        energies.append(error @ matrices[0] @ error)
    assert (energies[-1] / energies[-2]) ** 0.5 < 0.5
