"""Errors, and what it costs to reach them."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator, PercentFormatter

from .style import DASHES, LOOKS, PATH_NAMES, by_degree, degree_legend, panels, tick_plainly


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


def cost(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 3, "The cost of whole solves on the 3D ball, one core", width=3.6)
    time, products, share = axes[0]
    table = table.assign(microseconds=1e6 * table["seconds"] / table["dofs"])
    by_degree(time, table, "dofs", "microseconds", "method", "time")
    time.set(title="Time", ylabel="µs per unknown", yscale="log")
    by_degree(products, table, "dofs", "products", "method")
    products.set(title="In products of its own operator", ylabel="Products", yscale="log")
    by_degree(share, table, "dofs", "set_up_share", "method")
    share.set(title="Before the first iteration", ylabel="Share of the time", ylim=(0, 1))
    tick_plainly(time.yaxis)
    tick_plainly(products.yaxis)
    share.yaxis.set_major_formatter(PercentFormatter(1))
    for ax in axes[0]:
        ax.set(xlabel="Unknowns", xscale="log")
    degree_legend(figure, table, "method")
    return figure


def error_and_time(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, table["shape"].nunique(), "Error against time, one core")
    for ax, (shape, rows) in zip(axes[0], table.groupby("shape"), strict=True):
        for _, line in rows.groupby(["degree", "method"]):
            first = line.iloc[0]
            look = LOOKS[first["degree"] - 1] | {"linestyle": DASHES[first["method"]]}
            points = line.sort_values("cells")  # A finer grid may happen to be quicker.
            ax.plot(points["seconds"], points["error"], markeredgewidth=1, **look)
        if shape == "ball":
            ax.set(title="Unit ball", ylabel="Relative error, root mean square")
        else:
            ax.set(title="Manifold with three bores", ylabel="Relative error of the heat flow")
            ax.axhline(1e-3, color="grey", linewidth=1)
            place = ax.get_yaxis_transform()
            ax.text(0.99, 0.9e-3, "the reference's accuracy", transform=place, ha="right", va="top")
        ax.set(xlabel="Seconds, set-up included", xscale="log", yscale="log")
        tick_plainly(ax.xaxis)
    degree_legend(figure, table, "method")
    return figure
