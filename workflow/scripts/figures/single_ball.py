"""Throughput on the unit ball, against its size and against the number of ranks."""

import pandas as pd
from matplotlib.figure import Figure

from .style import (
    DASHES,
    LOOKS,
    PATH_NAMES,
    THROUGHPUT,
    Look,
    by_degree,
    counted,
    curve,
    dash_looks,
    degree_legend,
    legend,
    panels,
    tick_at,
)

_PATH_LOOKS = {"general": LOOKS[2], "constant": LOOKS[4]}
_IDEAL: Look = {"color": "grey", "linestyle": ":"}


def throughput(table: pd.DataFrame) -> Figure:
    title = f"SBM on the unit ball, {counted(table['ranks'], 'MPI rank', 'MPI ranks')}"
    figure, axes = panels(table["path"].nunique(), table["dim"].nunique(), title)
    for row, (path, on_path) in zip(axes, table.groupby("path", sort=False), strict=True):
        for ax, (dim, rows) in zip(row, on_path.groupby("dim"), strict=True):
            by_degree(ax, rows, "active_cells", "dofs_per_second", "kind", "rate")
            ax.set(title=f"{dim}D, {PATH_NAMES[str(path)]}", xscale="log", yscale="log")
            ax.set(xlabel="Number of active cells", ylabel=THROUGHPUT)
            ax.sharey(axes[0, 0])
            tick_at(ax, rows["active_cells"], rotation=45)
    axes[0, 0].autoscale(axis="y")
    degree_legend(figure, table, "kind")
    return figure


def scaling(table: pd.DataFrame) -> Figure:
    title = f"Scaling of SBM on the 3D ball, p = {table['degree'].iloc[0]}"
    figure, axes = panels(1, table["scaling"].nunique(), title)
    for ax, (name, rows) in zip(axes[0], table.groupby("scaling"), strict=True):
        for _, line in rows.groupby(["path", "kind"]):
            first = line.sort_values("ranks").iloc[0]
            look = _PATH_LOOKS[first["path"]] | {"linestyle": DASHES[first["kind"]]}
            curve(ax, line, "ranks", "dofs_per_second", look, "rate")
            ideal = first["dofs_per_second"] * line["ranks"] / first["ranks"]
            ax.plot(line["ranks"], ideal, **_IDEAL)
        size = f"{(rows['active_cells'] / rows['ranks']).mean():,.0f} cells per rank"
        if name == "strong":
            size = f"{rows['active_cells'].iloc[0]:,.0f} cells"
        ax.set(title=f"{str(name).capitalize()}: {size}", xscale="log", yscale="log")
        ax.set(xlabel="MPI ranks", ylabel=THROUGHPUT)
        tick_at(ax, rows["ranks"])
    paths = {PATH_NAMES[path]: _PATH_LOOKS[path] for path in table["path"].unique()}
    legend(figure, paths | dash_looks(table["kind"]) | {"ideal": _IDEAL})
    return figure
