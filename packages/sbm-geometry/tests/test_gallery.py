"""The example shapes have the volumes that their descriptions imply."""

import numpy as np
import pytest

from sbm_core import Grid
from sbm_geometry import gallery, surrogate_domain


def test_heat_sink_is_a_plate_with_fins():
    grid = Grid((0, 0, 0), (1, 0.8, 0.6), (18, 8, 10))
    volume = surrogate_domain(gallery.heat_sink(), grid).n_cells * grid.spacing.prod()
    assert volume == pytest.approx(0.8 * (0.12 + 0.48 * 5 / 9))


def test_gyroid_is_half_of_the_ball():
    shape, x = gallery.gyroid(), np.random.default_rng(0).uniform(-0.55, 0.55, (3, 200))
    assert np.array_equal(shape.contains(x), ~shape.contains(-x))
    assert not shape.contains(1.01 * x / np.linalg.norm(x, axis=0)).any()
    on, step = shape.closest_point(x / 2), 1e-6 * np.eye(3)[:, :, None]
    slope = np.array([shape.level_set(on + s) - shape.level_set(on - s) for s in step])
    np.testing.assert_allclose(shape.normal(x / 2), slope / np.linalg.norm(slope, axis=0), 0, 1e-6)
