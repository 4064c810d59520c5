"""Bounds, motions, containment and descriptions of shapes, their surfaces, and the gallery."""

import operator
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sbm_geometry import Ball, Balls, Box, Cylinder, HalfSpace, LevelSet, Torus, gallery

INF = np.inf
SQUARE = Box((0, 0), (1, 1))
SOLIDS = [
    Balls([(0, 0, 0), (1, 0, 0)], [0.5, 0.7]),
    Box((0, 0, 0), (1, 2, 3)),
    Cylinder((0, 0, 0), (1, 1, 0), 0.5),
    Torus((0, 0, 0), 1.0, 0.3, axis=(1, 2, 3)),
    LevelSet(
        lambda x: x[0] ** 2 + x[0] * x[1] + 2 * x[1] ** 2 + x[2] ** 2 - 1, (-3,) * 3, (3,) * 3
    ),
]


@pytest.mark.parametrize(
    ("shape", "bounds"),
    [
        (Ball((1, 2), 0.5).rotated(np.pi / 2), [(-2.5, 0.5), (-1.5, 1.5)]),
        (SQUARE.rotated(np.pi / 4).rotated(-np.pi / 4).translated((1, 2)), [(1, 2), (2, 3)]),
        (SQUARE.rotated(np.pi, center=(1, 1)), [(1, 1), (2, 2)]),
        (SQUARE | Ball((2, 0), 1.0), [(0, -1), (3, 1)]),
        (SQUARE - Ball((2, 0), 5.0), [(0, 0), (1, 1)]),
        (SQUARE & HalfSpace((0.3, 0), (1, 0)), [(0, 0), (0.3, 1)]),
        (HalfSpace((0, 2), (0, -1)), [(-INF, 2), (INF, INF)]),
        (Cylinder((0, 0, 0), (0, 2, 0), 0.5), [(-0.5, 0, -0.5), (0.5, 2, 0.5)]),
        (
            Torus((0, 0, 0), 2.0, 0.5).rotated(np.pi / 2, (1, 0, 0)),
            [(-2.5, -0.5, -2.5), (2.5, 0.5, 2.5)],
        ),
        (Ball((1, 0, 0), 1.0).rotated(2 * np.pi / 3, (1, 1, 1)), [(-1, 0, -1), (1, 2, 1)]),
    ],
)
def test_bounds(shape, bounds):
    assert_allclose(shape.bounds, bounds, atol=1e-15)


def test_contains_is_closed_and_ignores_shared_faces():
    x = np.array([(0, 0), (0.5, 0.5), (0.5, 1), (1, 0.5), (0.75, 0), (1, 1), (-1e-12, 0.5)]).T
    left, right = Box((0, 0), (0.5, 1)), Box((0.5, 0), (1, 1))
    assert_array_equal((left | right).contains(x), [1, 1, 1, 1, 1, 1, 0])
    assert_array_equal((SQUARE - right).contains(x), [1, 1, 1, 0, 0, 0, 0])


def test_repr():
    shape = (Ball((0, 0), 1) - SQUARE).rotated(0.5).translated((1, 2))
    assert repr(shape) == (
        "(Ball(center=(0, 0), radius=1) - Box(lower=(0, 0), upper=(1, 1)))"
        ".rotated(0.5).translated((1, 2))"
    )


def test_long_chains_stay_flat():
    balls = [Ball((i, 0), 0.4) for i in range(1200)]
    x = np.array([(777.1, 0), (777.5, 0)]).T
    union, plate = reduce(operator.or_, balls), reduce(operator.sub, balls, Box((0, -1), (1200, 1)))
    assert_array_equal(union.contains(x), [True, False])
    assert_array_equal(plate.contains(x), [False, True])
    assert "<1197 more>" in repr(union)


@pytest.mark.parametrize("shape", SOLIDS, ids=repr)
def test_surfaces_have_consistent_derivatives_and_bounds(shape):
    rng = np.random.default_rng(0)
    x, half, step = rng.uniform(-1, 1, (3, 200)), np.array([[0.1], [0.2], [0.05]]), 1e-4
    for family in shape.rotated(0.7, (3, 1, 2)).region.families:
        member = rng.integers(family.count, size=200)
        jet = family.jet(x, member)
        for axis, offset in enumerate(step * np.eye(3)[:, :, None]):
            ahead, behind = family.jet(x + offset, member), family.jet(x - offset, member)
            assert_allclose(
                (ahead.value - behind.value) / (2 * step), jet.gradient[axis], atol=1e-5
            )
            change = (ahead.gradient - behind.gradient) / (2 * step)
            assert_allclose(change, jet.hessian[axis], atol=1e-3, rtol=1e-4)

        model, (low, high) = family.linearise(x, half, member), family.span(x, half, member)
        for _ in range(30):
            offset = half * np.clip(rng.uniform(-2, 2, x.shape), -1, 1)
            value = family.value(x + offset, member)
            linear = model.value + (model.gradient * offset).sum(axis=0)
            assert (np.abs(value - linear) <= model.error + 1e-14).all()
            if family.is_distance:
                assert ((low - 1e-14 <= value) & (value <= high + 1e-14)).all()


def test_rule_over_signs_gives_the_shape():
    shape = (SOLIDS[0] | SOLIDS[2]) - (SOLIDS[1] & SOLIDS[4]) | SOLIDS[3]
    x, region = np.random.default_rng(0).uniform(-1, 1, (3, 1000)), shape.region
    signs = (
        np.any([family.value(x, np.full(1000, m)) < 0 for m in range(family.count)], axis=0)
        for family in region.families
    )
    a, b, c, d, e = (solid.contains(x) for solid in SOLIDS)
    assert_array_equal(region.fold(signs, np.logical_or, np.logical_not), (a | c) & ~(b & e) | d)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "solution", [gallery.paper_solution, *map(gallery.polynomial_solution, (0, 1, 2, 5))]
)
def test_manufactured_solutions(dim, solution):
    x, step = np.random.default_rng(0).uniform(-1, 1, (dim, 20)), 1e-4
    offsets = step * np.eye(dim)[:, :, None]
    ahead, behind = (np.array([solution.exact(x + s * o) for o in offsets]) for s in (1, -1))
    assert_allclose(solution.gradient(x), (ahead - behind) / (2 * step), atol=1e-6)
    laplacian = (ahead + behind - 2 * solution.exact(x)).sum(axis=0) / step**2
    assert_allclose(solution.source(x), -laplacian, atol=1e-5)


def test_gallery_values():
    x = np.array([[2.0], [3.0], [5.0]])
    assert gallery.polynomial_solution(3).exact(x) == pytest.approx(64)
    assert gallery.paper_solution.exact(x) == pytest.approx(2 * np.cos(2) * np.sin(3))
    assert gallery.many_balls(25).level_set(np.zeros((3, 1))) == pytest.approx(-0.2)
    assert gallery.many_balls(9, seed=1).bounds != gallery.many_balls(9, seed=2).bounds
