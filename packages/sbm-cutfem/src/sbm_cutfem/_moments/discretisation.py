"""Cut cells from moments behind the solver's protocol."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core.backend import (
    BoundaryBlocks,
    CellMatrices,
    CoarseLevel,
    Discretisation,
    Equation,
    Extremes,
    Field,
    Floats,
    Given,
    Ints,
    Islands,
    Load,
    Piecewise,
    Runs,
    Samples,
    SeparateBlocks,
    ThreadPlan,
    add_source,
    in_sequence,
    sample,
    whole_cell_diagonal,
    whole_cell_matrices,
)

from .._boundary.region_edges import Boundary
from .._operator.sparse_sum import Blocks, require_assembly_memory, symmetric_sum
from .._pieces.domain import CUT_SURCHARGE, PieceDomain
from .._pieces.islands import find_islands
from . import results
from .cell_terms import CellTerms, high_contrast, whole_elements
from .conditions import regions_of
from .rough_cells import rough_boxes
from .source import SOURCE, add_boxes, add_smooth_pieces
from .transfer import PieceTransfer

# Above this, blocks that are inverted one by one need too many iterations.
HIGHEST_DEGREE_OF_BLOCKS = 3


class MomentDiscretisation(Discretisation):
    is_plain_inside = True

    def __init__(
        self, equation: Equation, domain: PieceDomain, path: str, lanes: int, threads: int
    ) -> None:
        super().__init__(equation, path, lanes)
        self._domain, regions = domain, regions_of(equation)
        self._boundary = Boundary(domain, regions)
        terms = partial(CellTerms, equation, domain, self._boundary, self.variant, lanes)
        films = equation.robin.fields if isinstance(equation.robin, Piecewise) else [equation.robin]
        # Users' functions need not bear being called from two threads.
        is_plain = not any(map(callable, [equation.conductivity, equation.reaction, *films]))
        costly = domain.pieces.cut, CUT_SURCHARGE
        self.plan = ThreadPlan(
            self.space, terms, threads, costly=costly, builders=threads if is_plain else 1
        )

    def apply(self, u: Floats, out: Floats) -> None:
        self.plan(u, out)

    def load(self, load: Load) -> Floats:
        space, domain, out = self.space, self._domain, np.zeros(self.space.n_dofs)
        for terms in self.plan.sweeps:
            for _, rows, loads in terms.cut.boundary_loads(load):
                space.numbering.add_to(out, terms.cut.keys[rows], loads)
        if load.source != 0:
            boxes = rough_boxes(domain, load.source, SOURCE)
            rough = Runs.merged(domain.active.lattice, boxes.cells, boxes.cells + 1)
            add_boxes(space, domain, load.source, boxes, out)
            add_source(
                self.equation, (domain.owned & domain.pieces.whole) - rough, load.source, out
            )
            for cut in (terms.cut for terms in self.plan.sweeps):
                smooth = ~rough.contains(domain.pieces.cells[cut.pieces])
                add_smooth_pieces(
                    space, domain, load.source, cut.pieces[smooth], cut.volumes[smooth], out
                )
        return space.numbering.halo.accumulate(out)

    def diagonal(self) -> Floats:
        diagonal = np.zeros(self.space.n_dofs)
        for terms in self.plan.sweeps:
            terms.whole.add_diagonal(diagonal)
            terms.cut.add_diagonal(diagonal)
        return self.space.numbering.halo.share(diagonal)

    def assemble(self) -> sparse.csr_array:
        size = self.variant.n_points
        n_dense = len(self._domain.pieces.within(self._domain.owned))
        n_entries = self._domain.n_cells * self.space.degree**self.space.dim * size
        require_assembly_memory(16 * n_dense * size**2 + 12 * n_entries, self.space.n_dofs)
        blocks = (
            Blocks(*terms) for terms in self._cell_matrices(self.equation, self._domain.owned)
        )
        return symmetric_sum(blocks, self.space.n_dofs)

    def _cell_matrices(self, equation: Equation, cells: Runs) -> Iterator[CellMatrices]:
        """Of all pieces here, and of the whole ones among `cells`."""
        yield from whole_cell_matrices(equation, cells & self._domain.pieces.whole)
        for elements in (terms.cut.elements(equation.space) for terms in self.plan.sweeps):
            count, size = elements.unknowns.shape
            for _, rows in Runs.first(count).in_chunks(size**2):
                yield CellMatrices(elements.unknowns[rows], elements.matrices(rows))

    def islands(self) -> Islands:
        return find_islands(self.space, self._domain.pieces, np.empty((2, 0), np.int64))

    def pin(self, islands: Islands, chosen: Ints) -> bool:
        """By a spring on the mean of each one's fullest piece."""
        pieces, part = self._domain.pieces, self._domain.part
        owned = pieces.within(self._domain.owned)
        unknowns = self.space.numbering.cell_to_dofs(pieces.element_keys[owned])[:, 0]
        labels = 0 * unknowns if islands.labels is None else islands.labels[unknowns]
        order = np.lexsort((-pieces.volumes[owned], labels))
        present, first = np.unique(labels[order], return_index=True)
        fullest, volumes = np.full((2, islands.n_islands), -1.0)
        fullest[present], volumes[present] = (
            owned[order[first]],
            pieces.volumes[owned[order[first]]],
        )
        is_mine = np.argmax(part.collect(volumes[chosen]), axis=0) == part.rank
        for terms in self.plan.sweeps:
            terms.cut.pin(fullest[chosen[is_mine]].astype(np.int64))
        return True

    def bulk_energy(self, u: Floats) -> float:
        u, product = self.space.numbering.with_ghosts(u), np.zeros_like(u)
        for terms in self.plan.sweeps:
            terms.whole(u, product)
            terms.cut.weighted.add(u, product)
        return abs(float(self._domain.part.sum(u @ product)))

    @cached_property
    def _hard(self) -> tuple[Ints, Runs]:
        """The unknowns of each owned element that needs a block, and the whole cells near any."""
        domain, pieces, numbering = self._domain, self._domain.pieces, self.space.numbering
        hard = pieces.cut | high_contrast(self.equation, domain.active & pieces.whole)
        keys = numbering.elements(hard & domain.owned).keys()
        unknowns = numbering.cell_to_dofs(keys[np.argsort(keys % hard.lattice.size, kind="stable")])
        return unknowns.astype(np.int32), hard.grown(1) & pieces.whole & domain.owned

    def boundary_blocks(self) -> BoundaryBlocks:
        (unknowns, near), sweeps = self._hard, self.plan.sweeps
        sets = [terms.cut.elements(self.space) for terms in sweeps]
        return BoundaryBlocks(np.unique(unknowns), [*sets, whole_elements(self.equation, near)])

    def separate_blocks(self) -> SeparateBlocks | None:
        if self.space.degree > HIGHEST_DEGREE_OF_BLOCKS:
            return None
        unknowns, near = self._hard
        return SeparateBlocks(unknowns, self._cell_matrices(self.equation, near), is_symmetric=True)

    def inner_diagonal(self) -> Floats:
        return whole_cell_diagonal(self.equation, self._domain.owned & self._domain.pieces.whole)

    def coarsened(self) -> CoarseLevel:
        """The same form on the functions of degree 1."""
        coarse = Space(self._domain, 1)
        terms = list(self._cell_matrices(self.equation.on_coarse_level(coarse), self._domain.owned))
        return CoarseLevel(coarse, terms, PieceTransfer(self.space, coarse))

    def volume(self) -> float:
        domain = self._domain
        filled = sum(terms.cut.volumes.sum() for terms in self.plan.sweeps)
        cells = domain.part.sum(filled + len(domain.owned & domain.pieces.whole))
        return float(cells * domain.grid.spacing.prod())

    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        return results.volume_samples(self.space, self._domain, u)

    def l2_error(self, u: Floats, exact: Field) -> float:
        """Signed weights may leave a square that vanishes a little below zero."""
        return math.sqrt(abs(self.integral(u, lambda x, v: (v - sample(exact, x, "exact")) ** 2)))

    def h1_error(self, u: Floats, exact_gradient: Field) -> float:
        total = 0.0
        for axis in range(self.space.dim):
            for (x, slopes, _), weights in results.volume_samples(
                self.space, self._domain, u, axis
            ):
                exact = sample(exact_gradient, x, "exact_gradient", (self.space.dim,))[axis]
                total += (slopes - exact) ** 2 @ weights
        return math.sqrt(abs(self._domain.part.sum(total)))

    def widen_by_boundary(self, extremes: Extremes, u: Floats, given: Given) -> None:
        patches = [patch for terms in self.plan.sweeps for patch in terms.cut.conditions.patches]
        results.widen_by_data(extremes, self.space, self._boundary, patches, given)
        free = [patch.simplices for patch in patches if not patch.is_dirichlet]
        results.widen_by_surface(extremes, self.space, self._domain, u, free)

    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        """One sample per patch, at a point of it."""
        skin = self._domain.skin
        for cut in (terms.cut for terms in self.plan.sweeps):
            if patches := cut.conditions.patches:
                x = skin.vertices[skin.facets[[patch.simplices.facets[0] for patch in patches], 0]]
                yield Samples(x.T, cut.fluxes(u, load), np.array([p.region for p in patches]))

    def widen_by_nodes(
        self, extremes: Extremes, u: Floats, level_set: Callable[[Floats], Floats]
    ) -> None:
        """Cells with several pieces are left to the surface: a node may be in another piece."""
        pieces, owned = self._domain.pieces, self._domain.owned
        for _, keys in (owned & pieces.whole).in_chunks(self.variant.n_points):
            extremes.widen(u[self.space.numbering.cell_to_dofs(keys)])
        cells, counts = np.unique(pieces.cells[pieces.within(owned)], return_counts=True)
        extremes.widen_by_nodes(self.space, u, cells[counts == 1], level_set)

    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        sweeps = self.plan.sweeps
        cut = [part.add for terms in sweeps for part in (terms.cut.weighted, terms.cut.nitsche)]
        return {
            "cells": in_sequence([terms.whole for terms in sweeps]),
            "cut cells": in_sequence(cut),
        }

    def memory(self) -> Counter[str]:
        return sum((terms.memory() for terms in self.plan.sweeps), Counter())
