"""The unit, bodies and patches of a part, as records for JSON and as lines for people."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sbm_geometry import TriangleMesh
from sbm_geometry.backend import declared_units, measure_bodies, measure_patches, unit_name

from .._problem.bodies import is_given
from .._report.colouring import quoted
from .._report.markup import Table
from .messages import printable

Entry = dict[str, Any]

_NOISE = 1e-7  # Of the part's size. A smaller coordinate of a centre is round-off.
_WIDEST_ALIGNED = 40  # A longer name pushes only its own line aside.


def named_parts(mesh: TriangleMesh) -> Entry:
    noise = _NOISE * np.ptp(mesh.bounds, axis=0).max()

    def record(measure: Any) -> Entry:
        center = [0.0 if abs(x) < noise else x for x in measure.center]
        return {"name": measure.names[0], **measure._asdict(), "center": center}

    patches = sorted(map(record, measure_patches(mesh)), key=lambda p: not is_given(p["name"]))
    return {
        "unit": next(map(unit_name, declared_units(mesh)), None),
        "bodies": [record(body) for body in measure_bodies(mesh)],
        "patches": patches,
    }


def body_table(bodies: list[Entry]) -> Table:
    rows = [[_names(b), f"{b['volume']:.6g}", _point(b["center"])] for b in bodies]
    return Table("Bodies", ["Body", "Volume", "Centre"], rows)


def patch_table(patches: list[Entry]) -> Table:
    def kind(patch: Entry) -> str:
        count = f"{patch['n_faces']} faces" if patch["n_faces"] > 1 else None
        return ", ".join(filter(None, [patch["kind"], count]))

    rows = [
        [_names(patch), f"{patch['area']:.6g}", _point(patch["center"]), kind(patch)]
        for patch in patches
    ]
    return Table("Patches", ["Patch", "Area", "Centre", "Kind"], rows)


def body_lines(bodies: list[Entry], most: int | None, remedy: str) -> list[str]:
    return aligned(body_table(_chief(bodies, "volume", most)), len(bodies), remedy)


def patch_lines(patches: list[Entry], most: int | None, remedy: str) -> list[str]:
    return aligned(patch_table(_chief(patches, "area", most)), len(patches), remedy)


def _names(entry: Entry) -> str:
    """Each is quoted by itself, so that it can be pasted."""
    return " or ".join(map(quoted, entry["names"]))


def _point(x: Sequence[float]) -> str:
    return f"({', '.join(f'{number:.6g}' for number in x)})"


def _chief(records: list[Entry], size: str, most: int | None) -> list[Entry]:
    """Those with given names first and then the largest, but listed in their own order."""
    ranks = [(not is_given(record["name"]), -record[size], i) for i, record in enumerate(records)]
    return [records[i] for i in sorted(rank[-1] for rank in sorted(ranks)[:most])]


def aligned(table: Table, total: int, remedy: str) -> list[str]:
    """The lines of a table that shows some of `total` rows."""
    _, heading, rows = table
    if not rows:
        return []
    cells = [[printable(text) for text in row] for row in [heading, *rows] if row]
    widths = [min(max(map(len, column)), _WIDEST_ALIGNED) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return lines + [f"There are {total - len(rows):,} more. {remedy}"] * (total > len(rows))
