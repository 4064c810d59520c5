"""The methods against the fraction of intersected cells."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .style import PATH_NAMES, THROUGHPUT, by_degree, counted, degree_legend, panels

_X = "intersected_fraction"


def throughput(table: pd.DataFrame) -> Figure:
    figure, axes = panels(table["path"].nunique(), 2, _title(table))
    for (left, right), (path, rows) in zip(axes, table.groupby("path", sort=False), strict=True):
        name = PATH_NAMES[str(path)]
        by_degree(left, rows, _X, "dofs_per_second", "method", "rate")
        left.set(title=f"Products, {name}", ylabel=THROUGHPUT, yscale="log")
        by_degree(right, rows, _X, "geometry_share", "method")
        right.set(title=f"Time on geometry, {name}", ylabel="Geometry time fraction")
        right.set(ylim=(0, 1), yticks=[0, 0.25, 0.5, 0.75, 1])
        right.yaxis.set_major_formatter(PercentFormatter(1))
    return _finished(figure, table)


def initialisation(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, f"{_title(table)}, {PATH_NAMES[table['path'].iloc[0]]}")
    left, right = axes[0]
    by_degree(left, table, _X, "dofs_per_second", "method", "rate")
    left.set(title="Initialisation throughput", ylabel=THROUGHPUT, yscale="log")
    by_degree(right, table, _X, "doubles_per_dof", "method")
    right.set(title="Memory, without vectors", ylabel="Doubles per DoF", yscale="log")
    return _finished(figure, table)


def _title(table: pd.DataFrame) -> str:
    copies = counted(table["copies"], "serial copy", "serial copies")
    return f"Many balls in {table['cells'].iloc[0]}³ cells, {copies}"


def _finished(figure: Figure, table: pd.DataFrame) -> Figure:
    for ax in figure.axes:
        ax.set(xlabel="Fraction of intersected cells", xlim=(0, None))
    degree_legend(figure, table, "method")
    return figure
