"""A heat problem in words."""

from ..._problem.quantities import Default
from ..._problem.statement import Statement, as_words
from .conditions import Condition, Dirichlet, Robin
from .conductors import Conductors
from .problem import Poisson


class HeatStatement(Statement[Poisson]):
    rest, on_the_rest, between_bodies = "insulated", "no flux", "contact with another body"

    def condition(self, condition: Condition) -> str:
        units = self.units
        if isinstance(condition, Dirichlet):
            return f"Dirichlet, temperature {as_words(condition.value)}"
        if isinstance(condition, Robin):
            film = as_words(condition.coefficient, units.of("W/(m² K)"))
            return f"Robin, coefficient {film}, ambient {as_words(condition.ambient)}"
        if condition.flux is None:
            return f"Neumann, power {as_words(condition.power, units.total('W'))}"
        return f"Neumann, flux {as_words(condition.flux, units.of('W/m²'))}"

    def materials(self) -> list[str]:
        data, units, texts = Conductors(self.problem, self.bodies), self.units, []
        for material, k, source in zip(
            data.materials, data.conductivities, data.sources, strict=True
        ):
            texts.append(f"conductivity {as_words(k, units.of('W/(m K)'))}")
            if material is not None and material.power is not None:
                n_sharing = len(self.bodies.named(material.body))
                shared = f" among {n_sharing} bodies" if n_sharing > 1 else ""
                texts[-1] += f", power {as_words(material.power, units.total('W'))}{shared}"
            elif source != 0:
                texts[-1] += f", source {as_words(source, units.of('W/m³'))}"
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
        left = [b for b, one in enumerate(materials) if one is None or one.conductivity is None]
        if problem.length_unit is None or problem.conductivity != 1 or not left:
            return notes + self._notes_on_general("conductivity", "W/(m K)")
        whose = f" of {self.bodies.listing(left)}" if len(left) < len(materials) else ""
        return [
            *notes,
            f"The conductivity{whose} is 1 W/(m K), the default. Set it, unless that is meant.",
        ]
