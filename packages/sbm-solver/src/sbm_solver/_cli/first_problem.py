"""`sbm init`. In the file that it writes, "# " starts a remark, and "#" alone disables a line."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sbm_core.backend import Part
from sbm_geometry import TriangleMesh, load
from sbm_geometry.backend import metres_in, unpacked_name

from .._output.files import writable_path, write_atomically
from .._physics import REGISTERED, all_physics
from .._problem.bodies import is_given
from .._problem_files.description import Physics, Template
from .listing import Entry, body_lines, named_parts, patch_lines
from .messages import printable

_MOST_LISTED = 100
_MOST_MATERIALS = 30
_ON_THE_BOX = 1e-4  # Of the part's size.
_SLIVER = 0.05  # Of the largest face.
_LIST_ALL = "sbm inspect --all lists them."


def write_problem(
    file: Path, output: Path | None, physics: str, weld_tolerance: float | None, *, force: bool
) -> Path:
    """Returns where the problem file for the part in `file` went."""
    mesh = load(file, allow_open=True, weld_tolerance=weld_tolerance)
    target = writable_path(output or unpacked_name(file).with_suffix(".toml"), (".toml",))
    if os.path.lexists(target) and not force:
        raise FileExistsError(
            f"{target} exists already. Choose another name with --output, or pass --force to "
            "replace it."
        )
    parts, chosen = named_parts(mesh), all_physics()[physics]
    lines = [
        *_settings(chosen, mesh, _path_from(target, file), parts["unit"], weld_tolerance),
        *_materials(chosen, parts["bodies"]),
        *_conditions(chosen.template, mesh, parts["patches"]),
    ]
    text = "\n".join([*lines, ""]).encode()
    write_atomically(Part(), {target: lambda stream: stream.write(text)})
    return target


def _path_from(target: Path, file: Path) -> str:
    place = file.parent.resolve() / file.name
    try:
        path = Path(os.path.relpath(place, target.parent.resolve())).as_posix()
    except ValueError:  # On another drive.
        path = place.as_posix()
    if any(c < " " or c == "\\" or "\ud800" <= c <= "\udfff" for c in path):
        raise ValueError(
            f"A problem file cannot name {file}, whose path has a backslash, a control character "
            "or bytes that are no text. Rename it."
        )
    return path


def _quoted(text: str) -> str:
    """A TOML string on one printable line, which is also safe in a comment."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'


def _remarks(*lines: str) -> list[str]:
    return [f"# {printable(line)}" for line in lines]


def _settings(
    physics: Physics, mesh: TriangleMesh, path: str, unit: str | None, weld_tolerance: float | None
) -> Iterator[str]:
    template, is_default = physics.template, physics.name == next(iter(REGISTERED))
    yield from _remarks(
        f"{template.title}. The data are examples: put in your own, and run sbm solve on this",
        "file. To use a line that is disabled, remove its #.",
    )
    named = [] if is_default else [f"physics = {_quoted(physics.name)}"]
    yield from ["format = 1", *named, f"shape = {_quoted(path)}"]
    if weld_tolerance is not None:
        yield f"weld_tolerance = {weld_tolerance!r}"
    if not mesh.is_closed:
        yield f"allow_open = true  # It has {mesh.n_open_edges:,} open edges. Better, repair them."

    size = " x ".join(f"{high - low:.6g}" for low, high in zip(*mesh.bounds, strict=True))
    yield ""
    yield "# Coordinates are in this unit: m, cm, mm, um, in or ft. All other data are SI."
    if unit is None:
        yield f"# The part measures {size} and declares no unit. Until you give one, that is in m."
        yield '#length_unit = "mm"'
    elif _is_known(unit):
        yield f"length_unit = {_quoted(unit)}  # The part measures {size}."
    else:
        yield f"# The part and the lists below are in units of {unit}, and will be converted."
        yield 'length_unit = "mm"'
    middle = ", ".join(f"{(low + high) / 2:.6g}" for low, high in zip(*mesh.bounds, strict=True))
    yield from [
        *template.data,
        'tolerance = "1%"  # The grid is refined until the estimated error is less.',
        f"#probes = [[{middle}]]  # points of the part at which to report the {template.field}",
        f'#report = "{template.field}.html"',
        f'#output = "{template.field}.vtu"',
        f'#plot = "{template.field}.png"',
    ]


def _is_known(unit: str) -> bool:
    try:
        metres_in(unit)
    except ValueError:
        return False
    return True


def _materials(physics: Physics, bodies: list[Entry]) -> Iterator[str]:
    if len(bodies) < 2:
        return
    yield ""
    yield from _remarks(*body_lines(bodies, _MOST_LISTED, _LIST_ALL))
    # A name that only some holders have first would give the others two materials.
    shared = {name for body in bodies for name in body["names"][1:]}
    names = [body["names"][-1 if body["name"] in shared else 0] for body in bodies]
    names = list(dict.fromkeys(names))
    for name in names[:_MOST_MATERIALS]:
        yield from ["", "#[[material]]", f"#body = {_quoted(name)}", *physics.template.material]
    if "contact" not in physics.lists:
        return
    first, second = names[:2] if names[1:] else [body["names"][-1] for body in bodies[:2]]
    yield from [
        "",
        "# Bodies that touch are in perfect contact, unless a resistance is given.",
        "#[[contact]]",
        f"#between = [{_quoted(first)}, {_quoted(second)}]",
        "#resistance = 1e-5  # m^2 K/W",
    ]


def _conditions(template: Template, mesh: TriangleMesh, patches: list[Entry]) -> Iterator[str]:
    if patches:
        yield ""
        yield from _remarks(*patch_lines(patches, _MOST_LISTED, _LIST_ALL))
    given = [f"on = {_quoted(patch['name'])}" for patch in patches if is_given(patch["name"])]
    others = [f"on = {_quoted(patch['name'])}" for patch in patches[len(given) :][:2]]
    (*_, low), (*_, high) = mesh.bounds
    margin = (high - low) / 100
    ends = [f'where = "z > {high - margin:.9g}"', f'where = "z < {low + margin:.9g}"']
    # A support on all of a body would leave nothing of it to deform.
    faces = [patch for patch in patches if patch["name"] not in mesh.bodies]
    base = f"on = {_quoted(_base(mesh, faces)['name'])}" if faces else ends[1]
    yield from template.conditions([*given, *others, *ends], base)


def _base(mesh: TriangleMesh, patches: list[Entry]) -> Entry:
    """The first named face, or else the largest to stand the part on.

    No other body covers a plane on a side of its box.
    """
    if is_given(patches[0]["name"]):
        return patches[0]
    box = np.array(mesh.bounds)
    reach = _ON_THE_BOX * np.ptp(box, axis=0).max()

    def rank(patch: Entry) -> tuple[bool, bool, float]:
        is_large = patch["area"] > _SLIVER * largest
        is_base = patch["kind"] == "plane" and np.abs(box - patch["center"]).min() < reach
        return is_large, bool(is_base), patch["area"]

    largest = max(patch["area"] for patch in patches)
    return max(patches, key=rank)
