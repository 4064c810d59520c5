"""The paper's Algorithm 2: symmetric interior penalty terms of DG, in O(n^d) per face.

Each cell integrates its own side of a face, so the output is written once and never read back.
With nodes at the Gauss points, each point of a face needs only the line of nodes through it.
"""

from collections.abc import Sequence

import numpy as np

from .._simd.values import Vec
from .._space.basis import gauss_rule
from .even_odd import apply_matrix, dot, fold, fold_matrix
from .variant import Variant


def integrate_interior_faces(
    variant: Variant,
    penalty: Vec,
    moduli: Sequence[tuple[Vec, Vec]],
    lower: Sequence[Vec],
    own: Sequence[Vec],
    upper: Sequence[Vec],
    folded: Sequence[Vec],
) -> list[Vec]:
    """Adds <s [u] - {k d_m u}, v> - <[u], k d_m v> / 2 at both ends of a line to `folded`.

    That is on the unit cell, and divided by its mass matrix. `moduli` has those inside and
    outside each end.
    """
    values = variant.basis.values([0, 1])
    slopes = variant.basis.derivatives([0, 1]) * np.array([[-1], [1]])
    values_in, slopes_in = apply_matrix(values, own), apply_matrix(slopes, own)

    against_value, against_slope = [], []
    for side, (outside, (k_in, k_out)) in enumerate(zip((lower, upper), moduli, strict=True)):
        jump = dot([1, *(-values[1 - side]).tolist()], [values_in[side], *outside])
        flux_sum = k_in * slopes_in[side] - k_out * dot(slopes[1 - side].tolist(), outside)
        against_value.append(penalty * (k_in + k_out) * jump - flux_sum)
        against_slope.append(k_in * jump)

    halves = 0.5 / gauss_rule(variant.n)[1][:, None]
    tests = np.hstack([fold_matrix(halves * values.T), fold_matrix(-halves * slopes.T)])
    submitted = [*fold(against_value), *fold(against_slope)]
    return [
        dot([1, *row], [so_far, *submitted])
        for row, so_far in zip(tests.tolist(), folded, strict=True)
    ]
