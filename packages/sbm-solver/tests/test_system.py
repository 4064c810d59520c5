"""One system serves many loads."""

import gc
import weakref

import numpy as np
import pytest

from sbm_geometry import Ball, Box
from sbm_solver import (
    Dirichlet,
    Elasticity,
    ElasticSolution,
    Fixed,
    Force,
    Material,
    Multigrid,
    Neumann,
    Poisson,
    Pressure,
    Robin,
    Solution,
    solve,
)
from sbm_solver._system.methods import Settings
from sbm_solver._system.sizing import grid_around

BAR = Box((0, 0), (1, 1)).named("left") | Box((1, 0), (3, 1)).named("right")
DISC = Ball((0.1, 0.2), 1.0)


def left(x):
    return x[0] < 1e-9


def right(x):
    return x[0] > 3 - 1e-9


def system_of(kind, problem, **settings):
    grid = grid_around(problem.shape, 7)
    return kind.system_type(problem, Settings(rtol=1e-11, **settings), grid, 2)


def heated(power=0.0, flux=0.0, ambient=0.0, film=4.0, conductivity=2.0, hot=right):
    return Poisson(
        BAR,
        materials=Material("right", conductivity, power=power),
        boundary=[Robin(film, ambient, left), Neumann(flux, hot)],
    )


def test_heat_loads_share_one_preconditioner(monkeypatch):
    built, set_up = [], Multigrid.__init__
    monkeypatch.setattr(Multigrid, "__init__", lambda own, a: built.append(a) or set_up(own, a))
    system = system_of(Solution, heated())
    for power, flux, ambient in np.random.default_rng(1).uniform(1, 9, (3, 3)) * (1, 1, 100):
        solution = Solution.on_system(system, heated(power, flux, ambient))
        through_left = (power + flux) * (1 / 4 + 1)
        assert solution.max == pytest.approx(ambient + through_left + flux + power / 2, rel=1e-9)
        assert solution.fluxes == pytest.approx((-power - flux, flux))
    assert len(built) == 1
    assert list(solution.timings) == ["right-hand side", "iterations"]
    assert solution.error_estimate < 1e-6


@pytest.mark.parametrize("method", ["sbm", "cutfem", "paper-cutfem"])
def test_a_second_load_gives_what_its_own_solve_does(method):
    first = Poisson(DISC, 1.0, boundary=Dirichlet(0.0))
    second = Poisson(DISC, lambda x: x[0], boundary=Dirichlet(lambda x: 300 + x[1]))
    Solution.on_system(system := system_of(Solution, first, method=method), first)
    alone = solve(second, cells=7, method=method, rtol=1e-11)
    assert Solution.on_system(system, second).u == pytest.approx(alone.u, rel=1e-8)


def test_each_load_on_a_free_part_must_balance():
    def squeezed(push, pull):
        return Elasticity(BAR, 10, 0, boundary=[Pressure(push, left), Force((pull, 0), right)])

    system = system_of(ElasticSolution, squeezed(1, -1))
    for load in 1, -5:
        solution = ElasticSolution.on_system(system, squeezed(load, -load))
        assert solution((3, 0.5)) == pytest.approx([-0.15 * load, 0], abs=1e-8)
    with pytest.raises(ValueError, match=r"do not balance: a force of \(3, 0\)"):
        ElasticSolution.on_system(system, squeezed(1, 2))


def test_each_load_on_a_floating_part_must_balance():
    def fed(flux):
        return Poisson(BAR, boundary=[Neumann(2.0, left), Neumann(flux, right)])

    system = system_of(Solution, fed(-1.0))
    with pytest.raises(ValueError, match=r"add up to \+1,"):
        Solution.on_system(system, fed(-1.0))
    assert Solution.on_system(system, fed(-2.0)).max == pytest.approx(3)


@pytest.mark.parametrize(
    "other",
    [
        heated(film=5.0),
        heated(conductivity=3.0),
        heated(hot=lambda x: x[0] > 2),
        Poisson(BAR, boundary=[Dirichlet(0.0, left), Neumann(1.0, right)]),
        Poisson(DISC, boundary=heated().boundary),
    ],
    ids=["film", "material", "place", "kind", "shape"],
)
def test_more_than_loads_must_not_differ(other):
    with pytest.raises(ValueError, match="Only the loads may"):
        Solution.on_system(system_of(Solution, heated()), other)


@pytest.mark.parametrize(
    "problem", [heated(1.0), Elasticity(BAR, 1, 0.3, body_force=(0, 1), boundary=Fixed(left))]
)
def test_a_solution_keeps_no_preconditioner_and_is_freed_at_once(problem):
    solution = solve(problem, cells=7)
    assert not solution.system._multigrids
    assert solution.error_estimate < 1
    gc.disable()
    try:
        system = weakref.ref(solution.system)
        del solution
        assert system() is None
    finally:
        gc.enable()
