"""Which physics a problem's data belong to. Data that the solve would not use are an error."""

from collections.abc import Mapping
from typing import Any

from .problem_file import DATA, Description

_HEAT_ONLY = {
    "exact": "is a known temperature",
    "dirichlet": "would replace the supports and loads by a temperature",
}
_OF_CUT_CELLS = {"method": ("auto", "cutfem"), "kind": ("cg",), "threshold": ()}


def check_physics(description: Description, file: object, flags: Mapping[str, Any]) -> None:
    """Needs no shape, so it is quick. Of the settings, `flags` came from the command line."""

    def origin(key: str) -> str:
        return f"--{key}" if key in flags else key

    settings = description.settings
    if description.physics == "heat":
        if stated := description.stated("elasticity"):
            raise ValueError(
                f"{file}: {stated[0]} is for elasticity, but this is a heat problem. Add physics = "
                '"elasticity" above the first [[heading]], or leave it out.'
            )
        return
    for key, meaning in _HEAT_ONLY.items():
        if key in settings or key in flags:
            raise ValueError(
                f"{file}: {origin(key)} {meaning}, but this is an elastic problem. Leave it out."
            )
    for key, allowed in _OF_CUT_CELLS.items():
        if key in settings and settings[key] not in allowed:
            raise ValueError(
                f"{file}: {origin(key)} is {settings[key]!r}, but elasticity is solved only with "
                "continuous elements on cut cells. Leave it out."
            )
    for key in ("young", "poisson"):
        if not _where_given(description, key):
            raise ValueError(
                f"{file}: {key} is missing. Add a line {key} = ... above the first [[heading]], or "
                "to each [[material]]."
            )
    heat = [origin(key) if key in DATA["heat"] else key for key in description.stated("heat")]
    if fault := _thermal_fault(description, heat):
        raise ValueError(f"{file}: {fault}")


def _where_given(description: Description, key: str) -> list[str]:
    materials = enumerate(description.materials)
    return [key] * (key in description.settings) + [
        f"material[{index}].{key}" for index, table in materials if key in table.data
    ]


def _thermal_fault(description: Description, heat: list[str]) -> str | None:
    """A thermal strain needs an expansion, and one temperature: given, or found from `heat`."""
    given, expansions = (_where_given(description, key) for key in ("temperature", "expansion"))
    if given and heat:
        return (
            f"temperature is given, but {heat[0]} states a heat problem, which gives it too. Leave "
            "out temperature, or all heat conditions and data."
        )
    if not (given or heat):
        unused = expansions + _where_given(description, "reference_temperature")
        return (
            f"{unused[0]} has no effect without a temperature. Add temperature = ... or the "
            "conditions of a heat problem, or leave it out."
            if unused
            else None
        )
    types = {part.type for part in description.boundary}
    if not expansions:
        hint = ' To hold a face in place, use type = "fixed".' if "dirichlet" in types else ""
        return (
            f"{(given or heat)[0]} has no effect on the stress, since nothing expands. Give an "
            f"expansion, such as 1.2e-5 for steel, or leave it out.{hint}"
        )
    if heat and not types & {"dirichlet", "robin"} and "reaction" not in description.settings:
        return (
            f"{heat[0]} states a heat problem, but nothing sets the level of its temperature. Add "
            'a [[boundary]] of type "dirichlet" or "robin", or give temperature in its place.'
        )
    return None
