"""The exact volume that a plane cuts from a box."""

import numpy as np

from sbm_core.backend import Floats

_NEGLIGIBLE = 1e-100


def fraction_below(height: Floats, slopes: Floats) -> Floats:
    """The fraction of the cube `|u| <= 1` in which `slopes . u <= height`, for slopes >= 0.

    This is the distribution function of a sum of uniform variables. The usual alternating sum over
    the corners cancels when the plane is almost parallel to an axis; these nested differences,
    taken from the smallest slope to the largest, do not.
    """
    ordered = np.sort(slopes, axis=0)
    scale = np.maximum(ordered[-1], np.finfo(np.float64).tiny)
    middle = np.maximum(ordered[-2] / scale, _NEGLIGIBLE)
    small = np.maximum(ordered[0] / scale, _NEGLIGIBLE) if len(slopes) == 3 else _NEGLIGIBLE
    both = small + middle

    def twice_integrated(t: Floats) -> Floats:
        t = np.maximum(t, 0)
        return np.where(t < small, t * t * t / (6 * small), t * (t - small) / 2 + small**2 / 6)

    def integrated(t: Floats) -> Floats:
        ramp = (twice_integrated(t) - twice_integrated(t - middle)) / middle
        return np.where(t < both, ramp, t - both / 2)

    from_corner = (np.clip(height, -4 * scale, 4 * scale) / scale + both + 1) / 2
    return np.clip(integrated(from_corner) - integrated(from_corner - 1), 0, 1)
