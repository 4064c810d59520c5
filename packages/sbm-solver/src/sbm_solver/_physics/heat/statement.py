"""A heat problem in words."""

from collections.abc import Iterator

from ..._problem.quantities import Default
from ..._problem.statement import LEAST_DENSITY, Least, Statement, as_words
from ..._problem.varying import Varying
from .conditions import Condition, Dirichlet, Radiation, Robin
from .conductors import Conductors
from .data_checks import data_of
from .problem import Poisson

_LEAST = LEAST_DENSITY, Least("specific_heat", 25.0, "J/(kg K)", "0.9 kJ/(kg K)")
_DRIVING = "source", "power", "flux", "reaction"


class HeatStatement(Statement[Poisson]):
    rest, on_the_rest, between_bodies = "insulated", "no flux", "contact with another body"

    def condition(self, condition: Condition) -> str:
        units = self.units
        if isinstance(condition, Dirichlet):
            return f"Dirichlet, temperature {as_words(condition.value)}"
        if isinstance(condition, Robin):
            film = as_words(condition.coefficient, units.of("W/(m² K)"))
            return f"Robin, coefficient {film}, ambient {as_words(condition.ambient)}"
        if isinstance(condition, Radiation):
            emissivity, ambient = map(as_words, (condition.emissivity, condition.ambient))
            return f"Radiation, emissivity {emissivity}, ambient {ambient}"
        if condition.flux is None:
            return f"Neumann, power {as_words(condition.power, units.total('W'))}"
        return f"Neumann, flux {as_words(condition.flux, units.of('W/m²'))}"

    def materials(self) -> list[str]:
        units, texts, keys = self.units, [], ("conductivity", "source", "density", "specific_heat")
        data = (self.bodies.each(self.problem, key) for key in keys)
        for material, k, source, density, specific_heat in zip(
            self.bodies.materials(self.problem), *data, strict=True
        ):
            texts.append(f"conductivity {as_words(k, units.of('W/(m K)'))}")
            if material is not None and material.power is not None:
                n_sharing = len(self.bodies.named(material.body))
                shared = f" among {n_sharing} bodies" if n_sharing > 1 else ""
                texts[-1] += f", power {as_words(material.power, units.total('W'))}{shared}"
            elif source != 0:
                texts[-1] += f", source {as_words(source, units.of('W/m³'))}"
            if density and specific_heat:
                texts[-1] += f", density {as_words(density, units.of('kg/m³'))}"
                texts[-1] += f", specific heat {as_words(specific_heat, units.of('J/(kg K)'))}"
        return texts

    def facts(self) -> list[tuple[str, str]]:
        reaction = self.problem.reaction
        return [("Reaction", as_words(reaction, self.units.of("W/(m³ K)")))] * (reaction != 0)

    def contacts(self) -> list[tuple[str, str]]:
        given = [
            (f"{c.first} and {c.second}", as_words(c.resistance, self.units.of("m² K/W")))
            for c in self.problem.contacts
        ]
        others = ("all others" if given else "all bodies that touch", "none")
        return given + [others] * (len(self.bodies) > 1)

    def jump_between(self, first: int, second: int) -> str | None:
        resistances = Conductors(self.problem, self.bodies).resistances
        return "temperature" if resistances.get((first, second)) else None

    def notes(self) -> list[str]:
        """With a unit, a conductivity of 1 is more often forgotten than meant."""
        problem, materials = self.problem, self.bodies.materials(self.problem)
        notes = super().notes() + [
            f"No ambient is given for {name!r}, so it is 0."
            for name, condition in zip(self.condition_names, problem.conditions, strict=True)
            if isinstance(condition, Robin) and isinstance(condition.ambient, Default)
        ]
        notes += [*self._notes_on_variation(), *self._notes_on_small(*_LEAST)]
        notes += self._notes_on_rest()
        left = [b for b, one in enumerate(materials) if one is None or one.conductivity is None]
        if problem.length_unit is None or problem.conductivity != 1 or not left:
            return notes + self._notes_on_general("conductivity", "W/(m K)")
        whose = f" of {self.bodies.listing(left)}" if len(left) < len(materials) else ""
        return [
            *notes,
            f"The conductivity{whose} is 1 W/(m K), the default. Set it, unless that is meant.",
        ]

    def _notes_on_rest(self) -> list[str]:
        """Without a load, the answer is exact and means nothing."""
        data = list(data_of(self.problem))
        levels = [datum.value for datum in data if datum.is_temperature]
        is_driven = any(d.key in _DRIVING and d.value not in (None, 0) for d in data)
        if is_driven or any(map(callable, levels)) or len(set(levels)) != 1:
            return []
        return [
            f"Nothing heats or cools the part, so it settles at {levels[0]:g} throughout. Add a "
            "power, a flux or a source, unless that is meant."
        ]

    def _notes_on_variation(self) -> Iterator[str]:
        problem, unit = self.problem, self.problem.temperature_unit
        for datum in data_of(problem):
            if getattr(datum.value, "is_of_assumed", False):
                yield (
                    f"The {datum.name} is read as a {datum.value}. To say which it is of, write "
                    "{T = [...]} for the temperature or {t = [...]} for the time."
                )
            elif (
                datum.depends_on("t")
                and type(datum.value) is Varying
                and not datum.value.breaks.size
            ):
                yield (
                    f"The {datum.name} is a Python function, so a pulse shorter than 1/8000 "
                    "of the way to a result may be missed. List its edges as breaks."
                )
        if unit == "C" and any(datum.depends_on("T") for datum in data_of(problem)):
            yield "In formulas and tables, T is in degrees Celsius."
        if any(isinstance(condition, Radiation) for condition in problem.conditions):
            yield (
                "Each radiating face sees only far surroundings. Faces that see each other, such "
                "as those of fins, lose less heat than that."
            )
