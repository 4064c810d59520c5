"""Run under mpiexec: loads, cases, modes and sensitivities on several ranks must match one."""

import numpy as np
from serial_twins import serial_and_split

from sbm_geometry import Ball, Box
from sbm_solver import Bearing, Buckling, Elasticity, Fixed, Modes, Moment, Pressure, Spring, solve

LINK = Box((0, 0), (30, 1)) - Ball((29, 0.5), 0.25).named("bore")
LOADS = [
    Bearing((-1, 0), on="bore", case="pin"),
    Pressure(1, lambda x: x[0] >= 30, case="push"),
    Moment(0.01, lambda x: x[0] >= 30, case="push"),
    Spring(1e-3, lambda x: x[1] <= 0),
]
HELD = Elasticity(LINK, 1e3, 0.3, density=1, boundary=Fixed(lambda x: x[0] <= 0), loads=LOADS)
GOALS = ["frequency 2", "load factor 1"]
CASES = [
    (HELD, {"analysis": [Modes(2), Buckling(1)], "tolerance": 0.01, "goals": GOALS}),
    (
        Elasticity(LINK, 1e3, 0.3, loads=[*LOADS[3:], Pressure(1, on="bore")]),
        {"sensitivities": "compliance"},
    ),
    (Elasticity(LINK, 1e3, 0.3, density=1), {"analysis": Modes(3), "cells": 30}),
]


def results(comm, problem, options):
    solution = solve(problem, comm=comm, **options)
    found = [*solution.frequencies, solution.volume, *(solution.center_of_gravity or ())]
    found += [own.faces["bore"].value for own in solution.sensitivities.values()]
    for own in solution.cases.values():
        found += [*own.load_factors, own.supports[0].force[0], own.supports[0].moment + 1]
    return found


for serial, split in serial_and_split(results, CASES):
    np.testing.assert_allclose(split, serial, rtol=0.005)
print("passed")
