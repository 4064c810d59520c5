"""Heat in time, against closed forms and finite volumes."""

import signal
import tracemalloc

import numpy as np
import pytest
from slabs import SIGMA, Layer, Slab, finite_volumes

from sbm_geometry import Ball, Box
from sbm_solver import (
    Contact,
    ConvergenceError,
    Dirichlet,
    Elasticity,
    Expression,
    Fixed,
    Interrupted,
    Material,
    Neumann,
    Poisson,
    Radiation,
    Robin,
    Table,
    Transient,
    Varying,
    solve,
)
from sbm_solver._analyses.transient import stepping
from sbm_solver._analyses.transient.signals import courses
from sbm_solver._physics.heat.analyses.transient import HeatEvolution

CAPACITY = {"density": 2, "specific_heat": 0.5}
DISC, SQUARE = Ball((5, -3), 1), Box((0, 0), (1, 1))
# A conductivity that may depend on T takes the problem from the Krylov space to the steps.
BOTH_WAYS = pytest.mark.parametrize("k", [1.0, Expression("1 + 0 * T")], ids=["krylov", "steps"])


@BOTH_WAYS
@pytest.mark.thinned(keep=lambda k: k == 1)
def test_a_quenched_slab_over_six_decades(k):
    slab, times, waves = Slab(2, [0, 1]), np.logspace(-5, 1, 7), np.pi * (np.arange(3000) + 0.5)
    problem = Poisson(
        slab.shape,
        conductivity=k,
        boundary=Dirichlet(0, slab.front),
        probes=[slab.point(0.05)],
        **CAPACITY,
    )
    solution = solve(problem, analysis=Transient(times, 1), tolerance=0.01)
    for time, state in zip(times, solution.transient, strict=True):
        decays = 2 * np.exp(-(waves**2) * time)
        assert state.time == time
        assert state.error_estimate <= 0.01
        assert state.probes[0] == pytest.approx(decays @ (np.sin(0.05 * waves) / waves), abs=0.01)
        assert state.fluxes[0] == pytest.approx(-slab.area * decays.sum(), rel=0.01, abs=2e-5)
        assert state.heat_stored == pytest.approx(slab.area * (decays @ waves**-2 - 1), rel=0.01)


@pytest.mark.parametrize("settings", [{"cells": 12}, {"tolerance": 0.005, "goals": "max"}])
def test_the_centre_of_a_heated_ball(settings):
    """In SI units, from Carslaw and Jaeger's series."""
    data = {"conductivity": 50, "density": 8000, "specific_heat": 500, "length_unit": "mm"}
    problem = Poisson(Ball((1, 2, 3), 10), 3e8, boundary=Dirichlet(20), **data)
    n = np.arange(1, 50)
    for state in solve(problem, analysis=Transient(["400 ms", 1, 100], 20), **settings).transient:
        decays = (-1.0) ** n / (np.pi * n) ** 2 * np.exp(-((np.pi * n) ** 2) * state.time / 8)
        rise = 100 * (1 + 12 * decays.sum())
        assert abs(state.max - 20 - rise) <= min(state.absolute_errors["max"] + 1e-4, 0.005 * rise)


