"""The two discretisations, behind the one interface that `solve` and `Solution` use."""

from collections.abc import Iterator
from typing import Any

from sbm_core import Domain, Grid, Nitsche, SBMOperator, Space
from sbm_core._arrays import Field, Floats
from sbm_core._grid.ranks import Partitioner
from sbm_core._grid.runs import Runs
from sbm_core._operator.forms import Form
from sbm_cutfem import CutFEMOperator, cut_domain
from sbm_cutfem._operator.at_points import evaluate
from sbm_geometry import Shape, surrogate_domain

from ._linear.multigrid.strip import near_strip
from ._physics.conditions import Conditions
from ._physics.heat import Poisson


def _coefficients(problem: Poisson, conditions: Conditions) -> dict[str, Any]:
    return {
        "conductivity": problem.conductivity,
        "reaction": problem.reaction,
        "dirichlet": conditions.dirichlet,
        "robin": conditions.robin,
    }


class Shifted:
    def __init__(self, space: Space, problem: Poisson, conditions: Conditions, form: Form) -> None:
        coefficients = _coefficients(problem, conditions)
        self.operator = SBMOperator(space, form, insulated=conditions.insulated, **coefficients)

    @staticmethod
    def domain(shape: Shape, grid: Grid, threshold: float, partition: Partitioner | None) -> Domain:
        return surrogate_domain(shape, grid, threshold, partition=partition)

    def l2_error(self, u: Floats, exact: Field) -> float:
        return self.operator.space.l2_error(u, exact)

    def fluxes(self, u: Floats, f: Field, g: Field, flux: Field) -> Iterator[tuple[Floats, Floats]]:
        return self.operator._boundary_fluxes(u, f, g, flux)

    def cells_that_may_stick_out(self) -> Runs:
        domain = self.operator.space.domain
        return near_strip(domain, domain._rim())

    def boundary_values(self, u: Floats) -> Iterator[tuple[Floats, Floats]]:
        space = self.operator.space
        for points in self.operator._boundary_points():
            extension = self.operator._equation.extension(points.feet, points.shifted)
            values = extension @ u[space._cell_to_dofs(points.cells)][..., None]
            yield space._points_in_cells(points.cells, points.shifted), values.ravel()


class Cut:
    def __init__(self, space: Space, problem: Poisson, conditions: Conditions, form: Form) -> None:
        if not isinstance(form, Nitsche):
            raise TypeError(f"CutFEM's form must be Nitsche(penalty=...), got {form!r}.")
        self.operator = CutFEMOperator(space, form, **_coefficients(problem, conditions))

    @staticmethod
    def domain(shape: Shape, grid: Grid, threshold: float, partition: Partitioner | None) -> Domain:
        return cut_domain(shape, grid, partition=partition)

    def l2_error(self, u: Floats, exact: Field) -> float:
        return self.operator.l2_error(u, exact)

    def fluxes(self, u: Floats, f: Field, g: Field, flux: Field) -> Iterator[tuple[Floats, Floats]]:
        yield self.operator._boundary_fluxes(u, g, flux)

    def cells_that_may_stick_out(self) -> Runs:
        return self.operator._domain._cut & self.operator._domain.owned

    def boundary_values(self, u: Floats) -> Iterator[tuple[Floats, Floats]]:
        for share in self.operator._plan.sweeps:
            for points in share.boundary_terms():
                space = self.operator.space
                yield points.positions(space.domain.grid), evaluate(space, u, points)[0]


Method = Shifted | Cut
METHODS: dict[str, type[Method]] = {"sbm": Shifted, "cutfem": Cut}
