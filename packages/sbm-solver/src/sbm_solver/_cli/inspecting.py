"""`sbm inspect`"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sbm_geometry import TriangleMesh, load
from sbm_geometry.backend import bodies_of

from .._report.markup import Table
from .._report.preview import write_part_page
from .._system.sizing import grid_around
from .listing import body_lines, body_table, named_parts, patch_lines, patch_table
from .messages import table

_CELLS_PER_WALL = 3
_MIN_CELLS, _MAX_CELLS = 32, 1024


def inspect_part(
    file: Path, weld: float | None, page: Path | None, warnings: Sequence[str], most: int | None
) -> tuple[dict[str, Any], str]:
    """The findings for JSON, and at `most` so many rows for people. `warnings` grows meanwhile."""
    mesh = load(file, allow_open=True, weld_tolerance=weld)
    report = measure(file, mesh)
    rows = _rows(report)
    if page is not None:
        lists = [body_table(report["bodies"]), patch_table(report["patches"])]
        write_part_page(mesh, page, file.name, [Table("", (), rows), *lists], warnings)
        report["files"] = [str(page)]
        rows.append(("Wrote", str(page)))
    listed = [
        body_lines(report["bodies"], most, "Add --all to list them."),
        patch_lines(report["patches"], most, "Add --all to list them."),
    ]
    return report, "\n\n".join([table(rows), *("\n".join(lines) for lines in listed if lines)])


def measure(file: Path, mesh: TriangleMesh) -> dict[str, Any]:
    bodies_of(mesh)  # It warns of overlaps.
    lower, upper = mesh.bounds
    size, wall = np.subtract(upper, lower), mesh.wall_thickness()
    needed = max(_MIN_CELLS, _CELLS_PER_WALL * size.max() / wall)
    cells = min(8 * math.ceil(needed / 8 - 1e-3), _MAX_CELLS)
    grid = grid_around(mesh, cells)
    # At degree 2 a cell has 8 unknowns, and a face on the boundary adds 2.
    n_dofs = 8 * mesh.volume / grid.spacing.prod() + 2 * mesh.area / grid.spacing.max() ** 2
    return {
        "file": str(file),
        "closed": mesh.is_closed,
        "n_open_edges": mesh.n_open_edges,
        "n_triangles": len(mesh.triangles),
        "n_pieces": mesh.n_pieces,
        "lower": lower,
        "upper": upper,
        "size": size.tolist(),
        "volume": mesh.volume,
        "area": mesh.area,
        "wall_thickness": wall,
        "suggested_cells": cells,
        "grid": grid.cells,
        "estimated_n_dofs": int(float(f"{n_dofs:.2g}")),
        **named_parts(mesh),
    }


def _rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    def joined(key: str, separator: str) -> str:
        return separator.join(f"{number:.6g}" for number in report[key])

    closed, cells = report["closed"], report["suggested_cells"]
    holes = f"no: {report['n_open_edges']:,} open edges. Repair it, or solve with --allow-open."
    across = report["wall_thickness"] * cells / max(report["size"])
    return [
        ("File", report["file"]),
        ("Unit", report["unit"] or "not declared"),
        ("Closed", "yes" if closed else holes),
        ("Triangles", f"{report['n_triangles']:,}"),
        ("Pieces", f"{report['n_pieces']:,}"),
        ("Size", joined("size", " x ")),
        ("Bounds", f"({joined('lower', ', ')}) to ({joined('upper', ', ')})"),
        ("Volume", f"{report['volume']:.6g}" + ("" if closed else ", with the holes covered")),
        ("Area", f"{report['area']:.6g}"),
        ("Thin walls", f"about {report['wall_thickness']:.3g}"),
        ("Suggested grid", f"--cells {cells}"),
        ("", f"{joined('grid', ' x ')} cells, {across:.2g} across the thin walls"),
        ("", f"about {report['estimated_n_dofs']:,} unknowns at degree 2"),
    ]
