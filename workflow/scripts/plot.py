"""Draws one study: plot.py STUDY TABLE.csv FIGURE..."""

import sys

import matplotlib as mpl
import pandas as pd
import seaborn as sns

AXES = {
    "convergence": {"x": "h", "y": "l2_error"},
    "single_ball": {"x": "active_cells", "y": "dofs_per_second", "col": "dim", "style": "kind"},
}

if __name__ == "__main__":
    study, table, *figures = sys.argv[1:]
    mpl.use("agg")
    sns.set_theme(style="whitegrid")
    grid = sns.relplot(
        pd.read_csv(table), kind="line", hue="degree", marker="o", palette="deep", **AXES[study]
    )
    grid.set(xscale="log", yscale="log")
    for figure in figures:
        grid.savefig(figure)
