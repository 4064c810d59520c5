"""The Shifted Boundary Method, from a shape to an operator."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sbm_core import Domain, Grid, Nitsche, SBMOperator, Space
from sbm_core.backend import Coefficients, Form, Partitioner, format_point, has_separate_blocks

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

    def domain(
        self, shape: Shape, bodies: Sequence[Shape], grid: Grid, partition: Partitioner | None
    ) -> Domain:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ThinPartWarning)
            domain = surrogate_domain(shape, grid, self.threshold, partition=partition)
        complaints, soundings = [warning.message for warning in caught], Soundings(shape, grid)
        has_lost_part = any(isinstance(message, ThinPartWarning) for message in complaints)
        for direction, feature, fate in (-1, "wall", "drops"), (1, "gap", "bridges"):
            found = soundings.misread(domain, direction)
            if found and domain.part.rank == 0 and not (has_lost_part and feature == "wall"):
                complaints.append(
                    ThinPartWarning(
                        f"The shifted boundary method {fate} a {feature} of width "
                        f"{found.width:.3g} near x = {format_point(found.x)}. "
                        'Use method="cutfem", or more cells.'
                    )
                )
        for complaint in complaints:
            warnings.warn(complaint, stacklevel=3)
        return domain

    @property
    def _form(self) -> Form:
        return self.form or Nitsche(truncated=self.threshold != 1)

    def operator(self, domain: Domain, given: Coefficients) -> SBMOperator:
        return SBMOperator(
            Space(domain, self.degree, self.kind),
            self._form,
            conductivity=given.moduli[0],
            reaction=given.reaction,
            dirichlet=given.dirichlet,
            robin=given.robin,
            insulated=given.insulated,
        )

    def strip_width(self, dim: int) -> float:
        if isinstance(self._form, Form) and has_separate_blocks(self.degree, self.kind, self._form):
            return 0.0  # Its blocks are inverted one by one, without fill.
        n = self.degree + 1
        return n ** (dim - 1) * (2 if self.kind == "dg" else self.degree / n)
