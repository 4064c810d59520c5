"""The largest eigenvalues of B x = value A x, for a definite A, by a block Davidson method.

A block finds repeated values, which a single Lanczos vector may miss. SciPy's solvers also keep
whole vectors on one rank, and cannot share one pass over the factors among several.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg

from sbm_core import Space
from sbm_core.backend import Floats

from .krylov import ConvergenceError

OnRows: TypeAlias = Callable[[Floats], Floats]

_MOST_ITERATIONS, _MOST_BLOCKS = 300, 8
_LEAST_ITERATIONS, _TO_RULE_OUT = 2, 12  # The latter before it says that there are no more.
_DEPENDENT = 1e-12  # Of a vector's energy, what orthogonalising may leave.
_OF_GUARDS = 0.05  # The residual that will do for those beyond the count.


class Pencil(NamedTuple):
    """The products with A and with B, and a rough inverse of A. Solutions have their ghosts."""

    space: Space
    stiffness: OnRows
    form: OnRows
    invert: OnRows


class Eigenpairs(NamedTuple):
    """Descending, with `vectors` of unit energy and their `forces`, which are A times those.

    The first `n_found` have converged, and lie above the floor. A few others follow.
    """

    values: Floats
    vectors: Floats
    forces: Floats
    n_found: int
    iterations: int


class _Basis:
    """Orthonormal in energy. `stored` has the vectors, and this rank's part of their products."""

    def __init__(self, pencil: Pencil, most: int) -> None:
        self._pencil, space, self.size = pencil, pencil.space, 0
        self._part, self._is_owned = space.domain.part, np.zeros(space.n_dofs)
        self._is_owned[space.numbering.owned.keys()] = 1
        remedy = "Ask for fewer modes, or use fewer cells or a larger tolerance."
        self._part.require_memory(24 * most * space.n_dofs, "Finding the modes", remedy)
        self.stored, self.matrix = np.empty((3, most, space.n_dofs)), np.empty((0, 0))

    def dots(self, first: Floats, second: Floats) -> Floats:
        return self._part.sum(first @ second.T)

    def add(self, rows: Floats) -> int:
        """Returns how many were new."""
        (vectors, forces, _), taken = self.stored[:, : self.size], 0.0
        for _ in range(2):
            weights = self.dots(rows, forces)
            rows, taken = rows - weights @ vectors, taken + np.vecdot(weights, weights)
        pushed = self._pencil.stiffness(rows) * self._is_owned
        energies = self.dots(rows, pushed)
        scales = 1 / np.sqrt(np.abs(energies.diagonal()) + taken + 1e-300)
        sizes, mixtures = linalg.eigh((energies + energies.T) / 2 * np.outer(scales, scales))
        is_new = sizes > _DEPENDENT
        mixtures = (scales[:, None] * mixtures[:, is_new] / np.sqrt(sizes[is_new])).T
        if count := len(mixtures):
            new = self.stored[:, self.size : self.size + count]
            new[0], new[1], self.size = mixtures @ rows, mixtures @ pushed, self.size + count
            new[2] = self._pencil.form(new[0]) * self._is_owned
            self.matrix = np.pad(self.matrix, (0, count))
            self.matrix[-count:] = self.dots(new[2], self.stored[0, : self.size])
            self.matrix[:, -count:] = self.matrix[-count:].T
        return count

    def mixed(self, mixtures: Floats) -> Floats:
        return np.asarray(mixtures.T @ self.stored[:, : self.size])

    def keep(self, values: Floats, mixtures: Floats) -> None:
        self.stored[:, : len(values)] = self.mixed(mixtures)
        self.size, self.matrix = len(values), np.diag(values)


def largest_eigenpairs(
    pencil: Pencil, count: int, accuracy: float, floor: float = 0.0, starts: Sequence[Floats] = ()
) -> Eigenpairs:
    """The `accuracy` is that of the vectors, and its square about that of the values.

    Fewer are found if the others lie below the `floor`. All ranks call it together.
    """
    space, width = pencil.space, count + max(2, count // 4)
    basis, known = _Basis(pencil, _MOST_BLOCKS * width), [*starts][: width - 1]
    # However good the starts are, a random one must look for what they lack.
    rng = np.random.default_rng(space.domain.part.rank)
    noise = rng.standard_normal((width - len(known), space.n_dofs))
    noise = np.array([*map(space.numbering.with_ghosts, noise)])
    if known:
        basis.add(np.array(known))
    basis.add(pencil.invert(pencil.form(noise)))
    for iteration in range(_MOST_ITERATIONS):
        every, mixtures = (own[..., ::-1] for own in linalg.eigh(basis.matrix))
        (vectors, forces, formed), values = basis.mixed(mixtures[:, :width]), every[:width]
        residuals = formed - values[:, None] * forces
        corrections = pencil.invert(residuals)
        norms = np.sqrt(np.abs(space.domain.part.sum(np.vecdot(residuals, corrections))))
        n_found = int((values[:count] > floor).sum())
        is_wanted = np.arange(len(values)) < n_found
        is_done = norms <= np.where(is_wanted, accuracy, _OF_GUARDS) * np.abs(values)
        # What lies clearly below the last that is wanted need not be known.
        last = values[count - 1] if n_found == count else floor
        is_done |= ~is_wanted & (values + 3 * norms < last)
        is_early = iteration < (_LEAST_ITERATIONS if n_found == count else _TO_RULE_OUT)
        found = Eigenpairs(values, vectors, forces, n_found, iteration + 1)
        if is_done.all() and not is_early:
            return found
        if basis.size > (_MOST_BLOCKS - 1) * width:
            # Without the lowest, which may be large, each cycle would have to find them again.
            lowest = np.flatnonzero(every < -abs(last))[-2 * width :]
            kept = np.union1d(np.arange(3 * width), lowest)
            basis.keep(every[kept], mixtures[:, kept])
        if not basis.add(corrections[~is_done | (is_early & ~is_wanted)]):
            return found
    raise ConvergenceError(
        f"The modes did not settle in {_MOST_ITERATIONS} iterations. Ask for another count of them."
    )
