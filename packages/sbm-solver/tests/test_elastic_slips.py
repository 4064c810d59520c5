"""Slips of engineers that would give a wrong stress, and the first checks that they run."""

import pytest

from sbm_geometry import Ball, Box
from sbm_solver import Dirichlet, Elasticity, Fixed, Force, Poisson, Pressure, solve

STRIP = Box((0, 0), (100, 10))
CLAMP = Fixed(lambda x: x[0] < 1e-6)


@pytest.mark.parametrize(("of_heat", "own"), [(None, "mm"), ("mm", None), ("m", "mm")])
def test_the_heat_problem_has_the_same_unit(of_heat, own):
    disc = Ball((0, 0), 50)
    heat = Poisson(disc, source=1e7, boundary=Dirichlet(20.0), length_unit=of_heat)
    with pytest.raises(ValueError, match="Give both the same"):
        Elasticity(disc, 70e9, 0.33, temperature=heat, expansion=23e-6, length_unit=own)


@pytest.mark.parametrize("shape", [STRIP, Box((0, 0, 0), (100, 10, 10))], ids=["2D", "3D"])
def test_free_expansion_with_a_probe_meets_its_tolerance_at_once(shape):
    probes = [(75, 5, 5)[: shape.dim]]
    problem = Elasticity(
        shape, 70e9, 0.33, temperature=100, expansion=23e-6, probes=probes, length_unit="mm"
    )
    solution = solve(problem, cells=10, tolerance=0.001)
    assert len(solution.steps) == 1
    assert solution.probes[0, 0] == pytest.approx(0.025 * 100 * 23e-6, rel=1e-6)


def test_a_force_that_is_left_a_sliver_is_warned_of():
    def loaded(start):
        loads = [Pressure(1.0, lambda x: x[0] > 100 - 1e-6), Force((1, 0), lambda x: x[0] > start)]
        return solve(Elasticity(STRIP, 1.0, 0.3, boundary=[CLAMP, *loads]), cells=20)

    with pytest.warns(UserWarning, match=r"'boundary\[2\]' loses 83.3% of its where"):
        loaded(99)
    assert loaded(80).forces[2] == pytest.approx([1, 0])


@pytest.mark.parametrize(("young", "is_noted"), [(210e9, False), (210e3, True)])
def test_a_modulus_in_megapascals_is_noticed(young, is_noted):
    boundary = [CLAMP, Force((0, -1000), lambda x: x[0] > 100 - 1e-6)]
    problem = Elasticity(STRIP, young, 0.3, plane="stress", boundary=boundary, length_unit="mm")
    assert any("young is in Pa" in note for note in solve(problem, cells=20).notes) == is_noted
