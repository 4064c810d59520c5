"""The Shifted Boundary Method's blocks and coarse level, for multigrid."""

from collections.abc import Iterator
from functools import cached_property

from .._arrays import Floats
from .._grid.runs import Runs
from .._operator.blocks import BoundaryBlocks, CellMatrices, SeparateBlocks
from .._operator.discretisation import whole_cell_diagonal, whole_cell_matrices
from .._operator.forms import Form
from .._operator.preconditioning import CoarseLevel, Preconditioning
from .._space.space import Space
from .._space.transfer import Transfer
from .coarse_matrix import coarse_terms
from .discretisation import ShiftedDiscretisation
from .strip import strip_blocks, strip_cells

_HIGHEST_DEGREE_OF_BLOCKS, _LEAST_PENALTY_OF_BLOCKS = 3, 1.0


def has_separate_blocks(degree: int, kind: str, form: Form) -> bool:
    """Whether the boundary's cells can be smoothed one by one."""
    is_mild = bool(form.truncated) and form.penalty >= _LEAST_PENALTY_OF_BLOCKS
    return kind == "cg" and degree <= _HIGHEST_DEGREE_OF_BLOCKS and is_mild


class ShiftedPreconditioning(Preconditioning):
    _discretisation: ShiftedDiscretisation

    def boundary_blocks(self) -> BoundaryBlocks:
        return strip_blocks(self.equation, self._strip, self._discretisation.integrals_within)

    def separate_blocks(self) -> SeparateBlocks | None:
        space = self.space
        if not has_separate_blocks(space.degree, space.kind, self.equation.form):
            return None
        size, dofs = self._discretisation.variant.n_points, space.numbering.cell_to_dofs

        def terms() -> Iterator[CellMatrices]:
            yield from whole_cell_matrices(self.equation, space.domain.owned_near(self._strip))
            for sweep in self._discretisation.plan.sweeps:
                yield from sweep.boundary_matrices(size**2 // 4)

        return SeparateBlocks([dofs(self._strip.keys())], terms(), is_symmetric=False)

    def inner_diagonal(self) -> Floats:
        if self.space.kind == "dg":
            return self._discretisation.diagonal()
        return whole_cell_diagonal(self.equation, self.space.domain.owned)

    def largest_inner_eigenvalue(self) -> float | None:
        return self._largest_in_a_cell() if self.space.kind == "cg" else None

    def coarsened(self) -> CoarseLevel:
        coarse = self._coarse_space
        terms = coarse_terms(
            self.equation.on_coarse_level(coarse), self._discretisation.boundary_points()
        )
        return CoarseLevel(coarse, terms, Transfer(self.space, coarse))

    @cached_property
    def _coarse_space(self) -> Space:
        return Space(self.space.domain, 1)

    @cached_property
    def _strip(self) -> Runs:
        return strip_cells(
            self.space.degree, self._coarse_space, self._discretisation.boundary_points()
        )