@pytest.mark.parametrize("is_nonlinear", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("times", [[2e-3, 0.011], [2e-3, 0.021, 0.05, 0.6]], ids=["short", "long"])
@pytest.mark.thinned(
    keep=lambda dim, is_nonlinear, times: (dim, len(times)) == (2, 2) if is_nonlinear else times[2:]
)
def test_pulses_in_layers(dim, is_nonlinear, times):
    slab, breaks = Slab(dim, [0, 0.1, 0.103, 1]), [t for t in (0.01, 0.02, 0.03) if t < times[-1]]
    ramp, slope = [[0, 300], [0.3, 350], [1, 350]], 300 * is_nonlinear

    def source(t, T):
        return 2e5 * ((t % 0.02 < 0.01) & (t < 0.035)) + 0 * T

    def back(t, T):
        ambient = np.interp(t, *np.transpose(ramp))
        return 5 * (ambient - T) + is_nonlinear * 0.5 * SIGMA * (300**4 - T**4)

    layers = [
        Layer(lambda t, T: 2 + slope / T, 3, source, 0.01),
        Layer(lambda t, T: 0.05, 0.5),
        Layer(lambda t, T: 4, 2),
    ]
    truths = finite_volumes(slab.ends, layers, lambda t, T: 0, back, 300, times, breaks)
    pulses = Expression("2e5 * (t % 0.02 < 0.01 and t < 0.035)")
    problem = Poisson(
        slab.shape,
        materials=[
            Material(
                "0", Expression("2 + 300 / T") if is_nonlinear else 2, source=pulses, density=3
            ),
            Material("1", 0.05, density=0.5),
            Material("2", 4, density=2),
        ],
        specific_heat=1,
        contacts=Contact("0", "1", 0.01),
        boundary=Robin(5, Table(ramp, "t"), slab.back),
        loads=[Radiation(0.5, 300, slab.back)] * is_nonlinear,
        probes=[slab.point(depth) for depth in (0, 0.12, 1)],
        temperature_unit="K",
    )
    solution = solve(problem, analysis=Transient(times, 300), tolerance=0.01)
    for state, truth in zip(solution.transient, truths, strict=True):
        assert state.probes == pytest.approx(truth([0, 0.12, 1]), abs=0.01 * (truth(0) - 300))
        assert state.max == pytest.approx(truth(0), abs=0.01 * (truth(0) - 300))


PULSES = {
    "comparison": (Expression("1e9 * (0.37 < t < 0.37 + 1e-9)"), 1),
    "bell": (Expression("exp(-((t - 0.37) / 1e-7)^2) / 1e-7"), np.pi**0.5),
    "bell on a ramp": (Expression("t + exp(-((t - 0.37) / 1e-4)^2) / 1e-4"), 0.5 + np.pi**0.5),
    "table": (Table([[0, 0], [0.6, 0], [0.6 + 1e-8, 1e8], [0.6 + 2e-8, 0], [1, 0]], "t"), 1),
    "table with jumps": (Table([[0, 0], [0.2, 0], [0.2, 4], [0.7, 4], [0.7, 0], [1, 0]], "t"), 2),
    "function": (Varying(lambda t: 1e8 * (abs(t - 0.5) < 5e-9), [0.5 - 5e-9, 0.5 + 5e-9]), 1),
    "train": (Expression("1e3 * (t % 0.1 < 1e-4)"), 1),
    "spot": (Expression("1e8 * (x < 0.01 and 0.3 < t < 0.3 + 1e-6)"), 1),
}


@BOTH_WAYS
@pytest.mark.parametrize("name", PULSES)
@pytest.mark.thinned(keep=lambda name, k: k == 1 or name in ("comparison", "table", "function"))
def test_no_pulse_is_stepped_over(name, k):
    (source, heat), is_smooth = PULSES[name], "bell" in name and callable(k)
    problem = Poisson(SQUARE, source, conductivity=k, **CAPACITY)
    solution = solve(problem, 3, analysis=Transient([1], 0))
    assert solution.integral() == pytest.approx(heat, rel=1e-4 if is_smooth else 1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_signal_keeps_its_integral(seed):
    start, width, period = 10 ** np.random.default_rng(seed).uniform([-6, -9, -2], [-1, -3, 0])
    datum = Expression(f"({start} < t < {start + width}) / {width} + cos(t / {period})")
    (own,) = datum.signals(np.zeros((2, 1)), 0)
    found = sum(
        (c.ends - c.starts) @ c.values @ [1, 4, 1] / 6 for c in courses(own, [0.05, 1], 1e-12)
    )
    assert found == pytest.approx(1 + period * np.sin(1 / period), abs=1e-6)


@pytest.mark.parametrize("k", [1.0, Expression("1 + T / 2")], ids=["krylov", "steps"])
@pytest.mark.parametrize("settings", [{"cells": 8}, {"tolerance": 0.01}], ids=["grid", "tree"])
def test_an_insulated_assembly_stores_what_entered(k, settings):
    slab = Slab(2, [0, 0.3, 0.301, 1])
    materials = [
        Material("0", k, power=Expression("2 * (t < 0.1)"), density=3),
        Material("1", 0.01),
    ]
    heater = Neumann(power=Table([[0, 0], [1, 2]], "t"), where=slab.back)
    problem = Poisson(slab.shape, materials=materials, boundary=heater, **CAPACITY)
    for state in solve(problem, analysis=Transient([0.01, 0.3, 1], 1), **settings).transient:
        volumes = [body.volume for body in state.bodies]
        stored = np.multiply(volumes, [1.5, 1, 1]) @ np.subtract(state.body_means, 1)
        entered = 2 * min(state.time, 0.1) + state.time**2
        assert (stored, state.heat_stored) == pytest.approx((entered, entered), rel=1e-6)


def test_the_fluxes_add_up_to_the_heat_stored():
    slab, (nodes, weights) = Slab(2, [0, 1]), np.polynomial.legendre.leggauss(40)
    boundary = [Dirichlet(Expression("t^3"), slab.front), Robin(3, Expression("t^2"), slab.back)]
    problem = Poisson(slab.shape, Expression("t"), reaction=2, boundary=boundary, **CAPACITY)
    *states, last = solve(problem, 8, analysis=Transient([*(nodes + 1) / 2, 1], 0)).transient
    entered = weights / 2 @ [sum(state.fluxes) + state.heat_made for state in states]
    assert last.heat_stored == pytest.approx(entered, rel=1e-6)


def test_the_steps_have_order_three(monkeypatch):
    """With u = 1 + x^2 sin t, which the space holds, all the error is in time."""
    source = Expression("x^2 * cos(t) - 2 * sin(t)")
    flux = Neumann(Expression("2 * sin(t)"), lambda x: x[0] >= 1)
    problem = Poisson(SQUARE, source, boundary=flux, **CAPACITY)

    def error(count):
        def in_equal_steps(self, stop, is_result):
            for end in np.linspace(0, stop, count + 1)[1:]:
                self.now = self._tried(end, 1e-6, is_result=True)[0]

        monkeypatch.setattr(stepping._Stepper, "advance_to", in_equal_steps)
        monkeypatch.setattr(stepping, "_stops", lambda evolution: evolution.times)
        solution = solve(problem, 1, analysis=Transient([1], 1))
        return solution.l2_error(lambda x: 1 + x[0] ** 2 * np.sin(1))

    assert error(64) / error(128) > 2**2.75


@pytest.mark.parametrize("settings", [{"cells": 2}, {"tolerance": 0.01}], ids=["grid", "tree"])
def test_a_small_part_cools_by_radiation_alone(settings):
    data = {"conductivity": 1e7, "density": 1e3, "specific_heat": 1, "temperature_unit": "K"}
    problem = Poisson(SQUARE, boundary=Radiation(1, 0), **data)
    for state in solve(problem, analysis=Transient([0.1, 10, 1e3], 1500), **settings).transient:
        right = (1500.0**-3 + 12e-3 * SIGMA * state.time) ** (-1 / 3)
        assert state.integral() == pytest.approx(right, abs=1500 * state.error_in_time + 0.01)
        assert state.error_in_time < 0.003


@BOTH_WAYS
def test_a_start_from_a_jump_keeps_its_heat(k):
    slab = Slab(2, [0, 1])
    problem = Poisson(slab.shape, conductivity=k, probes=[slab.point(0.4)], **CAPACITY)
    analysis = Transient([0.02, 5], lambda x: 20 + 80 * (slab.depth(x) < 0.3))
    early, late = solve(problem, analysis=analysis, tolerance=0.01).transient
    waves = np.pi * np.arange(1, 100)
    right = 44 + 160 * np.sin(0.3 * waves) / waves * np.cos(0.4 * waves) @ np.exp(-0.02 * waves**2)
    assert (early.probes[0], late.probes[0]) == pytest.approx((right, 44), abs=0.1)


@BOTH_WAYS
def test_cooling_from_the_steady_state(k):
    source = Expression("2 * (t <= 0)")
    problem = Poisson(
        SQUARE, source, conductivity=k, boundary=Dirichlet(7, lambda x: x[0] <= 0), **CAPACITY
    )
    waves = np.pi * (np.arange(50) + 0.5)
    for state in solve(problem, 8, analysis=Transient([0.1, 1], "steady")).transient:
        right = 4 * (-1.0) ** np.arange(50) / waves**3 @ np.exp(-(waves**2) * state.time)
        assert state.max - 7 == pytest.approx(right, rel=1e-3)


def test_a_fan_that_starts_later():
    problem = Poisson(
        SQUARE, 1, conductivity=1e5, boundary=Robin(Expression("t > 2"), 0), **CAPACITY
    )
    before, after = solve(problem, 2, analysis=Transient([2, 2.25], 0)).transient
    assert (before.max, after.max) == pytest.approx((2, 0.25 + 1.75 / np.e), rel=1e-3)
    assert before.fluxes[0] == pytest.approx(0, abs=1e-6)


def test_runaway_names_its_time():
    problem = Poisson(SQUARE, Expression("exp(T)"), **CAPACITY)
    state = solve(problem, 1, analysis=Transient([0.99], 0))
    assert state.max == pytest.approx(np.log(100), rel=state.error_in_time)
    with pytest.raises(ConvergenceError, match=r"Thermal runaway: near t = (0\.999|1\.000|1 )"):
        solve(problem, 1, analysis=Transient([2], 0))


@pytest.mark.thinned(keep=lambda: False)
def test_memory_does_not_grow_with_the_steps():
    def peak(n_pulses):
        source = Expression(f"(1 + x) * (t % {1 / n_pulses} < {0.5 / n_pulses})")
        tracemalloc.start()
        solution = solve(Poisson(SQUARE, source, **CAPACITY), 24, analysis=Transient([1], 0))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found, solution.iterations, solution.u.nbytes

    _, (few, first, size), (many, second, _) = peak(1), peak(1), peak(3)
    assert second > first + 20
    assert many - few < (second - first) * size / 2


def test_an_interrupt_keeps_the_times_that_are_done(monkeypatch):
    load, usual = HeatEvolution.load, signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupting(self, time):
        if time > 2:
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)
        return load(self, time)

    monkeypatch.setattr(HeatEvolution, "load", interrupting)
    problem = Poisson(SQUARE, Expression("1 + T"), **CAPACITY)
    with pytest.raises(Interrupted, match="2 of 3 times") as caught:
        solve(problem, 2, analysis=Transient([1, 2, 5], 0))
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    found = [state.max for state in caught.value.solution.transient]
    assert found == pytest.approx(np.expm1([1, 2]), rel=1e-3)


def test_the_temperature_of_one_time_strains_the_part():
    heat = Poisson(SQUARE, Expression("10 * t"), **CAPACITY)
    states = solve(heat, 2, analysis=Transient([1, 2, 3], 0)).transient
    data = {"expansion": 1e-3, "plane": "stress", "boundary": Fixed(), "probes": [(0.4, 0.5)]}
    chosen = solve(Elasticity(SQUARE, 100, 0.2, temperature=states[1], **data), 3)
    stated = solve(
        Elasticity(SQUARE, 100, 0.2, temperature=heat, **data), 3, analysis=Transient(2, 0)
    )
    for solution in chosen, stated:
        assert solution.stress([0.4, 0.5])[0, 0] == pytest.approx(-100 * 1e-3 * 20 / 0.8, rel=1e-5)
    with pytest.raises(ValueError, match="found at one time"):
        solve(stated.problem, 3, analysis=Transient([1, 2], 0))


@pytest.mark.parametrize(
    ("times", "initial", "data", "words"),
    [
        ([2, 1], 0, CAPACITY, "1 after 2"),
        ([0, 1], 0, CAPACITY, "after 0"),
        (["2 m"], 0, CAPACITY, "wrong dimension"),
        ([1], "cold", CAPACITY, 'or "steady"'),
        ([1], 0, {"density": 1}, "there is no specific_heat"),
        ([1], 0, {"density": -1}, "density must be positive"),
        ([1], -1, CAPACITY | {"temperature_unit": "K"}, "below absolute zero"),
        (
            [1],
            1,
            CAPACITY | {"temperature_unit": "K", "source": -2},
            "falls to about -1 K at t = 1",
        ),
        ([1], "steady", CAPACITY | {"source": 1}, "No condition anchors"),
        ([1], 0, CAPACITY | {"source": Expression("t % 1e-9 < 5e-10")}, "too often"),
    ],
)
def test_bad_input_is_refused(times, initial, data, words):
    with pytest.raises(ValueError, match=words):
        solve(Poisson(SQUARE, **data), 2, analysis=Transient(times, initial))


def test_sbm_refuses_it_by_name():
    problem = Poisson(DISC, boundary=Dirichlet(0), **CAPACITY)
    with pytest.raises(ValueError, match='A transient needs method="cutfem"'):
        solve(problem, 8, method="sbm", analysis=Transient([1], 1))


@pytest.mark.parametrize("capacity", [1e-2, 1.0, 30.0])
def test_the_error_of_steps_far_longer_than_the_decay_is_told(capacity):
    """It has long cooled, and a step leaves a little undershoot."""
    problem = Poisson(
        Box((0, 0), (20, 4)),
        conductivity=200,
        boundary=Radiation(0.8, 20),
        density=capacity,
        specific_heat=2.5,
        length_unit="mm",
        temperature_unit="C",
    )
    solution = solve(problem, tolerance=0.01, analysis=Transient([10, 600], 500))
    first = solution.transient[0]
    assert abs(first.max - 20) < 1.5 * first.absolute_errors["max"] + 1e-6
    assert any(note.startswith("specific_heat is only 2.5") for note in solution.notes)
