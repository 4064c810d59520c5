"""The methods by name. This is the only module of the solver that knows that there are several."""

from collections.abc import Callable
from typing import Protocol

from sbm_core import Domain, Grid
from sbm_core.backend import DiscreteOperator, Field, Form, Partitioner
from sbm_cutfem.backend import GhostMethod
from sbm_geometry import Shape
from sbm_geometry.backend import ShiftedMethod


class Method(Protocol):
    """The way from a shape to an operator, whose `discretisation` does all the rest."""

    def domain(self, shape: Shape, grid: Grid, partition: Partitioner | None) -> Domain: ...

    def operator(
        self,
        domain: Domain,
        *,
        conductivity: Field,
        reaction: Field,
        dirichlet: Field,
        robin: Field,
        insulated: Field,
    ) -> DiscreteOperator: ...

    def strip_width(self, dim: int) -> float:
        """The unknowns that a cut through the boundary blocks severs, per cell of its length."""


# Each is made from the degree, the kind, the threshold and the form.
METHODS: dict[str, Callable[[int, str, float, Form | None], Method]] = {
    "sbm": ShiftedMethod,
    "cutfem": GhostMethod,
}
