"""The numbers that the claims are about. Each is a series with an entry per case."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

End = Literal["min", "max"]

_FIRST_ASYMPTOTIC_DEGREE = 4
_DEGREES_FOR_A_FIT = 3
_GRIDS_FOR_A_FIT = 4  # The surrogate boundary changes with the grid, so single steps wobble.


def where(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def per_case(table: pd.DataFrame, case: list[str], column: str) -> pd.Series:
    return table.set_index(case)[column]


def ratio(above: pd.DataFrame, below: pd.DataFrame, case: list[str], column: str) -> pd.Series:
    """For the cases that both have."""
    top, bottom = per_case(above, case, column).align(per_case(below, case, column), join="inner")
    return top / bottom


def entity_ratio(table: pd.DataFrame, above: str, below: str, column: str) -> pd.Series:
    return ratio(where(table, entity=above), where(table, entity=below), ["dim", "degree"], column)


def method_ratio(table: pd.DataFrame, case: list[str], column: str) -> pd.Series:
    """SBM over CutFEM."""
    return ratio(where(table, method="sbm"), where(table, method="cutfem"), case, column)


def at_extreme(table: pd.DataFrame, column: str, end: End, within: list[str]) -> pd.DataFrame:
    """The rows of each group in which `column` has its "min" or "max"."""
    return table[table[column] == table.groupby(within)[column].transform(end)]


def slopes(
    table: pd.DataFrame, case: list[str], x: Callable[[pd.DataFrame], pd.Series], y: str, least: int
) -> pd.Series:
    """Least-squares slopes on logarithmic axes, for the cases with at least `least` points."""
    logs = table[case].assign(x=np.log(x(table)), y=np.log(table[y]))
    logs = logs[logs.groupby(case)["x"].transform("size") >= least]
    dx, dy = (logs[axis] - logs.groupby(case)[axis].transform("mean") for axis in "xy")
    sums = logs.assign(xy=dx * dy, xx=dx * dx).groupby(case)[["xy", "xx"]].sum(skipna=False)
    return sums["xy"] / sums["xx"]


def cost_exponent(table: pd.DataFrame, **wanted: object) -> pd.Series:
    """The power of p + 1, the nodes per axis, that fits the times at high degree."""
    rows = where(table[table["degree"] >= _FIRST_ASYMPTOTIC_DEGREE], **wanted)
    return slopes(rows, ["dim"], lambda rows: rows["degree"] + 1, "seconds", _DEGREES_FOR_A_FIT)


def order_beyond_degree(table: pd.DataFrame, method: str) -> pd.Series:
    rows = where(table, method=method)
    orders = slopes(rows, ["degree"], lambda rows: rows["h"], "l2_error", _GRIDS_FOR_A_FIT)
    return orders - orders.index.to_numpy()


def largest_balls(table: pd.DataFrame) -> pd.DataFrame:
    return at_extreme(where(table, path="general"), "cells", "max", ["dim"])


def throughput_per_rank(table: pd.DataFrame) -> pd.Series:
    rows = where(largest_balls(table), dim=3, degree=3, kind="cg")
    return per_case(rows.assign(each=rows["dofs_per_second"] / rows["ranks"]), ["cells"], "each")


def gain_with_degree(table: pd.DataFrame) -> pd.Series:
    rows = largest_balls(table)
    return ratio(where(rows, degree=3), where(rows, degree=1), ["dim", "kind"], "dofs_per_second")


def gain_over_sparse(table: pd.DataFrame, path: str) -> pd.Series:
    ours, sparse = (where(table, degree=3, path=name) for name in (path, "sparse"))
    return ratio(ours, sparse, ["kind"], "dofs_per_second")


def difference_from_sparse(table: pd.DataFrame) -> pd.Series:
    rows = table[table["path"] != "sparse"]
    return per_case(rows, ["degree", "kind", "path"], "difference_from_sparse")


def at_end_of_shapes(table: pd.DataFrame, method: str, end: End) -> pd.DataFrame:
    """The general path on the shape with the "min" or "max" fraction of intersected cells."""
    rows = where(table, method=method, path="general")
    return at_extreme(rows, "intersected_fraction", end, ["degree"])


def throughput_per_copy(table: pd.DataFrame) -> pd.Series:
    rows = where(at_end_of_shapes(table, "sbm", "min"), degree=3)
    return per_case(rows.assign(each=rows["dofs_per_second"] / rows["copies"]), ["balls"], "each")


def loss_to_geometry(table: pd.DataFrame) -> pd.Series:
    simplest, hardest = at_end_of_shapes(table, "sbm", "min"), at_end_of_shapes(table, "sbm", "max")
    if set(simplest["balls"]) == set(hardest["balls"]):
        return pd.Series()
    return ratio(simplest, hardest, ["degree"], "dofs_per_second")


def median_per_degree(values: pd.Series) -> pd.Series:
    return values.groupby("degree").median()
