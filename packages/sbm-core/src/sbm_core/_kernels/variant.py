"""What a kernel knows at compile time."""

from dataclasses import dataclass

from .._space.basis import Basis, nodal_basis

_SCRATCH_BYTES = 40_000  # About a first-level cache. Cutting runs shorter measured slower.
_MIN_SEGMENT_CELLS = 16


@dataclass(frozen=True)
class Variant:
    dim: int
    degree: int
    kind: str
    general: bool = False  # The paper's algorithms, and not the constant-coefficient path.
    modulus_varies: bool = False
    reaction_varies: bool = False
    has_reaction: bool = False
    truncated: bool = False  # See `Nitsche`.
    components: int = 1
    is_turned: bool = False  # Whether the law must be applied in other axes than the cells'.
    couplings: tuple[tuple[tuple[int, ...], ...], ...] = ()  # See `Law.couplings`.

    @property
    def is_diffusion(self) -> bool:
        """Whether the field is a scalar whose flux is the modulus times its gradient."""
        return not self.couplings

    @property
    def basis(self) -> Basis:
        return nodal_basis(self.degree, self.kind)

    @property
    def n(self) -> int:
        """Nodes, and Gauss points, per axis of a cell."""
        return self.degree + 1

    @property
    def step(self) -> int:
        """Nodes from one cell to the next along x."""
        return self.degree if self.kind == "cg" else self.n

    @property
    def n_lines(self) -> int:
        """Node lines of a cell, and Gauss points of a face."""
        return self.n ** (self.dim - 1)

    @property
    def n_points(self) -> int:
        """Nodes, and Gauss points, of a cell."""
        return self.n**self.dim

    @property
    def max_segment_cells(self) -> int:
        """A multiple of every vector width."""
        fitting = _SCRATCH_BYTES // (8 * self.n_lines * self.step * self.components)
        return max(_MIN_SEGMENT_CELLS, fitting // 8 * 8)
