"""A problem as it was understood, in words and tables."""

import warnings
from collections.abc import Sequence

import numpy as np

from sbm_core.backend import format_point

from .._physics.assembly import Assembly
from .._physics.elasticity import Elasticity
from .._physics.heat import Poisson
from .._physics.problem import Problem
from .._physics.solids import Solids
from .._physics.statements import Condition, Dirichlet, Material, Neumann, Robin
from .._physics.supports import Displacement, ElasticCondition, Force, Pressure, Sliding, Traction
from .markup import Table

AnyCondition = Condition | ElasticCondition

_UNITS = {
    "conductivity": "W/(m K)",
    "source": "W/m³",
    "reaction": "W/(m³ K)",
    "flux": "W/m²",
    "coefficient": "W/(m² K)",
    "resistance": "m² K/W",
    "stress": "Pa",
    "displacement": "m",
    "body force": "N/m³",
    "expansion": "/K",
}
_UNITS_BY_DIMENSION = {
    2: {"power": "W/m", "area": "m", "volume": "m²", "force": "N/m", "work": "J/m"},
    3: {"power": "W", "area": "m²", "volume": "m³", "force": "N", "work": "J"},
}


def assembly_of(problem: Poisson | Elasticity, *, is_divided: bool = True) -> Assembly | Solids:
    if isinstance(problem, Elasticity):
        return Solids(problem)
    return Assembly(problem, is_divided=is_divided)


