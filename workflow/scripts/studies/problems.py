"""The paper's operators and problems, as several studies build them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from sbm_core import Domain, Grid, SBMOperator, Space
from sbm_core._arrays import Floats
from sbm_core.backend import DiscreteOperator
from sbm_cutfem import CutFEMOperator, cut_domain
from sbm_cutfem._pieces.domain import piece_domain
from sbm_geometry import Shape, gallery, surrogate_domain

Kind = Literal["cg", "dg"]
Method = Literal["sbm", "cutfem", "moments"]
Operator = SBMOperator | CutFEMOperator

METHODS: tuple[Method, ...] = ("sbm", "cutfem")  # The paper's.


def domain_for(method: Method, shape: Shape, grid: Grid, degree: int = 2) -> Domain:
    if method == "moments":
        return piece_domain(shape, grid, degree)
    return surrogate_domain(shape, grid) if method == "sbm" else cut_domain(shape, grid)


def on_path(path: str) -> dict[str, Any]:
    """An operator's arguments for one thread and the "general" or the "constant" kernels."""
    return {"path": "general" if path == "general" else "auto", "threads": 1}


def operator_for(method: Method, space: Space, path: str) -> Operator:
    return (SBMOperator if method == "sbm" else CutFEMOperator)(space, **on_path(path))


def vectors(space: Space) -> tuple[Floats, Floats]:
    """An input and an output."""
    return np.random.default_rng(0).random(space.n_dofs), np.zeros(space.n_dofs)


def product(operator: DiscreteOperator, u: Floats, w: Floats) -> Callable[[], object]:
    return partial(operator.apply, u, out=w)


def unknowns_in_ball(dim: int, cells: int, degree: int, kind: Kind = "cg") -> float:
    """An estimate that needs no domain, for deciding whether to build one."""
    radius_in_cells = 1 / gallery.paper_grid(dim, 4).spacing[0] * cells / 4
    volume = math.pi if dim == 2 else 4 * math.pi / 3
    return float(volume * (radius_in_cells * (degree + (kind == "dg"))) ** dim)
