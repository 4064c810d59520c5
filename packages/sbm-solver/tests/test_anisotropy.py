"""Conductivities that differ by direction."""

import numpy as np
import pytest
from slabs import Slab

from sbm_geometry import Ball
from sbm_solver import Contact, Dirichlet, Material, Neumann, Poisson, Robin, solve


def turned(slab, principal):
    return slab.axes @ np.diag(principal[: slab.dim]) @ slab.axes.T


@pytest.mark.parametrize(("dim", "cells"), [(2, 9), (3, 6)])
def test_a_quadratic_is_exact_for_a_full_tensor(dim, cells):
    rng, slab = np.random.default_rng(dim), Slab(dim, [0, 1], 0.8)
    root, bend = rng.normal(size=(2, dim, dim))
    k, bend, center = root @ root.T + 0.05 * np.eye(dim), bend + bend.T, slab.point(0.3)[:, None]

    def exact(x):
        return np.einsum("an,ab,bn->n", x - center, bend, x - center) / 2

    def flux(x):
        return slab.axes[:, 0] @ k @ bend @ (x - center)

    boundary = [Neumann(flux, slab.back), Dirichlet(exact)]
    problem = Poisson(slab.shape, -np.trace(k @ bend), conductivity=k, boundary=boundary)
    solution = solve(problem, cells, rtol=1e-11)
    assert solution.method == "cutfem"
    assert solution.l2_error(exact) < 1e-8


@pytest.mark.parametrize("settings", [{"cells": 12}, {"tolerance": 0.002}], ids=["grid", "tree"])
@pytest.mark.parametrize("across", [1e-3, 1e3])
def test_layers_of_opposite_anisotropy_are_in_series(across, settings):
    slab = Slab(2, [0, 0.3, 0.32, 1])
    ks = [[2 * across, 2], [3 / across, 3], [5, 5]]
    problem = Poisson(
        slab.shape,
        materials=[Material(str(n), turned(slab, k)) for n, k in enumerate(ks)],
        contacts=Contact("1", "2", 0.2),
        boundary=[Dirichlet(1, slab.front), Robin(4, 0, slab.back)],
    )
    resistance = np.diff(slab.ends) @ [1 / k[0] for k in ks] + 0.2 + 1 / 4
    solution = solve(problem, **settings)
    assert solution.fluxes[0] == pytest.approx(slab.area / resistance, rel=1e-5)


@pytest.mark.parametrize("ratio", [100, 1e-3])
def test_the_estimate_holds_for_a_strip_on_a_laminate(ratio):
    """The truth is a cosine series, for a plate of 1 by 0.4 that is held at its back."""
    slab, kx, ky = Slab(2, [0, 0.4], 1.0), 1.0, ratio

    def strip(x):
        return slab.front(x) & (slab.axes[:, 1] @ (x - slab.point(0)[:, None]) < -0.3)

    waves = np.pi * np.arange(1, 200_000)
    decays = waves * np.sqrt(ky / kx)
    peak = 0.1 * 0.4 + (2 * np.sin(0.1 * waves) / waves * np.tanh(0.4 * decays) / decays).sum()
    boundary = [Neumann(1, strip), Dirichlet(0, slab.back)]
    problem = Poisson(slab.shape, conductivity=turned(slab, [kx, ky]), boundary=boundary)
    solution = solve(problem, tolerance=0.005, goals="max")
    assert solution.max == pytest.approx(peak, rel=0.005)


@pytest.mark.parametrize("k", [(20, 20, 0.1), (0.02, 0.02, 20)])
def test_multigrid_converges_on_a_ball(k):
    problem = Poisson(Ball((1, 2, 3), 1), 1, conductivity=k, boundary=Dirichlet(0))
    solution = solve(problem, 24)
    assert solution.max == pytest.approx(1 / (2 * sum(k)), rel=1e-4)
    assert solution.iterations < 100


def test_each_entry_may_have_a_unit():
    k = ["2 W/(cm K)", 200, "0.2 kW/(m K)"]
    problem = Poisson(Ball((0, 0, 0), 1), conductivity=k, length_unit="mm")
    assert problem.conductivity == pytest.approx((200, 200, 200))


@pytest.mark.parametrize(
    ("k", "words"),
    [
        ([1, 0], "not positive definite"),
        ([[1, 2], [2, 1]], "not positive definite: along one direction it is -1"),
        ([[2, 1], [0, 2]], "not symmetric"),
        ([1, 2, 3], "3 axes, but the shape is 2D"),
        ([[1, 2], [3, 4], [5, 6]], "use a Table"),
        ([1, lambda x: x[0]], "must be a real number"),
    ],
)
def test_a_bad_tensor_is_refused(k, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Poisson(Ball((0, 0), 1), conductivity=k)


def test_sbm_refuses_it_by_name():
    problem = Poisson(Ball((0, 0), 1), conductivity=[1, 2], boundary=Dirichlet(0))
    with pytest.raises(ValueError, match='anisotropic conductivity needs method="cutfem"'):
        solve(problem, 8, method="sbm")
