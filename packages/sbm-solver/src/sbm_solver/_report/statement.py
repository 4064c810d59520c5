"""A problem as it was understood, in words and tables."""

from collections.abc import Sequence

import numpy as np

from sbm_core.backend import format_point

from .._physics.assembly import Assembly
from .._physics.heat import Poisson
from .._physics.statements import Condition, Dirichlet, Material, Robin
from .markup import Table

_UNITS = {
    "conductivity": "W/(m K)",
    "source": "W/m³",
    "reaction": "W/(m³ K)",
    "flux": "W/m²",
    "coefficient": "W/(m² K)",
    "resistance": "m² K/W",
}
_UNITS_BY_DIMENSION = {
    2: {"power": "W/m", "area": "m", "volume": "m²"},
    3: {"power": "W", "area": "m²", "volume": "m³"},
}


def as_text(data: object) -> str:
    """A number, the text of a formula, or the name of a Python function."""
    if not callable(data):
        return f"{float(np.asarray(data)):.6g}"
    if type(data).__str__ is not object.__str__ and not hasattr(data, "__name__"):
        return str(data)
    function = getattr(data, "func", data)  # Of a partial.
    return f"function {getattr(function, '__name__', type(function).__name__)}"


def unit_of(problem: Poisson, quantity: str) -> str:
    units = _UNITS | _UNITS_BY_DIMENSION[problem.shape.dim]
    return units[quantity] if problem.length_unit else ""


def heading(problem: Poisson, label: str, quantity: str) -> str:
    unit = unit_of(problem, quantity)
    return f"{label}, {unit}" if unit else label


def area_heading(problem: Poisson) -> str:
    return heading(problem, "Area" if problem.shape.dim == 3 else "Length", "area")


def place(problem: Poisson, point: Sequence[float]) -> str:
    """Without the round-off that would hide a zero."""
    noise = 1e-9 * max(map(abs, point), default=0)
    text = ", ".join(f"{x if abs(x) > noise else 0:.6g}" for x in point)
    return f"({text}) {problem.length_unit or ''}".rstrip()


def _datum(problem: Poisson, quantity: str, data: object) -> str:
    return f"{as_text(data)} {unit_of(problem, quantity)}".rstrip()


def condition_names(problem: Poisson) -> list[str]:
    return [c.name or f"boundary[{number}]" for number, c in enumerate(problem.boundary)]


def condition_text(problem: Poisson, condition: Condition) -> str:
    if isinstance(condition, Dirichlet):
        return f"Dirichlet, u = {as_text(condition.value)}"
    if isinstance(condition, Robin):
        film = _datum(problem, "coefficient", condition.coefficient)
        return f"Robin, coefficient {film}, ambient {as_text(condition.ambient)}"
    if condition.flux is None:
        return f"Neumann, power {_datum(problem, 'power', condition.power)}"
    return f"Neumann, flux {_datum(problem, 'flux', condition.flux)}"


def material_text(problem: Poisson, assembly: Assembly, body: int) -> str:
    text = f"conductivity {_datum(problem, 'conductivity', assembly.conductivities[body])}"
    material: Material | None = assembly.material_of.get(body)
    if material is not None and material.power is not None:
        n_sharing = sum(other is material for other in assembly.material_of.values())
        shared = f" among {n_sharing} bodies" if n_sharing > 1 else ""
        return f"{text}, power {_datum(problem, 'power', material.power)}{shared}"
    source = assembly.sources[body]
    has_source = callable(source) or source != 0
    return f"{text}, source {_datum(problem, 'source', source)}" if has_source else text


def _selection(condition: Condition, number: int) -> str:
    on = [f"on {', '.join(condition.patches)}"] if condition.patches else []
    where = [] if condition.where is None else [f"where {as_text(condition.where)}"]
    return ", ".join(on + where) or ("on the rest" if number else "everywhere")


def problem_tables(
    problem: Poisson, assembly: Assembly, areas: Sequence[float] = ()
) -> list[Table]:
    """`areas` are those of the conditions, and then of the insulated boundary."""
    lower, upper = problem.shape.bounds
    unit = problem.length_unit
    facts = [
        ("Shape", repr(problem.shape)),
        ("Bounds", f"{format_point(np.array(lower))} to {format_point(np.array(upper))}"),
        ("Unit", f"{unit} for coordinates; all else is SI" if unit else "none"),
    ]
    bodies = [(name, material_text(problem, assembly, i)) for i, name in enumerate(assembly.names)]
    if len(bodies) == 1:
        facts.append(("Material", bodies.pop()[1]))
    if callable(problem.reaction) or problem.reaction != 0:
        facts.append(("Reaction", _datum(problem, "reaction", problem.reaction)))
    conditions = [
        [name, _selection(condition, number), condition_text(problem, condition)]
        for number, (name, condition) in enumerate(
            zip(condition_names(problem), problem.boundary, strict=True)
        )
    ]
    if all(c.patches or c.where is not None for c in problem.boundary):
        conditions.append(["insulated", "on the rest" if conditions else "everywhere", "no flux"])
    for row, area in zip(conditions, areas, strict=False):
        row.append(f"{area:.3g}")
    contacts = [
        (f"{c.first} and {c.second}", _datum(problem, "resistance", c.resistance))
        for c in problem.contacts
    ]
    if bodies:
        contacts.append(("all others" if contacts else "all bodies that touch", "none"))
    measured = [area_heading(problem)] if len(areas) else []
    return [
        Table("", (), facts),
        Table("Bodies", ["Body", "Material"], bodies),
        Table("Conditions", ["Condition", "Holds", "Data", *measured], conditions),
        Table("Contacts", ["Contact", "Resistance"], contacts),
        Table("Probes", ["Probe"], [[place(problem, point)] for point in problem.probes]),
    ]
