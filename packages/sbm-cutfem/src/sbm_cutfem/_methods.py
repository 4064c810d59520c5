"""CutFEM, from a shape to an operator."""

from collections.abc import Sequence
from typing import Any

from sbm_core import Domain, Grid, Nitsche, Space
from sbm_core.backend import Field, Form, Held, Materials, Partitioner, with_components
from sbm_geometry import Shape

from ._cutfem_operator import AssemblyOperator, CutFEMOperator
from ._paper.quadrature.cut_domain import cut_domain
from ._pieces.domain import piece_domain
from ._terms.equations import HIGHEST_DEGREE_OF_BLOCKS


class GhostMethod:
    """As in the paper: Saye's rules, and a ghost penalty on all cut cells."""

    def __init__(self, degree: int, kind: str, threshold: float, form: Form | None) -> None:
        if kind == "dg":
            raise ValueError('CutFEM has continuous elements only. Use kind="cg" or method="sbm".')
        if not isinstance(form, Nitsche | None):
            raise TypeError(f"CutFEM's form must be Nitsche(penalty=...), got {form!r}.")
        self._degree, self._form = degree, form or Nitsche()

    def domain(self, shape: Shape, grid: Grid, partition: Partitioner | None) -> Domain:
        return cut_domain(shape, grid, partition=partition)

    def operator(self, domain: Domain, *, insulated: Field, **coefficients: Any) -> CutFEMOperator:
        """Insulated boundary needs no mark, since it is tight anyway."""
        return CutFEMOperator(Space(domain, self._degree), self._form, **coefficients)

    def strip_width(self, dim: int) -> float:
        """The ghost penalty couples whole cells."""
        return self._degree * (self._degree + 1) ** (dim - 1)


class MomentMethod(GhostMethod):
    """Cut cells from moments, with separate unknowns for separate pieces."""

    def domain(self, shape: Shape, grid: Grid, partition: Partitioner | None) -> Domain:
        return piece_domain(shape, grid, self._degree, partition=partition)

    def strip_width(self, dim: int) -> float:
        """Blocks that are inverted one by one have no fill."""
        return super().strip_width(dim) if self._degree > HIGHEST_DEGREE_OF_BLOCKS else 0.0


class AssemblyMethod(MomentMethod):
    """The same for any law, on a shape whose `bodies` each have their own unknowns."""

    def __init__(
        self, bodies: Sequence[Shape], materials: Materials, held: tuple[Held, ...], *settings: Any
    ) -> None:
        super().__init__(*settings)
        self._bodies, self._materials, self._held = bodies, materials, held

    def domain(self, shape: Shape, grid: Grid, partition: Partitioner | None) -> Domain:
        return piece_domain(shape, grid, self._degree, bodies=self._bodies, partition=partition)

    def operator(self, domain: Domain, *, insulated: Field, **coefficients: Any) -> CutFEMOperator:
        components = len(self._materials.laws[0].tensor(domain.dim))
        space = with_components(Space(domain, self._degree), components)
        return AssemblyOperator(self._materials, self._held, space, self._form, **coefficients)
