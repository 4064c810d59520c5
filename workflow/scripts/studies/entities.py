"""The paper's four kinds of entity, each in a number that fills all lanes and stays in cache."""

from dataclasses import dataclass

import numpy as np

from sbm_core import Domain, Grid, SBMOperator, Space
from sbm_core._operator.weak_form import cell_integrals
from sbm_core._shifted.local_matrices import LocalMatrices
from sbm_core._simd import BoundKernel, host_lanes
from sbm_cutfem import CutFEMOperator, cut_domain
from sbm_cutfem._paper.discretisation import GhostDiscretisation
from sbm_geometry import gallery

from .problems import on_path

_CACHE_BYTES = 2**18  # Half of a small second-level cache. One batch may already exceed it.
_CUT_GRID = {2: 64, 3: 8}  # The unit ball then has a few hundred cut cells.
_MAX_ROW_CELLS = 64


@dataclass(frozen=True)
class Entities:
    """`kernel(u, w)` handles `count` entities, and stores `n_bytes` for them."""

    name: str
    space: Space
    kernel: BoundKernel
    count: int
    n_bytes: int


def cells(dim: int, degree: int, path: str) -> Entities:
    count = _count(16 * degree**dim)
    along_x = min(count, _MAX_ROW_CELLS)
    across = max(1, round((count / along_x) ** (1 / (dim - 1))))
    space = _space(np.ones((along_x, *[across] * (dim - 1)), dtype=bool), degree)
    (terms,) = SBMOperator(space, **on_path(path)).discretisation.plan.sweeps
    return Entities("cell", space, terms.whole.cells_alone(), space.domain.n_cells, 0)


def surrogate_faces(dim: int, degree: int) -> Entities:
    n = degree + 1
    space = _lone_cells(dim, degree, 16 * n**dim + 2 * dim * 8 * dim * n ** (dim - 1))
    operator = SBMOperator(space, **on_path("general"))
    (terms,) = operator.discretisation.plan.sweeps
    n_bytes = operator.memory()["boundary"]
    return Entities("SBM face", space, terms.whole.faces_alone(), space.domain.n_faces, n_bytes)


def cut_cells(dim: int, degree: int) -> Entities:
    """With their volume and boundary terms, but without the ghost penalty."""
    domain = cut_domain(gallery.unit_ball(dim), gallery.paper_grid(dim, _CUT_GRID[dim]))
    space = Space(domain, degree)
    discretisation = CutFEMOperator(space, **on_path("general")).discretisation
    assert isinstance(discretisation, GhostDiscretisation)
    (terms,) = discretisation.plan.sweeps
    return Entities("cut cell", space, terms.cut.add, domain.n_cut_cells, terms.cut.boundary_bytes)


def full_matrices(dim: int, degree: int) -> Entities:
    size = (degree + 1) ** dim
    space = _lone_cells(dim, degree, 16 * size + 8 * size**2)
    operator, owned = SBMOperator(space, **on_path("general")), space.domain.owned
    integrals = cell_integrals(operator.discretisation.equation, owned, size**2)
    matrices = LocalMatrices(space, owned, integrals, operator.lanes)
    return Entities("full matrix", space, matrices.add, len(owned), matrices.nbytes)


def _count(bytes_each: int) -> int:
    return host_lanes() * max(1, _CACHE_BYTES // (bytes_each * host_lanes()))


def _lone_cells(dim: int, degree: int, bytes_each: int) -> Space:
    """Cells that do not touch, so that there are equally many faces in each direction."""
    mask = np.zeros((2 * _count(bytes_each), *[1] * (dim - 1)), dtype=bool)
    mask[::2] = True
    return _space(mask, degree)


def _space(mask: np.ndarray, degree: int) -> Space:
    grid = Grid(np.zeros(mask.ndim), mask.shape, mask.shape)
    # Faces without a shift would take a cheaper route than the paper's.
    return Space(Domain.from_mask(grid, mask, lambda x: x + 0.1), degree)
