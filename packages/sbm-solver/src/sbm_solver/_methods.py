"""The methods by name. This is the only module of the solver that knows that there are several."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from sbm_core import Domain, Grid
from sbm_core.backend import Coefficients, DiscreteOperator, Form, Partitioner
from sbm_cutfem.backend import CutCellMethod, GhostMethod, jump_places
from sbm_geometry import Shape
from sbm_geometry.backend import ShiftedMethod, Soundings

from ._physics.assembly import Assembly
from ._physics.bodies import Bodies
from ._physics.conditions import Conditions
from ._physics.heat import Poisson


class Method(Protocol):
    """The way from a shape to an operator, whose `discretisation` does all the rest."""

    def domain(
        self, shape: Shape, bodies: Sequence[Shape], grid: Grid, partition: Partitioner | None
    ) -> Domain: ...

    def operator(self, domain: Domain, given: Coefficients) -> DiscreteOperator: ...

    def strip_width(self, dim: int) -> float:
        """The unknowns that a cut through the boundary blocks severs, per cell of its length."""


# Each is made from the degree, the kind, the threshold and the form.
METHODS: dict[str, Callable[[int, str, float, Form | None], Method]] = {
    "sbm": ShiftedMethod,
    "cutfem": CutCellMethod,
    "paper-cutfem": GhostMethod,
}


def make_method(name: str, assembly: Bodies, *settings: Any) -> Method:
    if len(assembly) > 1 and name != "cutfem":
        raise ValueError(
            f'Materials and contacts between bodies need method="cutfem", not {name!r}. Leave out '
            "method, kind, threshold and form."
        )
    return METHODS[name](*settings)


def choose_method(
    problem: Poisson,
    assembly: Assembly,
    conditions: Conditions,
    grid: Grid,
    partition: Partitioner | None,
) -> str:
    """SBM where it is right: Dirichlet data without a seam, one resolved body, and no jumps."""
    if conditions.dirichlet is not True or len(assembly) > 1:
        return "cutfem"
    soundings = Soundings(problem.shape, grid)
    if not soundings.is_resolved() or soundings.has_seam(conditions.regions):
        return "cutfem"
    fields = {
        "The source f": assembly.sources[0],
        "conductivity": assembly.conductivities[0],
        "reaction": problem.reaction,
    }
    if any(map(callable, fields.values())):
        cells = soundings.cells(partition)
        for name, field in fields.items():
            if cells.part.sum(jump_places(cells, field, name).size):
                return "cutfem"
    return "sbm"
