"""The problem file. Every file of format 1 must keep its meaning, so only add to these tables."""

from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .._physics import all_physics
from .._problem_files import toml_tables as read
from .._problem_files.description import Description, Physics
from .._problem_files.parameters import in_force
from .._problem_files.shape_tables import read_probe, read_shape
from .._problem_files.statement_tables import read_analysis, read_conditions, read_materials
from .._problem_files.toml_tables import Advice, Reader, read_table, read_toml

FORMAT = 1

# Each of these is also a flag of `sbm solve`.
SETTINGS: dict[str, Reader] = {
    "exact": read.formula,
    **dict.fromkeys(["cells", "degree", "max_iterations", "max_unknowns"], read.integer),
    **dict.fromkeys(["threshold", "rtol", "weld_tolerance"], read.number),
    **dict.fromkeys(["output", "plot", "report", "table"], read.path),
    "kind": read.one_of("cg", "dg"),
    "method": read.one_of("auto", "sbm", "cutfem", "paper-cutfem"),
    **dict.fromkeys(["allow_open", "no_estimate"], read.flag),
    "tolerance": read.tolerance,
    **dict.fromkeys(["goals", "sensitivities"], read.names),
    "length_unit": read.unit,
}


def read_problem(
    file: Path, flags: Mapping[str, Any] = {}, values: Mapping[str, float | None] = {}
) -> Description:
    """Reads and checks the file, with `flags` and the `values` of parameters in place of its own.

    It needs no shape.
    """
    content = read_toml(file)
    _check_format(content.get("format"), f"{file}: ")
    parameters = read.parameters(content.pop("parameters", {}), f"{file}: parameters", values)
    with in_force(parameters):
        found = _described(content, file, flags)
    for name in (name for name in parameters if name not in parameters.used):
        if (
            name in values
            or name in SETTINGS
            or any(name in p.data for p in all_physics().values())
        ):
            raise ValueError(
                f"{file}: nothing uses the parameter {name!r}. Write it in place of a number, as "
                f'"{name}". If it is meant as a key of the file, move it above the first [heading].'
            )
    return found._replace(parameters=dict(parameters))


def _described(content: dict[str, Any], file: Path, flags: Mapping[str, Any]) -> Description:
    place, known = f"{file}: ", all_physics()
    own = known[read.one_of(*known)(content.get("physics", next(iter(known))), f"{place}physics")]
    # All keys are read, so that those of another physics can be named as such. Its own prevail.
    every = [*known.values(), own]
    data = {key: reader for one in every for key, reader in one.data.items()}
    of_materials = {key: reader for one in every for key, reader in one.material_data.items()}
    types = {key: (one.name, kind) for one in every for key, kind in one.conditions.items()}
    values = {**data, **SETTINGS, "physics": read.text, "probes": read.list_of(read_probe)}
    values["temperature_unit"] = _read_temperature_unit
    lists = {key: reader for one in every for key, reader in one.lists.items()}
    lists |= {
        key: partial(read_analysis, kind) for one in every for key, kind in one.analyses.items()
    }
    # A condition's "temperature" is more likely meant as its value.
    allowed = {"shape": (), "material": of_materials}
    allowed |= dict.fromkeys(["boundary", "load"], ("temperature",))
    _refuse_misplaced(content, place, values, allowed | dict.fromkeys(lists, ()))
    readers: dict[str, Reader] = {"format": read.integer, "shape": read_shape}
    advice = _advice(own, known)
    readers |= dict.fromkeys(["boundary", "load"], partial(read_conditions, types, advice))
    readers |= {"material": partial(read_materials, of_materials, advice), **lists, **values}
    settings = read_table(content, place, readers, ["shape"], advice)
    del settings["format"]
    shape, boundary, materials = (settings.pop(k, []) for k in ("shape", "boundary", "material"))
    boundary += settings.pop("load", [])
    for table in (settings, *(step.arguments for step in shape)):
        table.update({key: _within(file.parent, value) for key, value in table.items()})
    found = Description(own, shape, boundary, settings | dict(flags), materials).with_tables()
    meant = {text for name in (own.name, *own.uses) for text in found.stated(known[name])}
    for other in known.values():
        if foreign := [text for text in found.stated(other) if text not in meant]:
            raise ValueError(
                f"{place}{foreign[0]} is for {other.name}, but this is a {own.name} problem. Add "
                f'physics = "{other.name}" above the first [[heading]], or leave it out.'
            )
    own.check(found, file, flags)
    return found


def _advice(own: Physics, known: Mapping[str, Physics]) -> Advice:
    def words(physics: Physics) -> set[str]:
        return {
            *physics.data,
            *physics.material_data,
            *physics.conditions,
            *physics.lists,
            *physics.analyses,
        }

    others = [other for other in known.values() if other is not own]
    meanings = {
        word: text if one.name in own.uses else f'{text} That needs physics = "{one.name}".'
        for one in others
        for word, text in one.meanings.items()
    }
    return Advice(meanings | dict(own.meanings), set().union(*map(words, others)) - words(own))


def _read_temperature_unit(value: Any, key: str) -> str:
    word = read.text(value, key).upper().removeprefix("°").removeprefix("DEG")
    if word not in ("C", "K", "CELSIUS", "KELVIN"):
        raise read.wrong(value, key, '"C" or "K"')
    return word[0]


def _within(folder: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_within(folder, item) for item in value]
    return folder / value if isinstance(value, Path) else value


def _check_format(value: Any, place: str) -> None:
    if value is None:
        raise ValueError(f"{place}format is missing. Begin the file with the line format = 1")
    version = read.integer(value, f"{place}format")
    if version != FORMAT:
        remedy = "Upgrade sbm." if version > FORMAT else "Write format = 1"
        raise ValueError(f"{place}format is {version}, but this sbm reads only {FORMAT}. {remedy}")


def _refuse_misplaced(
    content: dict[str, Any], place: str, keys: Collection[str], own: Mapping[str, Collection[str]]
) -> None:
    """In TOML, one of the `keys` that is added at the end of a file belongs to the last table."""
    for heading, allowed in own.items():
        tables = content.get(heading)
        for index, table in enumerate(tables if isinstance(tables, list) else [tables]):
            for key in table if isinstance(table, dict) else ():
                if key in keys and key not in allowed:
                    raise ValueError(
                        f"{place}{heading}[{index}].{key} is misplaced. Move it above the first "
                        "[[heading]]."
                    )
