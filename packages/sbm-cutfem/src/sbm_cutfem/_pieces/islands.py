"""The connected parts of the solid, each of which may span many ranks."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Ints, Islands, distinct
from sbm_geometry.backend import components

from .pieces import Pieces

_RANK_SHIFT = 32


def find_islands(space: Space, pieces: Pieces, in_contact: Ints) -> Islands:
    """The columns of `in_contact` are pairs of pieces."""
    of_pieces, of_runs = _local_labels(pieces, in_contact)
    domain, numbering = space.domain, space.numbering
    part, is_one = domain.part, not (of_pieces.any() or of_runs.any())
    if is_one and part.size == 1:
        return Islands()
    labels = np.full(space.n_dofs, -1)
    for _, cells in (domain.active & pieces.whole).in_chunks((space.degree + 1) ** space.dim):
        labels[numbering.cell_to_dofs(cells)] = of_runs[pieces.whole.run_of(cells), None]
    stored = pieces.within(domain.active)
    labels[numbering.cell_to_dofs(pieces.element_keys[stored])] = of_pieces[stored, None]

    # A label here and the owner's label of the same unknown stand for the same island.
    own = labels + (part.rank << _RANK_SHIFT)
    owners = numbering.halo.update(own.astype(np.float64)).astype(np.int64)
    differs = (labels >= 0) & (own != owners)
    found = distinct(owners), np.unique([own[differs], owners[differs]], axis=1)
    used, pairs = map(np.hstack, zip(*part.collect(found), strict=True))
    names = distinct(np.r_[used, pairs[0]])
    first, second = np.searchsorted(names, pairs)
    islands = components(first, second, len(names)).astype(np.int32)
    if not islands.any():
        return Islands()
    return Islands(int(islands.max()) + 1, islands[np.searchsorted(names, owners)])


def _local_labels(pieces: Pieces, in_contact: Ints) -> tuple[Ints, Ints]:
    """For the pieces and for the runs of whole cells, equal where this rank sees them joined."""
    whole, n_elements = pieces.whole, len(pieces.element_cells)
    rim = np.arange(len(pieces), n_elements)
    to_runs = np.array([rim, n_elements + whole.run_of(pieces.rim.keys())])
    links = [pieces.links[:2], in_contact, to_runs]
    for axis, stride in list(enumerate(whole.lattice.strides))[1:]:
        above = (whole & whole.shifted(axis, 1)).starts
        links.append(n_elements + whole.run_of(np.array([above, above - stride])))
    first, second = np.hstack(links)
    labels = components(first, second, n_elements + len(whole.starts))
    return labels[: len(pieces)], labels[n_elements:]


def fullest_pieces(space: Space, pieces: Pieces, islands: Islands, chosen: Ints) -> Ints:
    """Of each chosen island, or -1 if another rank has it."""
    part, owned = space.domain.part, pieces.within(space.domain.owned)
    unknowns = space.scalar.numbering.cell_to_dofs(pieces.element_keys[owned])[:, 0]
    labels = 0 * unknowns if islands.labels is None else islands.labels[unknowns]
    order = np.lexsort((-pieces.volumes[owned], labels))
    present, first = np.unique(labels[order], return_index=True)
    fullest, volumes = np.full(islands.n_islands, -1), np.full(islands.n_islands, -1.0)
    fullest[present], volumes[present] = owned[order[first]], pieces.volumes[owned[order[first]]]
    return np.where(part.has_least(-volumes[chosen]), fullest[chosen], -1)
