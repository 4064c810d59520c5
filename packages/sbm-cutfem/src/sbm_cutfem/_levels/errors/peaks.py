"""The places at which a scalar function might truly be highest or lowest."""

from collections.abc import Sequence

import numpy as np

from sbm_core.backend import Bools, Floats, jets

from ..discretisation import TreeDiscretisation
from .unresolved import moduli_of

_MOST_PEAKS, _MOST_NARROW = 3, 2
_NARROWNESS = 30.0  # A feature whose width is a thousandth of its piece's adds so much more to u.


class Peaks:
    """From `u` at the middle of each piece and on its surface. All ranks make it together.

    `energies` are those of the features that are too narrow for each piece.
    """

    def __init__(self, discretisation: TreeDiscretisation, u: Floats, energies: Floats) -> None:
        self._domain = domain = discretisation.domain
        self._locator = discretisation.numbering.locator
        pieces, dim = domain.pieces, domain.dim
        corners, _, owners = pieces.chains[-1]
        is_mine = domain.ranks[owners] == domain.part.rank
        owners = np.concatenate([owners[is_mine], *(cut.pieces for cut in discretisation.cuts)])
        middles = [
            cut.centroids(np.arange(len(cut.pieces)))[..., 0].T for cut in discretisation.cuts
        ]
        local = np.vstack([corners[is_mine, :, :dim].mean(axis=1), *middles])[:, None]
        values = jets(discretisation.space, u, pieces.element_keys[owners], local)[:, 0, 0, 0]
        self._found = {}
        for sign in -1, 1:
            best, table = np.lexsort((sign * values, owners)), np.zeros((len(pieces), 1 + dim))
            best = best[np.diff(owners[best], append=-1) != 0]
            x = domain.points_in_cells(pieces.cells[owners[best]], local[best].transpose(2, 0, 1))
            table[owners[best]] = np.c_[sign * values[best], x.T]
            self._found[sign] = domain.part.sum(table)
        conductances = moduli_of(discretisation) * domain.extents.max(axis=1).clip(1e-300) ** (
            dim - 2
        )
        self._hidden = _NARROWNESS * np.sqrt(energies / conductances)

    def _is_open(self, body: int | None) -> Bools:
        pieces = self._domain.pieces
        is_sizeable = pieces.volumes > 1e-3 * pieces.fullest_nearby
        return np.asarray(is_sizeable & ((pieces.bodies == body) | (body is None)))

    def tops(self, sign: int, body: int | None) -> Floats:
        """`sign` times the extreme of each piece. It is NaN in slivers and in other bodies."""
        return np.where(self._is_open(body), self._found[sign][:, 0], np.nan)

    def rivals(
        self, sign: int, body: int | None, known: Sequence[float], floors: tuple[float, float]
    ) -> list[tuple[tuple[float, ...], int, float]]:
        """A few points apart from the `known` peak, each with its body and `sign` times its value.

        They are peaks above the first of the `floors`, or narrow features that may hide the second.
        """
        pieces, values = self._domain.pieces, self._found[sign][:, 0]
        is_open = self._is_open(body)
        pairs = (
            pieces.links[:2] if body is not None else np.c_[pieces.links[:2], self._domain.pairs]
        )
        pairs = pairs[:, is_open[pairs].all(axis=0)]
        is_peak = is_open & (values > floors[0])
        is_peak[np.where(np.less(*values[pairs]), *pairs)] = False
        (own,), _ = self._locator.pieces_at(np.transpose([known]), body)
        is_open[pairs[:, (pairs == own).any(axis=0)]] = is_open[own] = False
        peaks, narrow = (
            np.flatnonzero(is_open & own) for own in (is_peak, values + self._hidden > floors[1])
        )
        chosen = np.union1d(
            peaks[np.argsort(-values[peaks])[:_MOST_PEAKS]],
            narrow[np.argsort(-self._hidden[narrow])[:_MOST_NARROW]],
        )
        return [
            (tuple(self._found[sign][p, 1:].tolist()), int(pieces.bodies[p]), float(values[p]))
            for p in chosen
        ]
