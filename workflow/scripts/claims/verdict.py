"""A claim is a number per case, and a range in which all those numbers must lie."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

_MOST_LISTED = 4


class Size(NamedTuple):
    """To judge a claim, `column` must reach `least`; with `dim`, in that dimension."""

    column: str
    least: int
    reason: str
    dim: int | None = None

    def is_reached(self, table: pd.DataFrame) -> bool:
        rows = table if self.dim is None else table[table["dim"] == self.dim]
        return bool(rows.empty or rows[self.column].max() >= self.least)


@dataclass(frozen=True)
class Claim:
    """`values` maps the measured rows of `study` to numbers, indexed by their case."""

    statement: str
    paper: str
    study: str
    quantity: str
    values: Callable[[pd.DataFrame], pd.Series]
    at_least: float = -math.inf
    at_most: float = math.inf
    style: str = "{:.3g}"
    # What differs from the paper's set-up, or code, in a way that bears on a failure.
    caveat: str = ""
    sizes: tuple[Size, ...] | None = None  # None leaves them to its study.

    @property
    def criterion(self) -> str:
        limits = {"at least": self.at_least, "at most": self.at_most}
        words = [f"{name} {self.style.format(x)}" for name, x in limits.items() if math.isfinite(x)]
        return f"{self.quantity}: {' and '.join(words)}"


def judge(claim: Claim, measured: pd.DataFrame | None) -> dict[str, str]:
    """A row of the claims table."""
    row = {"claim": claim.statement, "paper": claim.paper, "criterion": claim.criterion}
    values, too_small = pd.Series(), []
    if measured is not None and not measured.empty:
        values = claim.values(measured)
        too_small = [size.reason for size in claim.sizes or () if not size.is_reached(measured)]
    ends = () if values.empty else map(claim.style.format, (values.min(), values.max()))
    row["ours"] = " to ".join(dict.fromkeys(ends))
    if too_small:
        return row | {"verdict": "too small to judge", "reason": " ".join(too_small)}
    if values.empty:
        reason = "The configuration lacks the cases for it, or they were skipped."
        return row | {"verdict": "not measured", "reason": reason}
    misses = values[~values.between(claim.at_least, claim.at_most)]  # NaN is a miss.
    if misses.empty:
        return row | {"verdict": "holds", "reason": ""}
    return row | {"verdict": "fails", "reason": _reason(claim, misses, len(values))}


def _reason(claim: Claim, misses: pd.Series, n_cases: int) -> str:
    excess = (misses - misses.clip(claim.at_least, claim.at_most)).abs()
    worst = misses[excess.sort_values(ascending=False).index[:_MOST_LISTED]]
    listed = "; ".join(
        f"{claim.style.format(value)} at {_named(case)}"
        for value, case in zip(worst, worst.index.to_frame().to_dict("records"), strict=True)
    )
    count = f"Missed in {len(misses)} of {n_cases} cases" if n_cases > 1 else "Missed"
    return f"{count}{', worst' * (len(worst) < len(misses))}: {listed}. {claim.caveat}".strip()


def _named(case: Mapping[Any, Any]) -> str:
    names = {"dim": "{}D", "degree": "p = {}", "balls": "{} balls", "cells": "N = {}"}
    return ", ".join(names.get(column, "{}").format(value) for column, value in case.items())
