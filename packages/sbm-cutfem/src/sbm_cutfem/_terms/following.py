"""How loads along the normal change as the surface turns and stretches under them."""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Floats, Ints, Load, SymmetricBlocks, chunks

from .._data.loads import AlongNormal, is_zero
from .._integrals.cell_matrices import Bilinear
from .._integrals.surface import surface_rules
from .boundary_terms import BoundaryTerms
from .discretisation import PieceDiscretisation


class Following:
    """The symmetric part of <size (n div u - grad(u)' n), v>. It is false if there is no such load.

    Nothing else is left of an even pressure on a closed surface, or on one whose rim is held.
    """

    def __init__(self, discretisation: PieceDiscretisation, load: Load, lanes: int) -> None:
        self._space, self._blocks = (space := discretisation.space), list[SymmetricBlocks]()
        dim, one = space.dim, np.eye(space.dim)
        table = np.zeros((dim, dim, 1 + dim, dim, 1 + dim))
        turning = np.einsum("ia,jb->aijb", one, one) - np.einsum("ja,ib->aijb", one, one)
        table[:, :, 0, :, 1:] = space.domain.along_cells(turning)
        form = Bilinear((table + table.transpose(0, 3, 4, 1, 2)) / 2)
        for cut in discretisation.cuts:
            for rows, moments in _moments(cut.conditions, load):
                self._blocks.append(blocks := SymmetricBlocks(cut.weighted.unknowns[rows], lanes))
                for part in chunks(len(rows), cut.weighted.unknowns.shape[1] ** 2):
                    widths = space.domain.widths(cut.keys[rows[part]])
                    matrices = form.from_moments(moments[part], space.basis, widths)
                    blocks[np.arange(part.start, part.stop)] = matrices
        self._is_any = bool(space.domain.part.sum(len(self._blocks)))

    def __bool__(self) -> bool:
        return self._is_any

    def __call__(self, rows: Floats) -> Floats:
        """All ranks call it together, with the ghost entries."""
        found = np.zeros(rows.shape)
        for u, out in zip(np.ascontiguousarray(rows), found, strict=True):
            for blocks in self._blocks:
                blocks.add(u, out)
            self._space.numbering.halo.accumulate(out)
        return found


def _moments(conditions: BoundaryTerms, load: Load) -> Iterator[tuple[Ints, Floats]]:
    """Some rows, and there the moments of the loads along the normal."""
    n, dim = 2 * conditions.equation.space.degree + 1, conditions.domain.dim
    for patch in (patch for patch in conditions.patches if not patch.is_dirichlet):
        given = [conditions.data(patch, load), *conditions.added(patch, load)]
        if data := [own for own in given if isinstance(own, AlongNormal) and not is_zero(own)]:
            rows, places = np.unique(patch.rows, return_inverse=True)
            moments = np.zeros((len(rows), dim, n**dim))
            for rule in surface_rules(conditions.domain, patch.simplices, n):
                tractions = sum(conditions.vectors(patch, rule, own) for own in data)
                rule.add_moments(
                    rule.weights[..., None] * tractions, places[rule.numbers], n, moments
                )
            yield rows, moments
