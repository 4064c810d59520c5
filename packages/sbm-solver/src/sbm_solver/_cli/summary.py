"""What `sbm solve` prints for people to read."""

from typing import Any

from sbm_core.backend import format_point

from .messages import table

_NEGLIGIBLE = 1e-5
_MOST_ROWS = 12  # Of bodies, and of contacts.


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
    is_3d, unit = len(report["grid"]) == 3, report["length_unit"]
    volume, area, heat = (" m^3", " m^2", " W") if is_3d else (" m^2", " m", " W/m")
    if unit is None:
        volume = area = heat = ""
    size = "area" if is_3d else "length"
    rows = [
        ("Volume" if is_3d else "Area", f"{report['volume']:.6g}{volume}"),
        ("Range of u", f"{report['min']:.6g} to {report['max']:.6g}"),
        *([("L2 error", f"{report['l2_error']:.3e}")] if "l2_error" in report else []),
    ]
    bodies = report["bodies"] if len(report["bodies"]) > 1 else []
    rows += _abridged("Body", [f"{b['min']:.6g} to {b['max']:.6g} in {b['name']}" for b in bodies])
    for part in report["fluxes"]:
        details = f"{size} {part['area']:.4g}{area}, mean u {part['mean']:.6g}"
        rows.append(("Flux in", f"{part['flux']:+.6g}{heat} through {part['name']} ({details})"))
    contacts = []
    for contact in report["contacts"]:
        way = " to ".join(contact["between"][:: 1 if contact["heat"] >= 0 else -1])
        contacts.append(
            f"{abs(contact['heat']):.6g}{heat} from {way} ({size} {contact['area']:.4g}{area})"
        )
    rows += _abridged("Contact", contacts)
    for probe in report["probes"]:
        rows.append(
            (
                "Probe",
                f"{probe['value']:.6g} at {format_point(probe['point'])} {unit or ''}".rstrip(),
            )
        )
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
    return [("Error", text)]


def _abridged(label: str, texts: list[str]) -> list[tuple[str, str]]:
    if len(texts) > _MOST_ROWS:
        texts = [
            *texts[: _MOST_ROWS - 1],
            f"and {len(texts) - _MOST_ROWS + 1} more, which --json lists",
        ]
    return [(label, text) for text in texts]
