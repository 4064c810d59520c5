"""Random combined shapes against brute force on plain formulas, which share no code with them."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from sbm_core import Grid
from sbm_geometry import (
    Ball,
    Balls,
    Box,
    Cylinder,
    HalfSpace,
    LevelSet,
    Shape,
    ThinPartWarning,
    Torus,
    surrogate_domain,
)
from sbm_geometry._cells.classify import classify

CASES = [(2, seed) for seed in (*range(14), 35)] + [(3, seed) for seed in (0, 1, 2, 3, 5, 7, 8)]
LENGTH = np.linalg.norm


@dataclass
class Model:
    shape: Shape
    level: Callable  # Negative inside, with a slope of about 1.


def random_primitive(rng, dim, snap):
    """With `snap`, sizes and positions come from a coarse lattice, so that faces coincide."""

    def draw(low, high, size=None):
        values = rng.uniform(low, high, size)
        return np.round(4 * values) / 4 if snap else values

    zero, size = np.zeros(dim), draw(0.25, 0.8, dim)
    kinds = ["ball", "box", "box", "balls", "ellipsoid"] + ["cylinder", "torus"] * (dim == 3)
    match rng.choice(kinds):
        case "ball":
            model = Model(Ball(zero, size[0]), lambda x: LENGTH(x, axis=0) - size[0])
        case "box":
            model = Model(Box(-size, size), lambda x: (np.abs(x) - size[:, None]).max(axis=0))
        case "balls":
            centers, radii = draw(-0.5, 0.5, (6, dim)), draw(0.2, 0.45, 6)
            model = Model(
                Balls(centers, radii),
                lambda x: (LENGTH(x - centers[:, :, None], axis=1) - radii[:, None]).min(axis=0),
            )
        case "ellipsoid":
            scale = 10.0 ** rng.integers(-8, 8)
            model = Model(
                LevelSet(lambda x: scale * (((x.T / size) ** 2).sum(axis=1) - 1), -size, size),
                lambda x: (LENGTH(x.T / size, axis=1) - 1) * size.min(),
            )
        case "cylinder":
            model = Model(
                Cylinder((0, 0, -size[0]), (0, 0, size[0]), size[1]),
                lambda x: np.maximum(np.hypot(x[0], x[1]) - size[1], np.abs(x[2]) - size[0]),
            )
        case _:
            model = Model(
                Torus(zero, size[0] + 0.25, 0.25),
                lambda x: np.hypot(np.hypot(x[0], x[1]) - size[0] - 0.25, x[2]) - 0.25,
            )

    angle = np.pi / 2 * rng.integers(4) if snap else rng.uniform(0, 6)
    axis = np.eye(3)[2] if dim == 2 else np.eye(3)[rng.integers(3)] if snap else rng.normal(size=3)
    matrix = Rotation.from_rotvec(angle * axis / LENGTH(axis)).as_matrix()[:dim, :dim]
    offset = draw(-0.5, 0.5, dim)
    shape = model.shape.rotated(angle, axis if dim == 3 else None).translated(offset)
    return Model(shape, lambda x: model.level(matrix.T @ (x - offset[:, None])))


def combine(operator, a, b):
    if operator == "|":
        return Model(a.shape | b.shape, lambda x: np.minimum(a.level(x), b.level(x)))
    if operator == "&":
        return Model(a.shape & b.shape, lambda x: np.maximum(a.level(x), b.level(x)))
    return Model(a.shape - b.shape, lambda x: np.maximum(a.level(x), -b.level(x)))


def random_model(dim, seed):
    """A shape that fills a fair part of the box from -1 to 1, and often sticks out of it."""
    rng = np.random.default_rng([dim, seed])
    while True:
        model = random_primitive(rng, dim, snap=seed % 2)
        for operator in rng.choice(list("||--&"), 3):
            model = combine(operator, model, random_primitive(rng, dim, snap=seed % 2))
        if seed % 3 == 0:
            normal = rng.normal(size=dim)
            normal /= LENGTH(normal)
            cut = Model(HalfSpace(0.4 * normal, normal), lambda x, n=normal: n @ x - 0.4)
            model = combine("&", model, cut)
        if np.mean(model.level(rng.uniform(-1, 1, (dim, 1000))) < 0) > 0.1:
            return model, rng


def boundary_samples(model, rng, dim, limit):
    """Points of the boundary, from bisecting short random segments that cross it."""
    a = rng.uniform(-limit, limit, (dim, 60_000))
    b = np.clip(a + rng.normal(0, 0.1, a.shape), -limit, limit)
    crosses = (model.level(a) < -1e-9) & (model.level(b) > 1e-9)
    a, b = a[:, crosses], b[:, crosses]
    for _ in range(36):
        middle = (a + b) / 2
        inside = model.level(middle) < 0
        a, b = np.where(inside, middle, a), np.where(inside, b, middle)
    return a


def assert_closest(model, rng, x, closest, samples):
    assert np.abs(model.level(closest)).max() < 5e-14
    # The formula also vanishes on faces that members share, where only one sign is around.
    dim, n = x.shape
    offsets = rng.normal(size=(dim, 600, 1)) * np.geomspace(1e-6, 1e-2, 600)[:, None]
    around = model.level((closest[:, None] + offsets).reshape(dim, -1)).reshape(-1, n)
    unsure = np.flatnonzero((around > 0).all(axis=0) | (around < 0).all(axis=0))
    for point in closest.T[unsure]:  # The tip of a thin wedge needs a closer look.
        around = model.level(point[:, None] + 1e-2 * rng.normal(size=(dim, 200_000)))
        assert around.min() < 0 < around.max()
    excess = LENGTH(closest - x, axis=0) - KDTree(samples.T).query(x.T)[0]
    assert excess.max() < 1e-6


def quiet_domain(shape, grid, threshold):
    with warnings.catch_warnings(action="ignore", category=ThinPartWarning):
        return surrogate_domain(shape, grid, threshold)


@pytest.mark.parametrize(("dim", "seed"), CASES)
def test_closest_point_is_on_the_boundary_and_none_is_nearer(dim, seed):
    model, rng = random_model(dim, seed)
    x = np.hstack([rng.uniform(-1.2, 1.2, (dim, 150)), rng.integers(-4, 5, (dim, 30)) / 4])
    closest = model.shape.closest_point(x)
    assert_closest(model, rng, x, closest, boundary_samples(model, rng, dim, 1.6))
    lower, upper = np.array(model.shape.bounds)[:, :, None]
    assert ((closest > lower - 1e-12) & (closest < upper + 1e-12)).all()
    np.testing.assert_array_equal(model.shape.contains(x[:, :150]), model.level(x[:, :150]) < 0)


@pytest.mark.parametrize(("dim", "seed"), CASES)
def test_domain_projects_within_the_box(dim, seed):
    model, rng = random_model(dim, seed)
    domain = quiet_domain(model.shape, Grid((-0.75,) * dim, (0.75,) * dim, 12), 0.5)
    x = np.clip(rng.uniform(-0.85, 0.85, (dim, 200)), -0.75, 0.75)
    closest = domain.closest_point(x)
    assert np.abs(closest).max() <= 0.75

    # A point is in the closed shape if one just beside it is inside.
    beside = [model.level(x + 1e-9 * rng.normal(size=x.shape)) < -1e-13 for _ in range(40)]
    stays = (np.abs(x) == 0.75).any(axis=0) & np.any(beside, axis=0)
    np.testing.assert_array_equal(closest[:, stays], x[:, stays])
    samples = boundary_samples(model, rng, dim, 0.75)
    assert_closest(model, rng, x[:, ~stays], closest[:, ~stays], samples)


def active_mask(runs, grid):
    mask = np.zeros(grid.cells, dtype=bool)
    mask[tuple(runs.indices())] = True
    return mask.ravel()


@pytest.mark.parametrize(("dim", "seed"), CASES)
def test_active_cells_match_dense_sampling(dim, seed):
    model, rng = random_model(dim, seed)
    n_cells, n_samples = (16, 32) if dim == 2 else (8, 10)
    grid = Grid((-1,) * dim, (1,) * dim, n_cells)
    corners = np.indices(grid.cells).reshape(dim, -1, 1)
    strata = np.indices((n_samples,) * dim).reshape(dim, 1, -1)
    x = grid.points(corners + (strata + rng.random(strata.shape)) / n_samples)
    level = model.level(x.reshape(dim, -1)).reshape(x.shape[1:])
    fraction, window = (level < 0).mean(axis=1), ((0,) * dim, grid.cells)

    for threshold in (0.2, 0.5, 0.9):
        active = active_mask(classify(model.shape, grid, threshold, window), grid)
        clear = np.abs(fraction - threshold) > 0.03
        np.testing.assert_array_equal(active[clear], fraction[clear] > threshold)

    active = active_mask(classify(model.shape, grid, 1.0, window), grid)
    assert (fraction[active] == 1).all()
    for cell in np.flatnonzero(~active & (fraction == 1)):
        # A cell that only seems full must have a point outside. Climb to it.
        best, spread = np.full((dim, 1), 0.5), 1.0
        for _ in range(8):
            trial = np.clip(best + spread * rng.normal(size=(dim, 4000)), 1e-9, 1 - 1e-9)
            values = model.level(grid.points(corners[:, cell] + trial))
            best, spread = trial[:, [values.argmax()]], spread / 2
            if values.max() > 1e-13:
                break
        assert values.max() > 1e-13


@pytest.mark.parametrize(("dim", "seed"), CASES[::3])
@pytest.mark.parametrize("threshold", [1.0, 0.5])
def test_windows_tile_to_the_whole_grid(dim, seed, threshold):
    model, rng = random_model(dim, seed)
    grid = Grid((-1,) * dim, (1,) * dim, (24, 20, 16)[:dim])
    whole = quiet_domain(model.shape, grid, threshold).active
    cuts = [itertools.pairwise([0, rng.integers(1, n), n]) for n in grid.cells]
    keys = []
    for ranges in itertools.product(*cuts):
        lower, upper = np.transpose(ranges)
        runs = classify(model.shape, grid, threshold, (lower, upper))
        assert ((lower <= runs.indices().T) & (upper > runs.indices().T)).all()
        keys.append(runs.keys())
    np.testing.assert_array_equal(np.sort(np.concatenate(keys)), whole.keys())
