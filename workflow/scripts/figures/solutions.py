"""Errors, and what it costs to reach them."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator

from .style import PATH_NAMES, by_degree, degree_legend, panels


def convergence(table: pd.DataFrame) -> Figure:
    title = f"Convergence on the unit disc, {PATH_NAMES[table['path'].iloc[0]]}"
    figure, axes = panels(1, 1, title)
    figure.set_figheight(5)
    ax = axes[0, 0]
    by_degree(ax, table, "h", "l2_error", "method")
    for degree in table["degree"].unique():
        rows = table[table["degree"] == degree]
        best = rows.loc[rows["l2_error"].idxmin()]
        h = rows["h"].agg(["min", "max"])
        guide = best["l2_error"] / 2 * (h / best["h"]) ** (degree + 1)
        ax.plot(h, guide, color="black", linestyle=":")
        place = h["min"], guide["min"]
        ax.annotate(f"$h^{degree + 1}$", place, xytext=(-14, -4), textcoords="offset points")
    ax.set(xlabel="$h$", ylabel="$L^2$ error", xscale="log", yscale="log")
    sizes = table["h"].unique()
    ax.set_xticks(sizes, [f"{h:.2g}" for h in sizes])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.margins(x=0.08)
    degree_legend(figure, table, "method")
    return figure


def solver(table: pd.DataFrame) -> Figure:
    title = f"Whole solves on the unit ball, one core, {PATH_NAMES[table['path'].iloc[0]]}"
    figure, axes = panels(table["dim"].nunique(), 4, title, width=3.1)
    table = table.assign(
        microseconds=1e6 * table["seconds"] / table["dofs"], megabytes=table["peak_bytes"] / 1e6
    )
    for (iterations, time, memory, error), (dim, rows) in zip(
        axes, table.groupby("dim"), strict=True
    ):
        by_degree(iterations, rows, "dofs", "iterations", "method")
        iterations.set(title=f"{dim}D: iterations", ylabel="GMRES iterations", ylim=(0, None))
        iterations.yaxis.set_major_locator(MaxNLocator(integer=True))
        by_degree(time, rows, "dofs", "microseconds", "method", "time")
        time.set(title=f"{dim}D: time", ylabel="µs per unknown", yscale="log")
        by_degree(memory, rows, "dofs", "megabytes", "method")
        memory.set(title=f"{dim}D: memory", ylabel="Growth of the peak (MB)", yscale="log")
        for ax in iterations, time, memory:
            ax.set(xlabel="Unknowns", xscale="log")
        by_degree(error, rows, "seconds", "l2_error", "method")
        error.set(title=f"{dim}D: error against time", xscale="log", yscale="log")
        error.set(xlabel="Seconds, set-up included", ylabel="$L^2$ error")
    for ax in figure.axes:
        ax.xaxis.set_minor_formatter(NullFormatter())
    degree_legend(figure, table, "method")
    return figure
