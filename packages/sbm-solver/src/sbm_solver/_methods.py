"""The methods by name. This is the only module of the solver that knows that there are several."""

from collections.abc import Callable
from typing import Protocol

from sbm_core import Domain, Grid
from sbm_core.backend import DiscreteOperator, Field, Form, Partitioner
from sbm_cutfem.backend import GhostMethod, MomentMethod, rough_boxes
from sbm_geometry import Shape
from sbm_geometry.backend import ShiftedMethod, Soundings

from ._physics.conditions import Conditions
from ._physics.heat import Poisson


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
    "cutfem": MomentMethod,
    "paper-cutfem": GhostMethod,
}


def choose_method(
    problem: Poisson, conditions: Conditions, grid: Grid, partition: Partitioner | None
) -> str:
    """SBM where it is right: Dirichlet data without a seam, a resolved shape, and no jumps."""
    if conditions.dirichlet is not True:
        return "cutfem"
    soundings = Soundings(problem.shape, grid)
    if not soundings.is_resolved() or soundings.has_seam(conditions.regions):
        return "cutfem"
    fields = {
        "The source f": problem.source,
        "conductivity": problem.conductivity,
        "reaction": problem.reaction,
    }
    if any(map(callable, fields.values())):
        cells = soundings.cells(partition)
        for name, field in fields.items():
            if cells.part.sum(len(rough_boxes(cells, field, name, only_jumps=True).cells)):
                return "cutfem"
    return "sbm"