def assembly_again(problem: Poisson | Elasticity, *, is_divided: bool) -> Assembly | Solids:
    """Without repeating the warning of overlaps, which the solve or the inspection has given."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Bodies of .* overlap")
        return assembly_of(problem, is_divided=is_divided)


def as_text(data: object) -> str:
    """A number, the text of a formula, the name of a Python function, or a vector of them."""
    if isinstance(data, tuple):
        return f"({', '.join('free' if entry is None else as_text(entry) for entry in data)})"
    if not callable(data):
        return f"{float(np.asarray(data)):.6g}"
    if type(data).__str__ is not object.__str__ and not hasattr(data, "__name__"):
        return str(data)
    function = getattr(data, "func", data)  # Of a partial.
    return f"function {getattr(function, '__name__', type(function).__name__)}"


def unit_of(problem: Problem, quantity: str) -> str:
    units = _UNITS | _UNITS_BY_DIMENSION[problem.shape.dim]
    return units[quantity] if problem.length_unit else ""


def heading(problem: Problem, label: str, quantity: str) -> str:
    unit = unit_of(problem, quantity)
    return f"{label}, {unit}" if unit else label


def area_heading(problem: Problem) -> str:
    return heading(problem, "Area" if problem.shape.dim == 3 else "Length", "area")


def volume_heading(problem: Problem) -> str:
    return heading(problem, "Volume" if problem.shape.dim == 3 else "Area", "volume")


def place(problem: Problem, point: Sequence[float]) -> str:
    """Without the round-off that would hide a zero."""
    noise = 1e-9 * max(map(abs, point), default=0)
    text = ", ".join(f"{x if abs(x) > noise else 0:.6g}" for x in point)
    return f"({text}) {problem.length_unit or ''}".rstrip()


def _datum(problem: Problem, quantity: str, data: object) -> str:
    return f"{as_text(data)} {unit_of(problem, quantity)}".rstrip()


def condition_names(problem: Problem) -> list[str]:
    return [c.name or f"boundary[{number}]" for number, c in enumerate(problem.boundary)]


def condition_text(problem: Problem, condition: AnyCondition) -> str:
    match condition:
        case Dirichlet():
            return f"Dirichlet, u = {as_text(condition.value)}"
        case Robin():
            film = _datum(problem, "coefficient", condition.coefficient)
            return f"Robin, coefficient {film}, ambient {as_text(condition.ambient)}"
        case Neumann(flux=None):
            return f"Neumann, power {_datum(problem, 'power', condition.power)}"
        case Neumann():
            return f"Neumann, flux {_datum(problem, 'flux', condition.flux)}"
        case Displacement():
            return f"displacement {_datum(problem, 'displacement', condition.value)}"
        case Force():
            return f"force {_datum(problem, 'force', condition.value)} in total"
        case Traction() | Pressure():
            kind = type(condition).__name__.lower()
            return f"{kind} {_datum(problem, 'stress', condition.value)}"
    return "sliding" if isinstance(condition, Sliding) else "fixed"


def other_regions(problem: Problem) -> list[str]:
    """What holds where no condition does, and between two bodies."""
    if isinstance(problem, Elasticity):
        return ["free", "bonded to another body"]
    return ["insulated", "contact with another body"]


def material_text(problem: Problem, assembly: Assembly | Solids, body: int) -> str:
    if isinstance(assembly, Solids):
        return _solid_text(problem, assembly, body)
    text = f"conductivity {_datum(problem, 'conductivity', assembly.conductivities[body])}"
    material: Material | None = assembly.material_of.get(body)
    if material is not None and material.power is not None:
        n_sharing = sum(other is material for other in assembly.material_of.values())
        shared = f" among {n_sharing} bodies" if n_sharing > 1 else ""
        return f"{text}, power {_datum(problem, 'power', material.power)}{shared}"
    source = assembly.sources[body]
    has_source = callable(source) or source != 0
    return f"{text}, source {_datum(problem, 'source', source)}" if has_source else text


def _solid_text(problem: Problem, solids: Solids, body: int) -> str:
    young = _datum(problem, "stress", solids.youngs[body])
    texts = [f"Young's modulus {young}", f"Poisson's ratio {as_text(solids.laws[body].poisson)}"]
    if getattr(problem, "temperature", None) is not None:
        texts.append(f"expansion {_datum(problem, 'expansion', solids.expansions[body])}")
    given = [getattr(one, "body_force", None) for one in (solids.material_of.get(body), problem)]
    if (force := next((one for one in given if one is not None), None)) is not None:
        texts.append(f"body force {_datum(problem, 'body force', force)}")
    return ", ".join(texts)


def _further_facts(problem: Poisson | Elasticity) -> list[tuple[str, str]]:
    if isinstance(problem, Poisson):
        has_reaction = callable(problem.reaction) or problem.reaction != 0
        return [("Reaction", _datum(problem, "reaction", problem.reaction))] if has_reaction else []
    facts = [("Plane", problem.plane or "stress")] if problem.shape.dim == 2 else []
    if (given := problem.temperature) is not None:
        text = "that of the heat problem" if isinstance(given, Poisson) else as_text(given)
        reference = as_text(problem.reference_temperature)
        facts.append(("Temperature", f"{text}; no thermal strain at {reference}"))
    return facts


def _selection(condition: AnyCondition, number: int) -> str:
    on = [f"on {', '.join(condition.patches)}"] if condition.patches else []
    where = [] if condition.where is None else [f"where {as_text(condition.where)}"]
    return ", ".join(on + where) or ("on the rest" if number else "everywhere")


def problem_tables(
    problem: Poisson | Elasticity, assembly: Assembly | Solids, areas: Sequence[float] = ()
) -> list[Table]:
    """`areas` are those of the conditions, and then of the rest of the boundary."""
    lower, upper = problem.shape.bounds
    is_heat = isinstance(problem, Poisson)
    unit = problem.length_unit
    facts = [
        ("Shape", repr(problem.shape)),
        ("Bounds", f"{format_point(np.array(lower))} to {format_point(np.array(upper))}"),
        ("Unit", f"{unit} for coordinates; all else is SI" if unit else "none"),
    ]
    bodies = [(name, material_text(problem, assembly, i)) for i, name in enumerate(assembly.names)]
    if len(bodies) == 1:
        facts.append(("Material", bodies.pop()[1]))
    facts += _further_facts(problem)
    conditions = [
        [name, _selection(condition, number), condition_text(problem, condition)]
        for number, (name, condition) in enumerate(
            zip(condition_names(problem), problem.boundary, strict=True)
        )
    ]
    if all(c.patches or c.where is not None for c in problem.boundary):
        rest = "on the rest" if conditions else "everywhere"
        conditions.append([other_regions(problem)[0], rest, "no flux" if is_heat else "no load"])
    for row, area in zip(conditions, areas, strict=False):
        row.append(f"{area:.3g}")
    contacts = [
        (f"{c.first} and {c.second}", _datum(problem, "resistance", c.resistance))
        for c in getattr(problem, "contacts", ())
    ]
    if bodies and not is_heat:
        facts.append(("Contacts", "bodies that touch are bonded"))
    elif bodies:
        contacts.append(("all others" if contacts else "all bodies that touch", "none"))
    measured = [area_heading(problem)] if len(areas) else []
    return [
        Table("", (), facts),
        Table("Bodies", ["Body", "Material"], bodies),
        Table(
            "Conditions" if is_heat else "Supports and loads",
            ["Condition", "Holds", "Data", *measured],
            conditions,
        ),
        Table("Contacts", ["Contact", "Resistance"], contacts),
        Table("Probes", ["Probe"], [[place(problem, point)] for point in problem.probes]),
    ]
