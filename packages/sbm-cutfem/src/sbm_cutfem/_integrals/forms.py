"""The terms of a law on the cells of a domain, as tables; see `Bilinear`.

On the surface, the *conormals* c are the coefficient times the normal.
"""

from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

import numpy as np

from sbm_core.backend import Basis, Equation, Floats, Held, Law, cell_rule, tensor_points

from .cell_matrices import Bilinear
from .sum_factorisation import write_matrices

_ROUND_OFF = 1e-14


def axis_pairs(dim: int) -> tuple[list[int], list[int]]:
    first, second = zip(*combinations_with_replacement(range(dim), 2), strict=True)
    return list(first), list(second)


def pair_projectors(dim: int) -> Floats:
    """Times its entries at the `axis_pairs`, they add up to a symmetric matrix."""
    (a, b), one = axis_pairs(dim), np.eye(dim)
    outer = one[a, :, None] * one[b, None]
    return np.maximum(outer, outer.swapaxes(1, 2))


@lru_cache(maxsize=8)
def mass_form(dim: int) -> Bilinear:
    table = np.zeros((1, 1, 1 + dim, 1, 1 + dim))
    table[0, 0, 0, 0, 0] = 1
    return Bilinear(table)


class Forms:
    """Component i of the flux through the surface is `c[a] flux[i, a, j, b]` times (u_j)_b.

    Slopes are along the cells' `axes`, and all else along the coordinates.
    """

    def __init__(self, law: Law, axes: tuple[tuple[float, ...], ...]) -> None:
        self.law, self._axes, self._dim = law, np.array(axes), len(axes)
        self.flux = law.tensor(self._dim) @ self._axes.T
        self.components = len(self.flux)
        self.in_cells = np.einsum("ca,iajb->icjb", self._axes, self.flux)
        self._stiffness = self._of_slopes(self.in_cells[None])

    def stiffness(self, weights: Floats, basis: Basis, widths: Floats) -> Floats:
        """From `weights[cell, point]` in fractions of cells of these `widths`."""
        scaled = weights * widths.prod(axis=1, keepdims=True)
        return self._stiffness.matrices(scaled[:, None], basis, widths)

    def stiffness_by_component(self, weights: Floats, basis: Basis, widths: Floats) -> Floats:
        """[cell, component]: its own block of the `stiffness`, which mixes no two axes."""
        axes = np.einsum("iaia->ia", self._stiffness.table[0, :, 1:, :, 1:])
        axes = axes * (widths.prod(axis=1, keepdims=True) / widths**2)[:, None]
        size, terms = len(basis.nodes) ** self._dim, tuple((a, a) for a in range(self._dim))
        blocks, scaled = np.empty((*axes.shape[:2], size, size)), axes[..., None] * weights[:, None]
        write_matrices(
            scaled.reshape(-1, *scaled.shape[2:]),
            basis,
            self._dim,
            terms,
            blocks.reshape(-1, size, size),
        )
        return blocks

    def _of_slopes(self, table: Floats) -> Bilinear:
        return Bilinear(np.pad(table, [(0, 0), (0, 0), (1, 0), (0, 0), (1, 0)]))

    @cached_property
    def flux_squares(self) -> Bilinear:
        """q(u) . q(v), for the weights c[a] c[b] of the `axis_pairs`."""
        a, b = axis_pairs(self._dim)
        both = np.einsum("kaib,kcjd->acibjd", self.flux, self.flux)
        return self._of_slopes(
            np.array([both[i, j] + (i != j) * both[j, i] for i, j in zip(a, b, strict=True)])
        )

    def projectors(self, held: Held) -> Floats:
        """Their sum keeps the held components; along the normal, each times its n[a] n[b]."""
        if held is not None:
            return np.diag(np.array(held, dtype=np.float64))[None]
        return pair_projectors(self._dim)

    def nitsche(self, held: Held, *, with_squares: bool = False) -> Bilinear:
        """For each projector P: P u . v, and for each c[a], P u . q(v) and its transpose."""
        projectors, dim, count = self.projectors(held), self._dim, self.components
        table = np.zeros((len(projectors), 1 + dim, count, 1 + dim, count, 1 + dim))
        table[:, 0, :, 0, :, 0] = projectors
        table[:, 1:, :, 0, :, 1:] = np.einsum("fik,kajb->faijb", projectors, self.flux)
        table[:, 1:] += table[:, 1:].transpose(0, 1, 4, 5, 2, 3).copy()
        table = table.reshape(-1, *table.shape[2:])
        return Bilinear(np.concatenate([table, self.flux_squares.table]) if with_squares else table)

    def modes(self, basis: Basis, widths: Floats) -> Floats:
        """The free modes at the cells' nodes, about their middles: [cell, mode, unknown]."""
        x = (tensor_points([basis.nodes] * self._dim).T - 0.5) * widths[:, None] @ self._axes
        modes = np.moveaxis(self.law.free_modes(np.moveaxis(x, 2, 0)), 2, 0)
        modes = modes.reshape(*modes.shape[:2], self.components * x.shape[1])
        return np.asarray(modes / np.linalg.norm(modes, axis=2, keepdims=True))

    def above_round_off(self, basis: Basis, widths: Floats, sizes: Floats) -> Floats:
        """Traces of a whole cell's stiffness, which outweigh round-off in terms of these sizes."""
        shapes, places = np.unique(widths, axis=0, return_inverse=True)
        whole = self.stiffness(cell_rule(self._dim, len(basis.nodes))[1], basis, shapes)
        scales = _ROUND_OFF * sizes / whole.max(axis=(1, 2))[places]
        return np.asarray(scales[:, None, None] * whole[places])


_cached_forms = lru_cache(maxsize=32)(Forms)


def forms_of(equation: Equation) -> Forms:
    domain = equation.space.domain
    return _cached_forms(
        equation.law, tuple(map(tuple, domain.along_coordinates(np.eye(domain.dim))))
    )
