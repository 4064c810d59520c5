"""The equation at one quadrature point, -div(k grad u) + c u, apart from all contractions."""

from dataclasses import dataclass
from enum import IntEnum

from .._simd import Doubles, Index, Vec, lanes
from .variant import Variant


class Constant(IntEnum):
    """The layout of the `constants` array. The last four have one entry per axis."""

    CONDUCTIVITY = 0
    REACTION = 1
    VOLUME = 2
    ADJOINT_SIGN = 3
    INVERSE_H = 4
    FACE_AREA = 7
    INTERIOR_PENALTY = 10
    BOUNDARY_PENALTY = 13
    SIZE = 16


def stored_per_cell(variant: Variant) -> tuple[int, int, int]:
    """How many values a cell stores: of k, of c, and of k on both sides of its faces."""
    on_faces = 4 * variant.dim * variant.n_lines if variant.kind == "dg" else 0
    return (
        variant.conductivity_varies * variant.n_points,
        variant.reaction_varies * variant.n_points,
        variant.conductivity_varies * on_faces,
    )


@dataclass(frozen=True)
class Physics:
    """The coefficients of one batch of cells or faces. `stored` holds those that vary."""

    variant: Variant
    constants: Doubles
    stored: Doubles

    def of_cell_batch(self, batch: Index) -> "Physics":
        size = sum(stored_per_cell(self.variant)) * lanes()
        return Physics(self.variant, self.constants, self.stored.at(batch * size))

    def of_face_batch(self, batch: Index) -> "Physics":
        size = self.variant.n_lines * lanes()
        return Physics(self.variant, self.constants, self.stored.at(batch * size))

    def conductivity(self, point: Index) -> Vec:
        if self.variant.conductivity_varies:
            return self.stored.load(point * lanes())
        return self.constants[Constant.CONDUCTIVITY]

    def conductivities_at_face(self, face: int, point: Index) -> tuple[Vec, Vec]:
        """Inside the cell and in its neighbour; they differ where k jumps."""
        inside = sum(stored_per_cell(self.variant)[:2]) + 2 * face * self.variant.n_lines + point
        return self.conductivity(inside), self.conductivity(inside + self.variant.n_lines)

    def integrands(self, point: Index, u: Vec, gradient: list[Vec]) -> tuple[Vec | None, list[Vec]]:
        """What to integrate against v, if anything, and against grad v."""
        k = self.conductivity(point)
        flux = [k * component for component in gradient]
        if self.variant.reaction_varies:
            return u * self.stored.load((stored_per_cell(self.variant)[0] + point) * lanes()), flux
        return u * self.constants[Constant.REACTION] if self.variant.has_reaction else None, flux
