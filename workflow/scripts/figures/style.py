"""The paper's colours, markers and dashes, and the panels that all figures are made of."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

Look = dict[str, Any]

_COLOURS = ("darkorange", "darkgreen", "blue", "red", "purple", "saddlebrown", "deeppink", "teal")
LOOKS: list[Look] = [
    {"color": colour, "marker": marker, "markerfacecolor": "none", "markeredgecolor": colour}
    for colour, marker in zip(_COLOURS, "xo^sDv+*", strict=True)
]
PATH_NAMES = {"general": "general path", "constant": "constant path", "sparse": "sparse matrix"}
LINE_NAMES = {
    "cg": "continuous",
    "dg": "DG",
    "sbm": "SBM",
    "cutfem": "CutFEM",
    "moments": "cut cells from moments",
}
DASHES = {"cg": "-", "dg": "--", "sbm": "-", "cutfem": "--", "moments": ":"}
THROUGHPUT = "Throughput (DoFs/s)"


def theme() -> None:
    sns.set_theme(style="whitegrid", context="paper", font_scale=1.1)


def panels(rows: int, columns: int, title: str, width: float = 4.6) -> tuple[Figure, Any]:
    figure = Figure(figsize=(max(6.0, width * columns), 3.5 * rows + 0.7), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False)


def nothing_measured() -> Figure:
    figure = Figure(figsize=(6, 1))
    figure.text(0.5, 0.5, "Every case of this study was skipped.", ha="center", va="center")
    return figure


def curve(
    ax: Axes,
    rows: pd.DataFrame,
    x: str,
    y: str,
    look: Look,
    band: Literal["time", "rate"] | None = None,
    timing: str = "seconds",
) -> None:
    """With `band`, `y` is a time or a rate, shaded from the fastest sample to the slowest."""
    rows = rows.sort_values(x)
    sns.lineplot(rows, x=x, y=y, ax=ax, estimator=None, legend=False, markeredgewidth=1, **look)
    if band:
        power = 1 if band == "time" else -1
        ends = (
            rows[y] * (rows[f"{timing}_{end}"] / rows[timing]) ** power for end in ("min", "max")
        )
        ax.fill_between(rows[x], next(ends), next(ends), color=look["color"], alpha=0.13, lw=0)


def by_degree(
    ax: Axes,
    rows: pd.DataFrame,
    x: str,
    y: str,
    dashed_by: str,
    band: Literal["time", "rate"] | None = None,
) -> None:
    """A colour per degree, and dashes for DG or for CutFEM."""
    for _, line in rows.groupby(["degree", dashed_by]):
        first = line.iloc[0]
        look = LOOKS[first["degree"] - 1] | {"linestyle": DASHES[first[dashed_by]]}
        curve(ax, line, x, y, look, band)


def degree_legend(figure: Figure, table: pd.DataFrame, dashed_by: str) -> None:
    looks = {f"p = {degree}": LOOKS[degree - 1] for degree in sorted(set(table["degree"]))}
    legend(figure, looks | dash_looks(table[dashed_by]))


def dash_looks(names: pd.Series) -> dict[str, Look]:
    return {LINE_NAMES[n]: {"color": "black", "linestyle": DASHES[n]} for n in names.unique()}


def legend(figure: Figure, looks: Mapping[str, Look]) -> None:
    handles = [Line2D([], [], label=label, **look) for label, look in looks.items()]
    columns = min(len(handles), int(figure.get_figwidth() / 1.2))
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)


def tick_at(ax: Axes, values: Iterable[float], rotation: float = 0) -> None:
    """Ticks along x at the measured values, as in the paper."""
    ticks = sorted(set(values))
    ax.set_xticks(ticks, [short(tick) for tick in ticks], rotation=rotation)
    ax.xaxis.set_minor_locator(NullLocator())


def tick_powers_of_four(ax: Axes) -> None:
    ax.set_yscale("log", base=4)
    low, high = np.log2(ax.get_ylim()) / 2
    ticks = 4.0 ** np.arange(np.floor(low), np.ceil(high) + 1)
    ax.set_yticks(ticks, [f"1/{1 / t:.0f}" if t < 1 else f"{t:,.0f}" for t in ticks])
    ax.yaxis.set_minor_locator(NullLocator())


def tick_plainly(axis: Axis) -> None:
    """At 1, 2, 5, 10 and so on, for a logarithmic axis that spans few decades."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_locator(NullLocator())


def short(count: float) -> str:
    if count < 1000:
        return f"{count:.0f}"
    return f"{count / 1e3:.3g}k" if count < 999_500 else f"{count / 1e6:.3g}M"


def counted(values: pd.Series, one: str, many: str) -> str:
    """Such as "2 MPI ranks"."""
    counts = sorted(set(values))
    return f"{' or '.join(map(str, counts))} {one if counts == [1] else many}"
