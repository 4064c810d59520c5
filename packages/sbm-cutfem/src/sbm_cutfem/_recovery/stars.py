"""The star of a vertex is the elements around it. It never spans a gap, or two bodies."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core.backend import ElementPoints, Floats, Ints, cell_rule, tensor_product

from .._levels.numbering import TreeNumbering
from .._terms.discretisation import PieceDiscretisation


class Stars:
    """The vertices are the nodes of `space`, of degree 1. All ranks use it together.

    `members[element, vertex]` weighs this rank's `elements` in the stars. A hanging vertex has no
    star, and follows its `masters`. All ranks agree on the `names` of those that have one.
    """

    def __init__(self, discretisation: PieceDiscretisation) -> None:
        self.domain = domain = discretisation.domain
        self.space, cuts = Space(domain, 1), discretisation.cuts
        whole = (domain.owned & domain.pieces.whole).keys()
        rule = cell_rule(domain.dim, 2 * discretisation.space.degree + 1)[1]
        # Elements, with the weights that integrate over their material.
        self.groups = [(cut.keys, cut.volumes) for cut in cuts]
        self.groups.append((whole, np.broadcast_to(rule, (len(whole), len(rule)))))
        self.elements = np.concatenate([keys for keys, _ in self.groups])
        numbering, count = self.space.numbering, self.space.n_dofs
        self.masters = sparse.eye_array(count, format="csr")
        if isinstance(numbering, TreeNumbering):
            self.masters = numbering.interpolation()
        self.names, corners = self._named(), numbering.cell_to_dofs(self.elements)
        rows = np.ones(corners.size), corners.ravel(), 2**domain.dim * np.arange(len(corners) + 1)
        self.members = sparse.csr_array(
            sparse.csr_array(rows, (len(corners), count)) @ self.masters
        )

    def blended(self, at_vertices: Floats, points: ElementPoints, margin: float) -> Floats:
        """[row, point, column], from a row for each vertex. Points keep a `margin` from walls."""
        local = points.local.clip(margin, 1 - margin)
        hats = tensor_product([np.stack([1 - t, t], axis=2) for t in np.moveaxis(local, 2, 0)])
        return np.asarray(hats @ at_vertices[self.space.numbering.cell_to_dofs(points.elements)])

    def shared(self, sums: Floats) -> Floats:
        """Adds up the ranks' rows for each vertex that has a star."""
        if self.domain.part.size == 1:
            return sums
        halo = self.space.numbering.halo.between_ranks
        return np.transpose([halo.share(column.copy()) for column in sums.T])

    @cached_property
    def boxes(self) -> tuple[Floats, Floats]:
        """The middle of each vertex's star and its half widths, along the cells' axes."""
        widths = self.domain.widths(self.elements)
        sums = self.shared(self.members.T @ np.c_[widths, np.ones(len(widths))])
        means = self.masters @ np.where(sums > 0, sums / (sums[:, -1:] + 1e-300), 1)[:, :-1]
        return self.domain.along_cells(self.space.nodes().T), means

    def _named(self) -> Ints:
        numbering, part = self.space.numbering, self.domain.part
        owned, names = numbering.owned.keys(), np.zeros(self.space.n_dofs)
        names[owned] = sum(part.collect(len(owned))[: part.rank]) + np.arange(len(owned))
        return numbering.halo.between_ranks.update(names).astype(np.int64)
