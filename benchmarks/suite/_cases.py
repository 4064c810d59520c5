"""The operators that the benchmarks measure, built with whatever the installed commit has."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

if find_spec("sbm_geometry"):
    from sbm_core import Domain, SBMOperator, Space
    from sbm_geometry import Shape, gallery, surrogate_domain
if find_spec("sbm_cutfem"):
    from sbm_cutfem import CutFEMOperator, cut_domain

CELLS = {2: 256, 3: 32}
METHODS = ("sbm-cg", "sbm-dg", "cutfem")


class Timed:
    """Sampling for all timings: up to ten samples, but no more than three once 2 s have passed."""

    rounds = 1
    repeat = (3, 10, 2.0)
    warmup_time = 0.02


def skip_unless(available: object, what: str) -> None:
    """asv records a benchmark as skipped if its set-up raises this error."""
    if not available:
        raise NotImplementedError(f"This commit lacks {what}.")


def require(method: str) -> None:
    package = "sbm_geometry" if method.startswith("sbm") else "sbm_cutfem"
    skip_unless(find_spec(package), package)
    skip_unless(method != "moments" or find_spec("sbm_cutfem._pieces"), "cut cells from moments")


def build_domain(method: str, shape: Shape, cells: int, degree: int = 2) -> Domain:
    grid = gallery.paper_grid(shape.dim, cells)
    if method == "moments":
        from sbm_cutfem._pieces.domain import piece_domain

        return piece_domain(shape, grid, degree)
    return cut_domain(shape, grid) if method == "cutfem" else surrogate_domain(shape, grid)


def build_operator(
    method: str, domain: Domain, degree: int, **options: Any
) -> SBMOperator | CutFEMOperator:
    operator = SBMOperator if method.startswith("sbm") else CutFEMOperator
    for option in options:
        skip_unless(option in inspect.signature(operator).parameters, f"the option {option}")
    kind: Literal["cg", "dg"] = "dg" if method == "sbm-dg" else "cg"
    return operator(Space(domain, degree, kind), **options)


@cache  # asv repeats the set-up before each sample.
def ball_operator(
    method: str, dim: int, degree: int, cells: int | None = None, **options: Any
) -> SBMOperator | CutFEMOperator:
    require(method)
    domain = build_domain(method, gallery.unit_ball(dim), cells or CELLS[dim], degree)
    return build_operator(method, domain, degree, **options)


def warmed_up(apply: Callable[..., object], n_dofs: int) -> Callable[[], object]:
    """`apply` bound to an input and an output, and run once so that it is compiled."""
    call = partial(apply, np.random.default_rng(0).random(n_dofs), np.zeros(n_dofs))
    call()
    return call
