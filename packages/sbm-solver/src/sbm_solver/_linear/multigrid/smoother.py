"""Jacobi steps inside, and at the boundary cell blocks, an exact solve, or both."""

from typing import cast

import numpy as np

from sbm_core.backend import Bools, DiscreteOperator, Floats, RefinedPreconditioning, Runs

from ..._progress import progress_bar
from .cell_blocks import CellBlocks
from .chebyshev import jacobi_step, largest_eigenvalue, step_lengths
from .exact import SubspaceSolve
from .strip import StripSolver

# Beside symmetric blocks, which overlap and so widen the spectrum.
_STEPS_WITH_BLOCKS, _WIDTH_WITH_BLOCKS, _WEIGHT_OF_POINTS = 3, 20.0, 2.0
_NOTABLE = 0.03
_STALLED = 0.55  # Of the error's energy, that an iteration leaves.
_CHEAP_STRIP, _NARROW = 20_000, 0.15  # Unknowns, and their share of all.
_PIECES_AT_ONCE, _MOST_PIECES = 0.05, 0.25  # Of all. If more are slow, the cause is not local.


class Smoother:
    def __init__(self, operator: DiscreteOperator) -> None:
        self._operator, space, preconditioning = operator, operator.space, operator.preconditioning
        diagonal = np.abs(preconditioning.inner_diagonal())
        # Single precision must not limit the user's units.
        self._unit = max(space.domain.part.collect(diagonal.max(initial=0))) or 1.0
        self.blocks: CellBlocks | None = None
        self.strip: StripSolver | SubspaceSolve | None = None
        self._is_exact: Bools = np.zeros(1, dtype=bool)  # By unknown, or on refined cells by piece.
        self._is_spread = self._is_too_large = False
        if separate := preconditioning.separate_blocks():
            self.blocks = CellBlocks(space, separate, self._unit, operator.lanes, operator.threads)
            self.is_special = self.blocks.is_member
        else:
            self.is_special = self.solve_exactly().is_member
        self.is_symmetric = self.blocks is not None and self.blocks.is_symmetric
        diagonal[self.is_special] = np.inf
        weight = self._unit * (_WEIGHT_OF_POINTS if self.is_symmetric else 1)
        self._inverse = np.divide(weight, diagonal, diagonal).astype(np.float32)
        del diagonal
        self._largest = self._largest_eigenvalue()

    def _largest_eigenvalue(self) -> float:
        operator, space = self._operator, self._operator.space
        if not self.is_symmetric and (known := operator.preconditioning.largest_inner_eigenvalue()):
            return known

        def preconditioned(residual: Floats) -> Floats:
            if not self.is_symmetric:
                return self._inverse * residual / self._unit
            scaled, x = np.empty((2, space.n_dofs))
            self._step(1.0, residual, scaled, x, is_first=True)
            return x

        vector = np.random.default_rng(space.domain.part.rank).random(space.n_dofs) - 0.5
        if self.is_symmetric:
            # A function of one vertex is corrected in full by each block around it.
            return largest_eigenvalue(
                operator, preconditioned, operator.apply(vector), 2**space.dim
            )
        roots = np.sqrt(self._inverse)
        return largest_eigenvalue(operator, preconditioned, vector / np.where(roots, roots, np.inf))

    def _lengths(self) -> list[float]:
        space = self._operator.space
        if self.is_symmetric:
            return step_lengths(self._largest, _WIDTH_WITH_BLOCKS, _STEPS_WITH_BLOCKS)
        n_steps = max(3, space.degree + 2 * (space.kind == "dg"))
        return step_lengths(self._largest, n_steps**2 + 1, n_steps)

    def solve_exactly(self, chosen: Bools | None = None) -> StripSolver:
        """From now on: the whole boundary in place of its blocks, or beside them the `chosen`."""
        space, blocks = self._operator.space, self._operator.preconditioning.boundary_blocks()
        if chosen is None:
            self.blocks = None
        else:
            blocks, self.strip = blocks._replace(unknowns=np.flatnonzero(chosen)), None
        with progress_bar(space, "Factorising the boundary") as advance:
            strip = StripSolver(space, blocks, advance, is_definite=chosen is not None)
        self.strip, self._is_exact = strip, strip.is_member
        return strip

    def strengthen_pieces(self, directions: list[Floats]) -> bool:
        """On refined cells: adds those that hold most of their energy to an exact solve.

        Functions that nearly vanish on the material may span several blocks.
        """
        own = cast(RefinedPreconditioning, self._operator.preconditioning)
        energies = np.sum([own.energies(vector) for vector in directions], axis=0)
        chosen = self._is_exact | (energies >= np.quantile(energies, 1 - _PIECES_AT_ONCE))
        if chosen.mean() > _MOST_PIECES:
            return False
        try:
            self.strip = SubspaceSolve(self._operator.space, own.in_pieces(chosen))
        except MemoryError:  # All ranks raise it together.
            return False
        self._is_exact = chosen
        return True

    def strengthen(self, directions: list[Floats], rate: float) -> bool:
        """Adds an exact solve where these have their energy, if that is worth it.

        A thin wall that bends has it everywhere, and a solve of the whole boundary is costly.
        """
        space, chosen = self._operator.space, self.is_special

        def count(flags: Bools) -> float:
            return space.dot(1.0 * flags, 1.0 * flags)

        known = self._is_exact
        if not self._is_spread:
            strained = self._strained(directions) & chosen | known
            self._is_spread = count(strained) > _NARROW * space.n_global_dofs
            chosen = chosen if self._is_spread else strained
        is_costly = self._is_spread and count(chosen) > _CHEAP_STRIP
        if self._is_too_large or (is_costly and rate < _STALLED) or not count(chosen & ~known):
            return False
        try:
            self.solve_exactly(chosen)
        except MemoryError:
            if space.domain.part.size > 1:
                raise  # The other ranks may not have met it.
            self._is_too_large = True  # More iterations may do instead.
        return True

    def _strained(self, directions: list[Floats]) -> Bools:
        """The unknowns of the elements with most energy. A rigid motion adds none to any."""
        space, found = self._operator.space, []
        vectors = np.stack([space.numbering.halo.update(vector) for vector in directions], axis=1)
        for elements in self._operator.preconditioning.boundary_blocks().elements:
            count, size = elements.unknowns.shape
            for _, rows in Runs.first(count).in_chunks(size**2):
                own = vectors[unknowns := elements.unknowns[rows]]
                found.append(
                    (unknowns, np.einsum("cik,cik->c", elements.matrices(rows) @ own, own))
                )
        largest = max(space.domain.part.collect(max((e.max() for _, e in found), default=0.0)))
        flags = np.zeros(space.n_dofs)
        for unknowns, energies in found:
            flags[unknowns[energies >= _NOTABLE * largest]] = 1
        return space.numbering.halo.share(flags) > 0

    def _step(
        self, length: float, b: Floats, product: Floats, x: Floats, *, is_first: bool
    ) -> None:
        # Only symmetric blocks have a real spectrum, and so are part of the polynomial.
        shared = length if self.is_symmetric else 1.0
        jacobi_step(shared / self._unit, length / shared, is_first, self._inverse, b, product, x)
        if self.blocks is not None:
            self.blocks.add(product, x)

    def smooth(self, x: Floats, b: Floats, product: Floats, *, is_first: bool) -> None:
        """Before the coarse correction, from zero; or after it. `product` is scratch space."""
        apply, is_zero, strip = self._operator.apply, is_first, self.strip
        if strip is not None and (is_first or not self.is_symmetric):
            if is_zero:
                x[:] = product[:] = 0
            else:
                apply(x, product)
            strip.correct(x, b, product)
            is_zero = False
        for length in self._lengths():
            self._step(length, b, product if is_zero else apply(x, product), x, is_first=is_zero)
            is_zero = False
        if strip is not None and self.is_symmetric and not is_first:
            strip.correct(x, b, apply(x, product))
