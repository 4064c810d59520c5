"""The equation at one quadrature point, -div(flux) + c u, apart from all contractions."""

from dataclasses import dataclass
from enum import IntEnum
from functools import reduce

from .._simd.memory import Doubles
from .._simd.values import Index, Vec, lanes, splat
from .variant import Variant


class Constant(IntEnum):
    """The layout of the `constants` array. Those three apart have one entry per axis."""

    MODULUS = 0
    REACTION = 1
    VOLUME = 2
    ADJOINT_SIGN = 3
    INVERSE_H = 4
    FACE_AREA = 7
    INTERIOR_PENALTY = 10
    BOUNDARY_PENALTY = 13
    AXES = 16  # Row by row, with three entries for each; see `Domain.axes`.
    LAW_FACTORS = 25  # One for each term of the law.


def stored_per_cell(variant: Variant) -> tuple[int, int, int]:
    """How many values a cell stores: of k, of c, and of k on both sides of its faces."""
    on_faces = 4 * variant.dim * variant.n_lines if variant.kind == "dg" else 0
    return (
        variant.modulus_varies * variant.n_points,
        variant.reaction_varies * variant.n_points,
        variant.modulus_varies * on_faces,
    )


@dataclass(frozen=True)
class PointTerms:
    """The coefficients of one batch of cells or faces. `stored` holds those that vary."""

    variant: Variant
    constants: Doubles
    stored: Doubles

    def of_cell_batch(self, batch: Index) -> "PointTerms":
        size = sum(stored_per_cell(self.variant)) * lanes()
        return PointTerms(self.variant, self.constants, self.stored.at(batch * size))

    def of_face_batch(self, batch: Index) -> "PointTerms":
        size = self.variant.n_lines * lanes()
        return PointTerms(self.variant, self.constants, self.stored.at(batch * size))

    def modulus(self, point: Index) -> Vec:
        if self.variant.modulus_varies:
            return self.stored.load(point * lanes())
        return self.constants[Constant.MODULUS]

    def moduli_at_face(self, face: int, point: Index) -> tuple[Vec, Vec]:
        """Inside the cell and in its neighbour; they differ where k jumps."""
        inside = sum(stored_per_cell(self.variant)[:2]) + 2 * face * self.variant.n_lines + point
        return self.modulus(inside), self.modulus(inside + self.variant.n_lines)

    def source(self, point: Index, u: Vec) -> Vec | None:
        """What to integrate against v, if anything."""
        if self.variant.reaction_varies:
            return u * self.stored.load((stored_per_cell(self.variant)[0] + point) * lanes())
        return u * self.constants[Constant.REACTION] if self.variant.has_reaction else None

    def fluxes(self, point: Index, weight: Vec, gradient: list[list[Vec]]) -> list[list[Vec]]:
        """What to integrate against grad v, times `weight`. Both are [component][axis]."""
        k, dim = self.modulus(point) * weight, self.variant.dim
        if self.variant.is_diffusion:
            return [[k * slope for slope in gradient[0]]]
        slopes = [slope for row in gradient for slope in self._turned(row, (3, 1))]
        parts: list[list[Vec]] = [[] for _ in slopes]
        for number, couplings in enumerate(self.variant.couplings):
            factor = k * self.constants[Constant.LAW_FACTORS + number]
            # Entries that add the same slopes, as those of a symmetric flux do, share the product.
            products = {
                added: factor * reduce(Vec.__add__, [slopes[j] for j in added])
                for added in filter(None, dict.fromkeys(couplings))
            }
            for entry, added in zip(parts, couplings, strict=True):
                entry += [products[added]] if added else []
        fluxes = [reduce(Vec.__add__, entry or [splat(0)]) for entry in parts]
        return [self._turned(fluxes[i : i + dim], (1, 3)) for i in range(0, len(fluxes), dim)]

    def _turned(self, vector: list[Vec], strides: tuple[int, int]) -> list[Vec]:
        """From the cells' axes to the coordinates', or with the `strides` swapped, back."""
        if not self.variant.is_turned:
            return vector
        entries = (
            [
                self.constants[Constant.AXES + i * strides[0] + j * strides[1]] * v
                for i, v in enumerate(vector)
            ]
            for j in range(len(vector))
        )
        return [reduce(Vec.__add__, row) for row in entries]
