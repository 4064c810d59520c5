"""The Shifted Boundary Method, from a shape to an operator."""

import warnings
from dataclasses import dataclass
from typing import Any

from sbm_core import Domain, Grid, Nitsche, SBMOperator, Space
from sbm_core.backend import Form, Partitioner, format_point

from .._shapes.shape import Shape
from .soundings import Soundings
from .surrogate_domain import surrogate_domain
from .thin_parts import ThinPartWarning


@dataclass(frozen=True)
class ShiftedMethod:
    degree: int
    kind: Any
    threshold: float
    form: Form | None

    def domain(self, shape: Shape, grid: Grid, partition: Partitioner | None) -> Domain:
        domain = surrogate_domain(shape, grid, self.threshold, partition=partition)
        soundings = Soundings(shape, grid)
        for direction, feature, fate in (-1, "wall", "drops"), (1, "gap", "bridges"):
            found = soundings.misread(domain, direction)
            if found is not None and domain.part.rank == 0:
                warnings.warn(
                    f"The shifted boundary method {fate} a {feature} of width {found.width:.3g} "
                    f'near x = {format_point(found.x)}. Use method="cutfem", or more cells.',
                    ThinPartWarning,
                    stacklevel=3,
                )
        return domain

    def operator(self, domain: Domain, **coefficients: Any) -> SBMOperator:
        form = self.form or Nitsche(truncated=self.threshold != 1)
        return SBMOperator(Space(domain, self.degree, self.kind), form, **coefficients)

    def strip_width(self, dim: int) -> float:
        n = self.degree + 1
        return n ** (dim - 1) * (2 if self.kind == "dg" else self.degree / n)
