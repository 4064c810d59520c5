"""The methods by name. This is the only module of the solver that knows that there are several."""

from collections.abc import Callable
from typing import Any, Protocol

from sbm_core import Domain, Grid
from sbm_core.backend import DiscreteOperator, Field, Form, Partitioner, rough_boxes
from sbm_cutfem.backend import AssemblyMethod, GhostMethod, MomentMethod
from sbm_geometry import Shape
from sbm_geometry.backend import ShiftedMethod, Soundings

from ._physics.assembly import Assembly
from ._physics.conditions import Conditions
from ._physics.heat import Poisson
from ._physics.loading import Loading
from ._physics.solids import Solids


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


def make_method(name: str, assembly: Assembly, *settings: Any) -> Method:
    if len(assembly) == 1:
        return METHODS[name](*settings)
    if name != "cutfem":
        raise ValueError(
            f'Materials and contacts between bodies need method="cutfem", not {name!r}. Leave out '
            "method, kind, threshold and form."
        )
    return AssemblyMethod(assembly.shapes, assembly.materials, (), *settings)


def elastic_method(solids: Solids, loading: Loading, *settings: Any) -> Method:
    return AssemblyMethod(solids.shapes, solids.materials, loading.held, *settings)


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
            if cells.part.sum(len(rough_boxes(cells, field, name, only_jumps=True).cells)):
                return "cutfem"
    return "sbm"
