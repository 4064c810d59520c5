"""The two CutFEM methods, each from a shape to an operator."""

from collections.abc import Sequence

from sbm_core import Domain, Grid, Nitsche, Space
from sbm_core.backend import Coefficients, Form, Partitioner
from sbm_geometry import Shape

from ._cutfem_operator import CutFEMOperator, check_form_and_kind
from ._paper.quadrature.cut_domain import cut_domain
from ._pieces.domain import piece_domain
from ._pieces.vector_space import with_components
from ._terms.preconditioning import HIGHEST_DEGREE_OF_BLOCKS


class CutCellMethod:
    """The default: moments, separate unknowns for separate pieces, several bodies, and any law."""

    def __init__(self, degree: int, kind: str, threshold: float, form: Form | None) -> None:
        self._degree, self._form = degree, check_form_and_kind(form or Nitsche(), kind)

    def domain(
        self, shape: Shape, bodies: Sequence[Shape], grid: Grid, partition: Partitioner | None
    ) -> Domain:
        return piece_domain(shape, grid, self._degree, bodies=bodies, partition=partition)

    def operator(self, domain: Domain, given: Coefficients) -> CutFEMOperator:
        space = with_components(Space(domain, self._degree), len(given.laws[0].tensor(domain.dim)))
        return CutFEMOperator._of_bodies(space, self._form, given)  # noqa: SLF001

    def strip_width(self, dim: int) -> float:
        """Blocks that are inverted one by one have no fill."""
        is_solved_exactly = self._degree > HIGHEST_DEGREE_OF_BLOCKS
        return is_solved_exactly * self._degree * (self._degree + 1) ** (dim - 1)


class GhostMethod:
    """The paper's: Saye's rules, and a ghost penalty on all cut cells."""

    def __init__(self, degree: int, kind: str, threshold: float, form: Form | None) -> None:
        self._degree, self._form = degree, check_form_and_kind(form or Nitsche(), kind)

    def domain(
        self, shape: Shape, bodies: Sequence[Shape], grid: Grid, partition: Partitioner | None
    ) -> Domain:
        return cut_domain(shape, grid, partition=partition)

    def operator(self, domain: Domain, given: Coefficients) -> CutFEMOperator:
        """Insulated boundary needs no mark, since it is tight anyway."""
        return CutFEMOperator(
            Space(domain, self._degree),
            self._form,
            conductivity=given.moduli[0],
            reaction=given.reaction,
            dirichlet=given.dirichlet,
            robin=given.robin,
        )

    def strip_width(self, dim: int) -> float:
        """The ghost penalty couples whole cells."""
        return self._degree * (self._degree + 1) ** (dim - 1)
