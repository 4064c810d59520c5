"""An elastic problem in words."""

import math
from typing import Any, cast

import numpy as np

from sbm_cutfem.backend import Coverage

from ..._problem.quantities import Default
from ..._problem.statement import LEAST_DENSITY, Least, Statement, as_words
from ..heat.problem import Poisson
from ..heat.statement import HeatStatement
from .conditions import Displacement, ElasticCondition, Fixed, Moment, Sliding, Spring, TotalLoad
from .problem import Elasticity
from .solids import Solids

_LEAST = (
    Least("young", 1e6, "Pa", "200 GPa"),
    Least("yield_strength", 1e4, "Pa", "200 MPa"),
    LEAST_DENSITY,
)
_MOST_GRAVITY = 300.0  # More is likely in in/s^2 or mm/s^2.


class ElasticStatement(Statement[Elasticity]):
    title, between_bodies = "Supports and loads", "bonded to another body"

    def condition(self, condition: ElasticCondition) -> str:
        kind, units = super().condition(condition), self.units
        if isinstance(condition, Fixed | Sliding):
            return kind
        if isinstance(condition, Spring):
            normal, across = (as_words(k, units.of("Pa/m")) for k in cast(Any, condition.stiffness))
            return f"{kind}, {normal} along the normal and {across} across it"
        if isinstance(condition, TotalLoad):
            unit = units.total("N m" if isinstance(condition, Moment) else "N")
            at = getattr(condition, "at", None)
            return f"{kind} {as_words(condition.value, unit)} in total" + (
                f", at {as_words(at, units.coordinate)}" if at else ""
            )
        unit = units.of("m" if isinstance(condition, Displacement) else "Pa")
        return f"{kind} {as_words(condition.value, unit)}"

    def materials(self) -> list[str]:
        solids, units, texts = Solids(self.problem, self.bodies), self.units, []
        for body, force in enumerate(solids.given_forces):
            young, ratio = as_words(solids.youngs[body], units.of("Pa")), solids.laws[body].poisson
            texts.append(f"Young's modulus {young}, Poisson's ratio {as_words(ratio)}")
            if solids.expansions is not None:
                texts[-1] += f", expansion {as_words(solids.expansions[body], units.of('/K'))}"
            if solids.strengths[body] > 0:
                texts[-1] += f", yield strength {as_words(solids.strengths[body], units.of('Pa'))}"
            if solids.densities[body] > 0:
                texts[-1] += f", density {as_words(solids.densities[body], units.of('kg/m³'))}"
            if force is not None:
                texts[-1] += f", body force {as_words(force, units.of('N/m³'))}"
        return texts

    def facts(self) -> list[tuple[str, str]]:
        problem = self.problem
        facts = [("Plane", problem.plane or "stress")] * (problem.shape.dim == 2)
        if (given := problem.temperature) is not None:
            text = "that of the heat problem" if isinstance(given, Poisson) else as_words(given)
            reference = as_words(problem.reference_temperature)
            facts.append(("Temperature", f"{text}; no thermal strain at {reference}"))
        if problem.gravity is not None:
            facts.append(("Gravity", as_words(problem.gravity, self.units.of("m/s²"))))
        if spin := problem.spin:
            through = as_words(spin.point, self.units.coordinate)
            facts.append(
                ("Spin", f"{spin.rpm:g} rpm about {as_words(spin.axis)} through {through}")
            )
        return facts + [("Contacts", "bodies that touch are bonded")] * (len(self.bodies) > 1)

    def coupled(self) -> dict[str, Statement[Any]]:
        heat = self.problem.temperature
        return {"heat": HeatStatement(heat, self.bodies)} if isinstance(heat, Poisson) else {}

    def jump_between(self, first: int, second: int) -> str | None:
        return "stress" if Solids(self.problem, self.bodies).are_unlike(first, second) else None

    def warnings_on(self, coverage: Coverage) -> list[str]:
        sliding = (n for n, c in enumerate(self.problem.boundary) if isinstance(c, Sliding))
        return [
            f"{self.condition_names[number]!r} slides on flat facets that meet at "
            f"{math.degrees(angle):.3g} degrees. Those are held as edges, so a round face cannot "
            "turn there, and is clamped. If it is round, use a STEP file, or export 24 or more "
            "facets to a circle."
            for number in sliding
            if (angle := coverage.facet_angle(number))
        ]

    def notes(self) -> list[str]:
        problem, notes = self.problem, super().notes() + self._notes_on_general("young", "Pa")
        if problem.temperature is not None and isinstance(problem.reference_temperature, Default):
            notes.append("No reference_temperature is given, so the part is free of stress at 0.")
        if self.problem.plane is None and self.problem.shape.dim == 2:
            notes.append('The stress is taken as plane. For a long prism, set plane = "strain".')
        solids = Solids(problem, self.bodies)
        notes += self._notes_on_small(*_LEAST)
        if problem.length_unit and np.linalg.norm(problem.gravity or 0.0) > _MOST_GRAVITY:
            notes.append("gravity is read in m/s^2, whatever the length_unit. The earth's is 9.81.")
        if solids.is_nearly_incompressible:
            notes.append(
                "With Poisson's ratio over 0.45, normal stresses may be far less accurate than "
                "displacements. Use probes, whose error is estimated, and degree 3."
            )
        return notes
