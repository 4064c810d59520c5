"""A heat problem on one space: its method, its operator, and what anchors its level."""

import warnings
from functools import cached_property
from typing import cast

import numpy as np

from sbm_core import Domain, Grid
from sbm_core.backend import (
    Coefficients,
    Floats,
    Freedom,
    Ints,
    Load,
    Partitioner,
    format_point,
)
from sbm_cutfem.backend import PieceSampling, by_bodies, jump_places
from sbm_geometry.backend import Soundings

from ..._linear.floating import separate_piece
from ..._problem.placement import Placement
from ..._problem.units import metres_of
from ..._system.methods import Settings
from ..._system.system import Place, System
from .boundary_data import ThermalBoundary
from .conductors import Conductors, per_unit
from .data_checks import data_of, is_nonlinear
from .problem import Poisson
from .responses import Freezing, OperatingPoint, exchanges, frozen
from .statement import HeatStatement

_RESERVE = 4.0  # A conductivity at the surface of a piece may be so many times that inside.
_ANCHORED = 1e-3  # A negative reaction can cancel what anchors an island; then it gets no level.


class HeatSystem(System[Poisson]):
    """`unanchored` lists the islands whose level nothing sets, and `pinned` those that are held.

    Coefficients that depend on T or on t are taken `about` an operating point.
    """

    statement_type = HeatStatement

    def __init__(
        self,
        problem: Poisson,
        settings: Settings,
        place: Place,
        degree: int,
        about: OperatingPoint = OperatingPoint(0.0),  # noqa: B008 (immutable)
    ) -> None:
        self.about, self.scaled = about, per_unit(problem)
        super().__init__(problem, settings, place, degree)

    def data(
        self,
        problem: Poisson,
        time: float = 0.0,
        value_of: Freezing | None = None,
        about: OperatingPoint | None = None,
    ) -> tuple[Poisson, Conductors, ThermalBoundary]:
        """The problem per unit of the coordinates, and that body by body and region by region.

        Its data are those of that `time`, unless a function gives the `value_of` each.
        """
        scaled = self.scaled if problem is self.problem else per_unit(problem)
        scaled = frozen(scaled, value_of or (lambda datum: datum.at(time)))
        conductors = Conductors(scaled, self.bodies, about or self.about, time)
        return (
            scaled,
            conductors,
            ThermalBoundary(exchanges(scaled, time, about or self.about), self.regions),
        )

    @cached_property
    def densities(self) -> Floats:
        """The heat capacities, per unit of the coordinates."""
        both = [self.bodies.each(self.problem, key) for key in ("density", "specific_heat")]
        for key, values in zip(("density", "specific_heat"), both, strict=True):
            if missing := [body for body, value in enumerate(values) if value is None]:
                whose = f" for {self.bodies.listing(missing)}" * (len(self.bodies) > 1)
                raise ValueError(
                    f"A transient needs each body's heat capacity, but there is no {key}{whose}. "
                    "Give density and specific_heat, in general or in each material."
                )
        return np.asarray(np.prod(both, axis=0) * metres_of(self.problem) ** self.problem.shape.dim)

    def coefficients(self, problem: Poisson) -> Coefficients:
        scaled, conductors, boundary = self.data(problem, self.about.time)
        return Coefficients(
            conductors.conductivities,
            conductors.laws,
            boundary.dirichlet,
            boundary.robin,
            scaled.reaction,
            boundary.insulated if self.method == "sbm" else False,
            resistances=conductors.resistances,
            reserve=_RESERVE if any(conductors.added_moduli) else 1.0,
        )

    def _method_name(self, grid: Grid, partition: Partitioner | None) -> str:
        needs = {
            "A transient": self.settings.analysis is not None and self.densities.size,
            "Radiation, or a datum that depends on T,": is_nonlinear(self.problem),
            "An anisotropic conductivity": any(
                isinstance(d.value, tuple) for d in data_of(self.problem) if d.key == "conductivity"
            ),
        }
        asked = self.settings.asked
        for need in filter(needs.__getitem__, needs):
            if asked in ("auto", "cutfem"):
                return "cutfem"
            raise ValueError(
                f'{need} needs method="cutfem", not {asked!r}. Leave out method, kind, threshold '
                "and form."
            )
        if asked == "auto":
            return "sbm" if self._suits_sbm(grid, partition) else "cutfem"
        if self.problem.loads and asked != "cutfem":
            raise ValueError(
                f'Loads that add up need method="cutfem", not {asked!r}. Leave out method, kind, '
                "threshold and form, or state them as conditions of the boundary."
            )
        if len(self.bodies) > 1 and asked != "cutfem":
            raise ValueError(
                f'Materials and contacts between bodies need method="cutfem", not {asked!r}. Leave '
                "out method, kind, threshold and form."
            )
        return asked

    def _suits_sbm(self, grid: Grid, partition: Partitioner | None) -> bool:
        """SBM needs Dirichlet data without a seam, one resolved body, and no jumps."""
        scaled, conductors, boundary = self.data(self.problem)
        if boundary.dirichlet is not True or len(self.bodies) > 1:
            return False
        soundings = Soundings(scaled.shape, grid)
        if not soundings.is_resolved() or soundings.has_seam(self.regions):
            return False
        (source,), (k,) = conductors.sources, conductors.conductivities
        fields = {"The source f": source, "conductivity": k, "reaction": scaled.reaction}
        if not any(map(callable, fields.values())):
            return True
        cells = soundings.cells(partition)
        return not any(cells.part.sum(jump_places(cells, f, n).size) for n, f in fields.items())

    def _prepare(self) -> None:
        scaled, conductors, boundary = self.data(self.problem, self.about.time)
        discretisation, self._part = self.operator.discretisation, self.space.domain.part
        if scaled.names_bodies or len(self.bodies) > 1:
            self.bodies.refuse_lost_materials(scaled, self.body_volumes)
            conductors.check_contacts(self.touches)
            self._warn_of_lone_bodies("no heat is conducted")
        if (self.settings.asked, self.method) != ("auto", "sbm"):  # That choice has ruled them out.
            warn_of_jumps(self.space.domain, conductors)
        self.islands = discretisation.islands()
        self.unanchored = self.pinned = np.empty(0, dtype=np.int64)
        self.of_one: Floats | None = None
        if boundary.dirichlet is True or self.settings.analysis:  # The capacity anchors it.
            return
        # The product with a constant, from the terms that feel one and so without cancellation.
        self.of_one = discretisation.load(Load(scaled.reaction, 1.0, boundary.robin))
        self.unanchored = free = np.flatnonzero(self.sums(np.abs(self.of_one)) == 0)
        freedom = Freedom(free, np.zeros((len(free), self.space.dim)), np.ones((len(free), 1, 1)))
        if len(free) and discretisation.pin(self.islands, freedom):
            self.pinned = free

    def balance(self, rhs: Floats) -> None:
        if self.of_one is not None:
            self.take_out_levels(rhs)
        if len(self.pinned):
            self.spread_rest(rhs)

    def take_out_levels(self, rhs: Floats) -> Floats:
        """Returns the constant that balances each anchored island, and takes its load out."""
        assert self.of_one is not None
        net, anchors, sizes = map(self.sums, (rhs, self.of_one, np.abs(self.of_one)))
        levels = np.divide(net, anchors, np.zeros_like(net), where=anchors > _ANCHORED * sizes)
        rhs -= self.spread(levels) * self.of_one
        return levels

    def spread_rest(self, rhs: Floats) -> None:
        """Takes what is left of each unanchored island's load out of its volume."""
        is_free = np.isin(np.arange(self.islands.n_islands), self.unanchored)
        rhs -= self.spread(self.sums(rhs) * is_free / self.island_volumes) * self.measures

    @cached_property
    def areas(self) -> Floats:
        """The areas of the regions, as the loads integrate them."""
        placement = Placement(self.problem.conditions, self.regions)
        ones = Load(flux=placement.ones)
        unit = self.operator.sampling.boundary_fluxes(np.zeros(self.space.n_dofs), ones)
        return placement.totals(unit, self._part)

    def sums(self, vector: Floats) -> Floats:
        """Adds up the entries of each island."""
        owned, (count, labels) = self.space.numbering.owned.keys(), self.islands
        if labels is None:
            return self._part.sum([vector[owned].sum()])
        return self._part.sum(np.bincount(labels[owned], vector[owned], count))

    def spread(self, values: Floats) -> Floats:
        """Turns one value for each island into one for each unknown."""
        return values[0] if self.islands.labels is None else values[self.islands.labels]

    @cached_property
    def measures(self) -> Floats:
        return self.operator.discretisation.load(Load(1.0))

    @cached_property
    def bodies_of_nodes(self) -> Ints:
        return cast(PieceSampling, self.operator.sampling).bodies_of_nodes()

    def body_measures(self, body: int) -> Floats:
        """The integral of each basis function over one body."""
        sources = tuple(float(number == body) for number in range(len(self.bodies)))
        return self.operator.discretisation.load(Load(1.0, body_sources=sources))

    @property
    def island_volumes(self) -> Floats:
        return np.maximum(self.sums(self.measures), np.finfo(np.float64).tiny)

    def island_name(self, island: int) -> str:
        count, labels = self.islands
        if labels is None:
            return "the shape"
        x = self.space.nodes()[:, labels == island]
        return separate_piece(x, self._part, len(self.unanchored), count)


def warn_of_jumps(domain: Domain, conductors: Conductors) -> None:
    """No polynomial can follow a conductivity that jumps inside cells."""
    shapes = conductors.bodies.shapes
    for bodies, conductivity in by_bodies(conductors.conductivities):
        x = jump_places(domain, conductivity, "conductivity")
        if x.size:  # The deepest, since a jump just outside spoils the cut cells too.
            levels = np.min([shapes[b].level_set(x) for b in np.flatnonzero(bodies)], axis=0)
            x = x[:, [levels.argmin()]]
        places = np.hstack(domain.part.collect(x))
        if places.size and domain.part.rank == 0:
            warnings.warn(
                f"The conductivity jumps inside cells, near x = {format_point(places[:, 0])}. The "
                "result may be off by 10% or more. Make each side of the jump a named body, and "
                "give it a material.",
                stacklevel=3,
            )
