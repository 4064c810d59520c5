"""Steady heat with radiation, and with data that depend on the temperature."""

import numpy as np
import pytest
from scipy.optimize import brentq
from slabs import SIGMA, Layer, Slab, finite_volumes

from sbm_geometry import Ball, Box
from sbm_solver import (
    Contact,
    ConvergenceError,
    Dirichlet,
    Expression,
    Material,
    Neumann,
    Poisson,
    Radiation,
    Robin,
    Table,
    Varying,
    solve,
)

DISC = Ball((5, -3), 1)


@pytest.mark.parametrize(("unit", "zero"), [("K", 0), ("C", -273.15)])
@pytest.mark.parametrize(("ambient", "flux"), [(0, 1e5), (300, 2), (1500, -1e3), (3, 1e-3)])
def test_a_disc_radiates_what_it_makes(ambient, flux, unit, zero):
    radiation = Radiation(0.7, ambient + zero)
    problem = Poisson(DISC, 2 * flux, conductivity=50, boundary=radiation, temperature_unit=unit)
    solution, skin = solve(problem, 12), (flux / 0.7 / SIGMA + ambient**4) ** 0.25
    assert solution.means[0] - zero == pytest.approx(skin, abs=2e-5 * abs(skin - ambient))
    assert solution.fluxes[0] == pytest.approx(-solution.heat_made, rel=1e-6)


@pytest.mark.parametrize(("degree", "order"), [(1, 2), (2, 3), (3, 4)])
def test_a_falling_conductivity_converges_at_the_full_order(degree, order):
    def exact(x):
        return 300 * np.exp(1 - (x[0] - 5) ** 2 - (x[1] + 3) ** 2)

    problem = Poisson(DISC, 4e4, conductivity=Expression("1e4 / T"), boundary=Dirichlet(300))
    coarse, fine = (solve(problem, n, degree, rtol=1e-11).l2_error(exact) for n in (12, 24))
    assert coarse / fine > 2 ** (order - 0.4)


@pytest.mark.parametrize("settings", [{"cells": 40}, {"tolerance": 1e-3}], ids=["grid", "tree"])
def test_a_conductivity_that_grows_a_hundredfold(settings):
    slab, k = Slab(2, [0, 1]), Varying(lambda T: 100**T)
    boundary = [Dirichlet(0, slab.front), Dirichlet(1, slab.back)]
    solution = solve(Poisson(slab.shape, conductivity=k, boundary=boundary), **settings)
    assert solution.fluxes[1] == pytest.approx(99 / np.log(100) * slab.area, rel=1e-3)


@pytest.mark.parametrize(
    ("dim", "settings"),
    [(2, {"cells": 24}), (2, {"tolerance": 1e-3}), (3, {"cells": 10}), (3, {"tolerance": 3e-3})],
)
def test_layers_with_all_kinds_of_response(dim, settings):
    """The middle layer is far thinner than a cell, and the film at the front is stiff."""
    slab, pairs = Slab(dim, [0, 0.5, 0.502, 1]), [[250, 30], [450, 18], [900, 12]]
    layers = [
        Layer(lambda t, T: 8000 / T, resistance=2e-3),
        Layer(lambda t, T: T / 4000),
        Layer(lambda t, T: np.interp(T, *np.transpose(pairs)), source=lambda t, T: 1e4 + 20 * T),
    ]

    def back(t, T):
        return 3 * abs(T - 290) ** 0.25 * (290 - T) + 0.8 * SIGMA * (200**4 - T**4) + 2e5 / T

    (truth,) = finite_volumes(slab.ends, layers, lambda t, T: 1e5 * (300 - T), back, 300, [1e3])
    depths = [0.25, 0.501, 0.75, 1]
    problem = Poisson(
        slab.shape,
        materials=[
            Material("0", Expression("8000 / T")),
            Material("1", Varying(lambda T: T / 4000)),
            Material(
                "2", Table(pairs, "T"), power=Expression(f"{0.498 * slab.area} * (1e4 + 20 * T)")
            ),
        ],
        contacts=Contact("0", "1", 2e-3),
        boundary=[
            Robin(1e5, 300, slab.front),
            Robin(Expression("3 * abs(T - 290)^0.25"), 290, slab.back),
        ],
        loads=[Radiation(0.8, 200, slab.back), Neumann(Expression("2e5 / T"), slab.back)],
        probes=list(map(slab.point, depths)),
        temperature_unit="K",
    )
    solution = solve(problem, **settings)
    span = solution.max - 200
    assert solution.probes == pytest.approx(
        truth(depths), abs=settings.get("tolerance", 1e-3) * span
    )
    assert sum(solution.fluxes) == pytest.approx(-solution.heat_made, rel=1e-6)
    assert solution.contacts[0].heat == pytest.approx(solution.fluxes[0], rel=1e-6)
    assert solution.fluxes[2] == pytest.approx(
        0.8 * SIGMA * (200**4 - truth(1) ** 4) * slab.area, rel=0.01
    )


