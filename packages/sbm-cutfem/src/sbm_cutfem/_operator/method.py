"""The paper's CutFEM, from a shape to an operator."""

from typing import Any

from sbm_core import Domain, Grid, Nitsche, Space
from sbm_core.backend import Field, Form, Partitioner
from sbm_geometry import Shape

from .._quadrature.cut_domain import cut_domain
from .operator import CutFEMOperator


class GhostMethod:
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
