"""One application of the operator: segment after segment, in the order of the vector.

A batch of surrogate faces follows the segment that completes it, while its cells are in cache.
"""

from .._simd.compiler import Kernel
from .._simd.control import loop, vectors
from .._simd.memory import Doubles, Integers
from .._simd.values import Index, lanes, splat
from . import continuous, discontinuous
from .algorithm3_surrogate_face import integrate_surrogate_faces
from .point_terms import PointTerms
from .tables import FaceColumn, Segment, SegmentColumn
from .variant import Variant


@Kernel
def sweep(
    variant: Variant,
    u: Doubles,
    w: Doubles,
    matrices: Doubles,
    segments: Integers,
    cleared: Integers,
    cell_coefficients: Doubles,
    constants: Doubles,
    line_starts: Integers,
    faces: Integers,
    shifted_points: Doubles,
    face_coefficients: Doubles,
) -> None:
    """Sets the `cleared` ranges of `w` to zero, and adds the terms of the segments' cells.

    For DG it overwrites the unknowns of those cells. `tables` describes the integer arrays; the
    first row of `segments` holds their number as a length, and a component's size as a place.
    """
    physics = PointTerms(variant, constants, cell_coefficients)
    if variant.kind == "dg":
        along_lines = (
            discontinuous.general_operator(physics)
            if variant.general
            else discontinuous.constant_operator(variant, matrices)
        )
    for row in loop(1, segments[SegmentColumn.LENGTH] + 1):
        segment = Segment(variant, segments, line_starts, row)

        for i in loop(*segment.span(SegmentColumn.CLEARED_END)):
            start = cleared[2 * i]
            for vector, mask in vectors(cleared[2 * i + 1] - start):
                for first in segment.components:
                    w.store(first + start + vector * lanes(), splat(0), mask)

        if variant.kind == "dg":
            discontinuous.write_cells(variant, segment, along_lines, u, w)
        elif variant.general:
            continuous.add_general_cells(physics.of_cell_batch(segment.first_batch), segment, u, w)
        else:
            continuous.add_constant_cells(variant, segment, matrices, u, w)

        if variant.is_diffusion:  # The other laws have no surrogate faces.
            batches = segment.span(SegmentColumn.FACE_BATCH_END)
            on_faces = PointTerms(variant, constants, face_coefficients)
            _add_faces(on_faces, batches, line_starts, faces, shifted_points, u, w)


@Kernel
def surrogate_faces(
    variant: Variant,
    u: Doubles,
    w: Doubles,
    n_batches: Integers,
    constants: Doubles,
    line_starts: Integers,
    faces: Integers,
    shifted_points: Doubles,
    face_coefficients: Doubles,
) -> None:
    """Adds the boundary terms alone."""
    on_faces = PointTerms(variant, constants, face_coefficients)
    _add_faces(on_faces, (0, n_batches[0]), line_starts, faces, shifted_points, u, w)


def _add_faces(
    physics: PointTerms,
    batches: tuple[Index, Index],
    line_starts: Integers,
    faces: Integers,
    shifted_points: Doubles,
    u: Doubles,
    w: Doubles,
) -> None:
    for batch in loop(*batches):
        row = faces.at(batch * (FaceColumn.PLACES + 2 * lanes()))
        integrate_surrogate_faces(physics, row, line_starts, shifted_points, u, w)
