"""Cost and memory per entity, against the degree."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import LOOKS, Look, curve, legend, panels, tick_at, tick_powers_of_four

_LOOKS: dict[str, Look] = {
    "cell, general path": LOOKS[0],
    "cell, constant path": LOOKS[0] | {"linestyle": ":"},
    "SBM face": LOOKS[1],
    "cut cell": LOOKS[2],
    "full matrix": LOOKS[3] | {"linestyle": "--", "marker": "o", "markerfacecolor": "red"},
}


def cost(table: pd.DataFrame) -> Figure:
    title = f"Time per entity on one core, {table['lanes'].iloc[0]} SIMD lanes"
    figure, axes = panels(1, table["dim"].nunique(), title)
    names = table["entity"].where(table["entity"] != "cell", "cell, " + table["path"] + " path")
    for ax, (dim, rows) in zip(axes[0], table.assign(name=names).groupby("dim"), strict=True):
        cells = rows[rows["entity"] == "cell"]
        unit = cells.sort_values(["degree", "path"], ascending=[True, False]).iloc[0]
        rows = rows.assign(relative=rows["seconds"] / unit["seconds"])
        for name, line in rows.groupby("name"):
            curve(ax, line, "degree", "relative", _LOOKS[str(name)], "time")
        scale = f"1 = {1e9 * unit['seconds']:.3g} ns (p = {unit['degree']} {unit['name']})"
        _finish(ax, rows, f"{dim}D: {scale}", "Relative time")
    legend(figure, {name: look for name, look in _LOOKS.items() if name in set(names)})
    return figure


def memory(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, table["dim"].nunique(), "Memory per entity, on either path")
    for ax, (dim, rows) in zip(axes[0], table.groupby("dim"), strict=True):
        for name, line in rows.groupby("entity"):
            curve(ax, line, "degree", "doubles", _LOOKS[str(name)])
        _finish(ax, rows, f"{dim}D", "Memory (doubles)")
    legend(figure, {name: _LOOKS[name] for name in table["entity"].unique()})
    return figure


def _finish(ax: Axes, rows: pd.DataFrame, title: str, ylabel: str) -> None:
    ax.set(title=title, xlabel="Degree", ylabel=ylabel, xscale="log")
    tick_at(ax, rows["degree"])
    tick_powers_of_four(ax)
