"""Polygons against boxes and brute force."""

import numpy as np
import pytest

from sbm_core import Grid
from sbm_geometry import Ball, Box, Polygon, surrogate_domain

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


@pytest.mark.parametrize(
    "change",
    [
        lambda shape: shape,
        lambda shape: shape.rotated(0.4).translated((1, 2)),
        lambda shape: shape - Ball((3.5, 3.6), 1.2),
        lambda shape: shape | Box((4, 0), (5, 2)),
        lambda shape: shape & shape.rotated(0.5, center=(2.2, 2.1)),
    ],
)
@pytest.mark.filterwarnings("ignore::sbm_geometry.ThinPartWarning")
def test_frame_equals_a_difference_of_boxes(change):
    frame = change(Polygon(4 * SQUARE[[0, 3, 2, 1, 0]], holes=[SQUARE + 1]))
    twin = change(Box((0, 0), (4, 4)) - Box((1, 1), (2, 2)))
    x = np.random.default_rng(0).uniform(-1, 6, (2, 500))
    assert np.array_equal(frame.contains(x), twin.contains(x))
    np.testing.assert_allclose(frame.closest_point(x), twin.closest_point(x), 0, 1e-9)
    np.testing.assert_allclose(frame.normal(x), twin.normal(x), 0, 1e-7)
    grid = Grid((-2, -2), (8, 8), 40)
    for threshold in 1, 0.5:
        ours, theirs = (surrogate_domain(s, grid, threshold).cell_indices() for s in (frame, twin))
        assert np.array_equal(ours, theirs)


def test_star_against_brute_force():
    rng = np.random.default_rng(0)
    ring = rng.uniform(0.3, 1, 200) * np.exp(2j * np.pi * np.arange(200) / 200)
    star, x = Polygon(np.column_stack([ring.real, ring.imag])), rng.uniform(-1, 1, (2, 1000))
    arm, edge = ring - (x[0] + 1j * x[1])[:, None], np.roll(ring, -1) - ring
    distance = np.abs(arm + np.clip((-arm / edge).real, 0, 1) * edge).min(axis=1)
    inside = np.angle((arm + edge) / arm).sum(axis=1) > np.pi
    np.testing.assert_allclose(star.level_set(x), np.where(inside, -distance, distance), 0, 1e-14)
    centers = (np.indices((20, 20)).reshape(2, -1) - 9.5) / 10
    area = star.region.filled(centers, np.full((2, 1), 0.05))[0].sum() / 100
    assert area == pytest.approx((ring.conj() * edge).imag.sum() / 2, rel=1e-13)


@pytest.mark.parametrize(
    ("vertices", "holes", "message"),
    [
        (SQUARE.T, (), r"shape \(n, 2\)"),
        (SQUARE[[0, 1, 1]], (), "at least 3"),
        (SQUARE * np.nan, (), "NaN"),
        (SQUARE[[0, 2, 1, 3]], (), "crosses or touches"),
        ([(0, 0), (1, 1), (2, 2)], (), "crosses or touches"),
        (SQUARE, [SQUARE + 0.5], "crosses or touches"),
        (SQUARE, [SQUARE + 2], r"holes\[0\] lies outside"),
        (9 * SQUARE, [5 * SQUARE + 1, SQUARE + 2], r"holes\[1\].*inside another hole"),
        (9 * SQUARE, SQUARE + 1, r"holes\[0\] must have shape"),
    ],
)
def test_bad_polygons(vertices, holes, message):
    with pytest.raises(ValueError, match=message):
        Polygon(vertices, holes)
