"""The paper's Algorithm 2: symmetric interior penalty terms of DG, in O(n^d) per face.

Each cell integrates its own side of a face, so the output is written once and never read back.
With nodes at the Gauss points, a trace takes only the sweep normal to the face.
"""

from .._simd import Mask, lookup, select
from .._space.basis import cell_rule
from .even_odd import dot
from .physics import Constant, Physics
from .tensor import Tensor, lines


def integrate_interior_faces(
    physics: Physics, face: int, present: Mask, u: Tensor, neighbour: Tensor, out: Tensor
) -> None:
    """Adds <s [u] - {k d_m u}, v> - <[u], k d_m v> / 2 to `out`, in the lanes of `present`."""
    variant, constants = physics.variant, physics.constants
    axis, side = divmod(face, 2)
    outward = 2 * side - 1
    value_in, value_out = variant.basis.values([side, 1 - side]).tolist()
    slope_in, slope_out = (outward * variant.basis.derivatives([side, 1 - side])).tolist()
    weights = lookup(cell_rule(variant.dim - 1, variant.n)[1])
    area = select(present, constants[Constant.FACE_AREA + axis])
    inverse_h = constants[Constant.INVERSE_H + axis]
    penalty = constants[Constant.INTERIOR_PENALTY + axis]

    for q, entries in lines(variant.n, variant.dim, axis):
        inside, outside = u.read(entries), neighbour.read(entries)
        k_in, k_out = physics.conductivities_at_face(face, q)
        jump = dot(value_in, inside) - dot(value_out, outside)
        flux_sum = (k_in * dot(slope_in, inside) + k_out * dot(slope_out, outside)) * inverse_h
        half_weight = area * weights[q] * 0.5
        against_value = (penalty * (k_in + k_out) * jump - flux_sum) * half_weight
        against_slope = k_in * jump * inverse_h * half_weight
        tested = [
            against_value * value - against_slope * slope
            for value, slope in zip(value_in, slope_in, strict=True)
        ]
        out.write(entries, tested, add=True)