def test_data_of_both_position_and_temperature():
    def exact(x):
        return 2 + x[0] - 5

    # With k = (1 + y^2) T, the flux along x is k, and its divergence 1 + y^2.
    source = Expression("-(1 + y^2) + (x - 3)^2 - T^2")
    problem = Poisson(
        DISC, source, conductivity=Expression("(1 + y^2) * T"), boundary=Dirichlet(exact)
    )
    assert solve(problem, 16).l2_error(exact) < 1e-4


def test_a_covered_load_may_depend_on_the_temperature():
    shape = Box((0, 0), (1, 1)).named("base") | Box((1, 0), (2, 1)).named("lid")
    heater = Neumann(Expression("10 - T^2"), lambda x: abs(x[0] - 1) < 1e-9, on="base")
    problem = Poisson(shape, boundary=Dirichlet(0, lambda x: x[0] <= 0), loads=heater)
    assert solve(problem, 7).max == pytest.approx((41**0.5 - 1) / 2, rel=1e-5)


@pytest.mark.parametrize("strength", [1.0, 1.97])
def test_a_reacting_disc_finds_its_lower_branch(strength):
    """Frank-Kamenetskii's problem, which has two solutions below a strength of 2 and none above."""
    b = brentq(lambda b: 8 * b / (1 + b) ** 2 - strength, 0, 1)
    problem = Poisson(DISC, Expression(f"{strength} * exp(T)"), boundary=Dirichlet(0))
    solution = solve(problem, tolerance=1e-3, goals="max")
    assert solution.max == pytest.approx(2 * np.log1p(b), rel=1e-3)


@pytest.mark.parametrize("source", ["2.03 * exp(T)", "20 * exp(T)", "1 + 5.9 * T", "1 + 40 * T"])
def test_thermal_runaway_is_an_error_with_its_history(source):
    """A linear source runs away above 5.78, though its equations have a solution."""
    with pytest.raises(ConvergenceError, match=r"Thermal runaway.*hottest region went") as caught:
        solve(Poisson(DISC, Expression(source), boundary=Dirichlet(0)), 12)
    assert len(caught.value.history) > 1


def test_a_source_that_levels_off_has_a_hot_state():
    source = Table([[0, 1], [1, 40], [100, 40]], "T")
    problem = Poisson(DISC, source, conductivity=1e3, boundary=Robin(1, 0))
    assert solve(problem, 8).means[0] == pytest.approx(20, rel=1e-4)


def test_leaving_a_table_is_a_warning():
    k = Table([[0, 1], [1, 2]], "T")
    with pytest.warns(
        UserWarning, match="ends at T = 1, but T reaches 2.75. There its value stays"
    ):
        solve(Poisson(DISC, 20, conductivity=k, boundary=Dirichlet(0)), 16)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"boundary": Radiation(0.5, 20)}, 'temperature_unit = "C" or "K"'),
        ({"boundary": Dirichlet(-1), "temperature_unit": "K"}, "below absolute zero"),
        ({"boundary": Robin(1, -300), "temperature_unit": "C"}, "below absolute zero"),
        ({"boundary": Dirichlet(lambda x: x[1]), "temperature_unit": "K"}, "below absolute zero"),
        ({"source": -80, "boundary": Dirichlet(10), "temperature_unit": "K"}, "falls to about"),
        ({"source": -1e4, "boundary": Radiation(1, 300), "temperature_unit": "K"}, "falls to"),
        ({"boundary": Radiation(lambda x: x[0], 3), "temperature_unit": "K"}, "between 0 and 1"),
        ({"source": 9, "conductivity": Expression("1 - T")}, r"conductivity is -.* at T = "),
        ({"conductivity": Expression("1 / T")}, "NaN or infinite at T = 0"),
        ({"boundary": Robin(Expression("T - 1"), 0)}, "must not be negative"),
        ({"boundary": Dirichlet(Expression("T"))}, "cannot depend on T"),
        ({"reaction": Expression("T")}, "part of source"),
        ({"source": Expression("t")}, "but the problem is steady"),
        ({"conductivity": Expression("1 + T"), "boundary": ()}, "No condition anchors"),
    ],
)
def test_bad_data_are_refused(data, words):
    with pytest.raises((ValueError, ConvergenceError), match=words):
        solve(Poisson(DISC, **({"boundary": Dirichlet(0)} | data)), 8)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Radiation(1.2, 20), "between 0 and 1"),
        (lambda: Table([[2, 1], [1, 1]], "T"), "T = 1 after 2"),
        (lambda: Table([[2, 1]], "t"), "two or more pairs"),
        (lambda: Varying(lambda u: u), "Name them x"),
        (lambda: Material("a", power=Expression("x * t")), "is a total"),
    ],
)
def test_bad_statements_are_refused(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()


def test_sbm_refuses_it_by_name():
    problem = Poisson(DISC, Expression("T"), boundary=Dirichlet(0))
    with pytest.raises(ValueError, match='depends on T, needs method="cutfem"'):
        solve(problem, 8, method="sbm")
