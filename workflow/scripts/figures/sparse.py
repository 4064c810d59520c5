"""The sparse matrix against the matrix-free operator."""

import pandas as pd
from matplotlib.figure import Figure

from .style import DASHES, LOOKS, PATH_NAMES, THROUGHPUT, curve, dash_looks, legend, panels, tick_at

_LOOKS = {"general": LOOKS[2], "constant": LOOKS[4], "sparse": LOOKS[3]}


def baseline(table: pd.DataFrame) -> Figure:
    title = f"Sparse and matrix-free SBM, 3D ball in {table['cells'].iloc[0]}³ cells, one core"
    figure, axes = panels(1, 3, title, width=3.4)
    setup, memory, product = axes[0]
    for _, line in table.groupby(["path", "kind"]):
        look = _LOOKS[line["path"].iloc[0]] | {"linestyle": DASHES[line["kind"].iloc[0]]}
        curve(setup, line, "degree", "setup_seconds", look, "time", timing="setup_seconds")
        curve(memory, line, "degree", "bytes_per_dof", look)
        curve(product, line, "degree", "dofs_per_second", look, "rate")
    setup.set(title="Set-up, with any assembly", ylabel="Seconds")
    memory.set(title="Memory, without vectors", ylabel="Bytes per DoF")
    product.set(title="Products", ylabel=THROUGHPUT)
    for ax in axes[0]:
        ax.set(xlabel="Degree", yscale="log")
        tick_at(ax, table["degree"])
    paths = {PATH_NAMES[path]: _LOOKS[path] for path in table["path"].unique()}
    legend(figure, paths | dash_looks(table["kind"]))
    return figure
