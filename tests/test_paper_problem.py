"""The paper's problem on the unit ball, from shape to error."""

import numpy as np
import pytest
from direct_solve import solve_directly
from reference_values import UNIT_BALL

from sbm_core import Nitsche, PenaltyFree, SBMOperator, Space
from sbm_geometry import gallery, surrogate_domain

FORMS = {"nitsche": Nitsche(), "penalty_free": PenaltyFree()}


def ball_space(dim, cells, degree, kind):
    domain = surrogate_domain(gallery.unit_ball(dim), gallery.paper_grid(dim, cells))
    return Space(domain, degree, kind)


@pytest.mark.parametrize("row", UNIT_BALL, ids=lambda row: "-".join(map(str, row[:5])))
def test_reference_values(row):
    dim, degree, cells, kind, form, n_cells, n_dofs, fingerprint, error = row
    space = ball_space(dim, cells, degree, kind)
    assert (space.domain.n_cells, space.n_dofs) == (n_cells, n_dofs)
    u = space.interpolate(gallery.polynomial_solution(degree).exact)
    v = space.interpolate(lambda x: (1 + np.array([-1 / 4, 1 / 2, -1 / 3][:dim]) @ x) ** degree)
    for path in ("general", "auto"):
        operator = SBMOperator(space, FORMS[form], path=path)
        assert v @ (operator @ u) == pytest.approx(fingerprint, rel=1e-9)
    solution = solve_directly(operator, gallery.paper_solution)
    assert space.l2_error(solution, gallery.paper_solution.exact) == pytest.approx(error, rel=0.01)


@pytest.mark.thinned(keep=lambda kind, degree: (kind, degree) != ("dg", 3))
@pytest.mark.parametrize("kind", ["cg", "dg"])
@pytest.mark.parametrize(("degree", "cap"), [(1, 5e-4), (2, 2e-6), (3, 2e-8)])
def test_fitted_orders(kind, degree, cap):
    grids, exact = [28, 40, 56, 80, 112], gallery.paper_solution
    errors = []
    for cells in grids:
        space = ball_space(2, cells, degree, kind)
        u = solve_directly(SBMOperator(space), exact)
        errors.append([space.l2_error(u, exact.exact), space.h1_error(u, exact.gradient)])
    l2_order, h1_order = -np.polyfit(np.log(grids), np.log(errors), 1)[0]
    assert l2_order == pytest.approx(degree + 1, abs=0.25)
    assert h1_order > degree - 0.1
    assert errors[-1][0] < cap
