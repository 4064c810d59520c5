"""The ways to colour a part by name, and what pointing at a face says."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._output.meshes import BodyMesh
from .._problem.bodies import is_given

Colouring = dict[str, Any]

_STRONG = (
    *("#2f7ed8", "#f28e2b", "#36a657", "#d9434e", "#8e63ce"),
    *("#e6c229", "#1bb3c4", "#e377c2", "#96613d", "#8fbc2f"),
)
_PALE = ("#b9cde5", "#ecd5b3", "#bfdcc0", "#e6c1c4", "#d3c7e8", "#e9e5b5", "#b7dde0")
_PLAIN, _DARK = "#c9ced6", "#6b7480"
PALETTE = (*_STRONG, *_PALE, _PLAIN, _DARK)
_MOST_NAMED = 6  # Bodies in one entry of a legend.


class FacetGroup(NamedTuple):
    """Facets that are on the same patches and, in a problem, in the same region."""

    names: tuple[str, ...]
    region: int | None = None


def _strong(number: int) -> str:
    return _STRONG[number % len(_STRONG)]


def _colouring(
    name: str, legend: Sequence[tuple[str, str]], key: str, colours: Sequence[str]
) -> Colouring:
    numbers = [PALETTE.index(colour) for colour in colours]
    return {"name": name, "legend": legend, key: numbers, "cut": PALETTE.index(_PLAIN)}


def by_patch(faces: Sequence[FacetGroup]) -> Colouring:
    """Given names get strong colours, and numbered faces pale ones."""
    given: dict[str, str] = {}
    numbered: dict[tuple[str, ...], str] = {(): _PLAIN}
    colours = []
    for names, _ in faces:
        if name := next(filter(is_given, names), None):
            colours.append(given.setdefault(name, _strong(len(given))))
        else:
            colours.append(numbered.setdefault(names, _PALE[len(numbered) % len(_PALE)]))
    return _colouring("Patch", list(given.items()), "ofFace", colours)


def by_condition(faces: Sequence[FacetGroup], regions: Sequence[str]) -> Colouring:
    """The last two `regions` are the rest of the boundary and the contacts."""
    colours = [*map(_strong, range(len(regions) - 2)), _PLAIN, _DARK]
    numbers = [face.region or 0 for face in faces]
    legend = [(regions[number], colours[number]) for number in sorted(set(numbers))]
    return _colouring("Condition", legend, "ofFace", [colours[number] for number in numbers])


def by_body(name: str, texts: Sequence[str]) -> Colouring:
    """Bodies of the same text share a colour."""
    colours = {text: _strong(number) for number, text in enumerate(dict.fromkeys(texts))}
    return _colouring(name, list(colours.items()), "ofBody", [colours[text] for text in texts])


def by_material(bodies: Sequence[BodyMesh], materials: Sequence[str]) -> Colouring:
    """The legend names the bodies of each material before its data."""
    holders: dict[str, dict[str, None]] = {}
    for body, material in zip(bodies, materials, strict=True):
        holders.setdefault(material, {})[body.given_name] = None

    def entry(material: str) -> str:
        names = list(filter(None, holders[material]))
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        return f"{', '.join(names[:_MOST_NAMED])}{more}: {material}" if names else material

    entries = {material: entry(material) for material in holders}
    return by_body("Material", [entries[material] for material in materials])


def quoted(name: str) -> str:
    """Writes a name as a problem file needs it."""
    return json.dumps(name, ensure_ascii=False)


def face_lines(face: FacetGroup, regions: Sequence[str] = ()) -> list[tuple[str, str]]:
    """The names are quoted as a problem file needs them."""
    names = sorted(face.names, key=lambda name: not is_given(name))
    lines = [("or" if index else "on", quoted(name)) for index, name in enumerate(names)]
    return lines + ([] if face.region is None else [("condition", regions[face.region])])
