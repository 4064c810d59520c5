"""The Shifted Boundary Method, from a shape to an operator."""

from dataclasses import dataclass
from typing import Any

from sbm_core import Domain, Grid, Nitsche, SBMOperator, Space
from sbm_core.backend import Form, Partitioner

from .._shapes.shape import Shape
from .surrogate_domain import surrogate_domain


@dataclass(frozen=True)
class ShiftedMethod:
    degree: int
    kind: Any
    threshold: float
    form: Form | None

    def domain(self, shape: Shape, grid: Grid, partition: Partitioner | None) -> Domain:
        return surrogate_domain(shape, grid, self.threshold, partition=partition)

    def operator(self, domain: Domain, **coefficients: Any) -> SBMOperator:
        form = self.form or Nitsche(truncated=self.threshold != 1)
        return SBMOperator(Space(domain, self.degree, self.kind), form, **coefficients)

    def strip_width(self, dim: int) -> float:
        n = self.degree + 1
        return n ** (dim - 1) * (2 if self.kind == "dg" else self.degree / n)
