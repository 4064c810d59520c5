"""What `sbm solve` prints for people to read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sbm_core.backend import format_point

from .messages import table

_NEGLIGIBLE = 1e-5
_MOST_ROWS = 12  # Of bodies, and of contacts.
_NO_ENTRY = 1e-7  # Of the largest of its kind. A smaller entry of a vector is round-off.


class _Units(NamedTuple):
    """Each as it follows a number. In 2D, totals are per thickness."""

    coordinate: str = ""
    volume: str = ""
    area: str = ""
    heat: str = ""
    displacement: str = ""
    stress: str = ""
    force: str = ""
    work: str = ""

    def point(self, x: Sequence[float]) -> str:
        return format_point(x) + self.coordinate


def _units(length_unit: str | None, *, is_3d: bool) -> _Units:
    if length_unit is None:
        return _Units()
    (volume, area), per = (("m^3", "m^2"), "") if is_3d else (("m^2", "m"), "/m")
    names = length_unit, volume, area, f"W{per}", "m", "Pa", f"N{per}", f"J{per}"
    return _Units(*(f" {name}" for name in names))


def summary(report: dict[str, Any]) -> str:
    grid, timings = " x ".join(map(str, report["grid"])), report["timings"]
    ranks = f", {report['ranks']} ranks" if report["ranks"] > 1 else ""
    element = f"{report['method']}, {report['kind']}, degree {report['degree']}"
    slowest = sorted(timings, key=timings.get, reverse=True)[:3]
    phases = ", ".join(f"{phase} {timings[phase]:.2f}" for phase in slowest)
    return table(
        [
            ("Unknowns", f"{report['n_dofs']:,} ({element}, {grid} cells{ranks})"),
            ("Iterations", f"{report['iterations']}, relative residual {report['residual']:.1e}"),
            *_results(report),
            *_estimate(report),
            ("Time", f"{sum(timings.values()):.2f} s, most in {phases}"),
            *(("Wrote", name) for name in report["files"]),
        ]
    )


def _results(report: dict[str, Any]) -> list[tuple[str, str]]:
    is_3d = len(report["grid"]) == 3
    units, size = _units(report["length_unit"], is_3d=is_3d), "area" if is_3d else "length"
    rows = [("Volume" if is_3d else "Area", f"{report['volume']:.6g}{units.volume}")]
    if report["physics"] == "heat":
        return rows + _heat(report, units, size, "u")
    if "heat" in report:
        rows += _heat(report["heat"], units, size, "T")
    return rows + _elastic(report, units)


def _elastic(report: dict[str, Any], units: _Units) -> list[tuple[str, str]]:
    def largest(key: str, unit: str) -> str:
        return f"{report[key]:.6g}{unit} at {units.point(report[f'{key}_point'])}"

    rows = [
        ("Max displacement", largest("max_displacement", units.displacement)),
        ("Max von Mises", largest("max_von_mises", units.stress)),
        *([("", report["stress_caveat"])] if report["stress_caveat"] else []),
    ]
    bodies = report["bodies"] if len(report["bodies"]) > 1 else []
    rows += _abridged(
        "Body",
        [f"von Mises up to {b['max_von_mises']:.6g}{units.stress} in {b['name']}" for b in bodies],
    )
    rows.append(("Compliance", f"{report['compliance']:.6g}{units.work}"))
    parts = report["loads"] + report["reactions"]
    scale = max((abs(entry) for part in parts for entry in part["force"]), default=0.0)
    for label, key in ("Load", "loads"), ("Reaction", "reactions"):
        for part in report[key]:
            force = _vector(part["force"], scale) + units.force
            rows.append((label, f"{force} on {part['name']} ({part['type']})"))
    for probe in report["probes"]:
        moved = _vector(probe["value"], report["max_displacement"]) + units.displacement
        stress = f"von Mises {probe['von_mises']:.6g}{units.stress}"
        rows.append(("Probe", f"moves {moved}, {stress} at {units.point(probe['point'])}"))
    return rows


def _vector(entries: list[float], scale: float) -> str:
    return f"({', '.join(f'{x:.6g}' if abs(x) > _NO_ENTRY * scale else '0' for x in entries)})"


def _heat(report: dict[str, Any], units: _Units, size: str, field: str) -> list[tuple[str, str]]:
    area, heat = units.area, units.heat
    rows = [
        (f"Range of {field}", f"{report['min']:.6g} to {report['max']:.6g}"),
        *([("L2 error", f"{report['l2_error']:.3e}")] if "l2_error" in report else []),
    ]
    bodies = report["bodies"] if len(report["bodies"]) > 1 else []
    rows += _abridged("Body", [f"{b['min']:.6g} to {b['max']:.6g} in {b['name']}" for b in bodies])
    for part in report["fluxes"]:
        details = f"{size} {part['area']:.4g}{area}, mean {field} {part['mean']:.6g}"
        rows.append(("Flux in", f"{part['flux']:+.6g}{heat} through {part['name']} ({details})"))
    contacts = []
    for contact in report["contacts"]:
        way = " to ".join(contact["between"][:: 1 if contact["heat"] >= 0 else -1])
        contacts.append(
            f"{abs(contact['heat']):.6g}{heat} from {way} ({size} {contact['area']:.4g}{area})"
        )
    rows += _abridged("Contact", contacts)
    for probe in report["probes"]:
        rows.append(("Probe", f"{probe['value']:.6g} at {units.point(probe['point'])}"))
    return rows


def _estimate(report: dict[str, Any]) -> list[tuple[str, str]]:
    if (estimate := report["error_estimate"]) is None:
        return []
    text = f"about {100 * estimate:.2g}%" if estimate < 0.995 else "100% or more"
    if estimate < _NEGLIGIBLE:
        text = f"under {100 * _NEGLIGIBLE:g}%"
    else:
        text += f", most in {max(report['error_parts'], key=report['error_parts'].get)}"
    if count := len(report["steps"]):
        text += (
            f"; tolerance {100 * report['tolerance']:.3g}%, after {count} step{'s' * (count > 1)}"
        )
    is_elastic = report["physics"] == "elasticity"
    return [
        ("Error", text),
        *[("", "The estimate does not cover the largest stress.")] * is_elastic,
    ]


def _abridged(label: str, texts: list[str]) -> list[tuple[str, str]]:
    if len(texts) > _MOST_ROWS:
        texts = [
            *texts[: _MOST_ROWS - 1],
            f"and {len(texts) - _MOST_ROWS + 1} more, which --json lists",
        ]
    return [(label, text) for text in texts]
