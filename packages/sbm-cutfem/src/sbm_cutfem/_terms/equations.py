"""The equations of cut cells from moments, and what multigrid needs of them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core.backend import (
    Bools,
    BoundaryBlocks,
    CellMatrices,
    CoarseLevel,
    Discretisation,
    Elements,
    Equation,
    Floats,
    Freedom,
    Ints,
    Islands,
    Load,
    Materials,
    Piecewise,
    Runs,
    SeparateBlocks,
    ThreadPlan,
    by_bodies,
    fields_of,
    in_sequence,
    whole_cell_diagonal,
    whole_cell_matrices,
    with_components,
)

from .._boundary.surfaces import surfaces_of
from .._pieces.domain import CUT_SURCHARGE, PieceDomain
from .._pieces.islands import find_islands, fullest_pieces
from .._sparse_sum import Blocks, require_assembly_memory, symmetric_sum
from .boundary_terms import regions_of
from .cell_terms import CellTerms, MaterialCells, high_contrast, whole_elements
from .contact_terms import ContactTerms
from .source import add_body_source
from .strain import add_whole_strain
from .transfer import PieceTransfer

# Above this, blocks that are inverted one by one need too many iterations.
HIGHEST_DEGREE_OF_BLOCKS = 3


class MomentEquations(Discretisation):
    def __init__(
        self,
        equation: Equation,
        domain: PieceDomain,
        path: str,
        lanes: int,
        threads: int,
        materials: Materials | None = None,
    ) -> None:
        """The `materials` stand in for the equation's conductivity and law."""
        super().__init__(equation, path, lanes)
        count = domain.n_bodies
        alike = Materials([equation.conductivity] * count, {}, [equation.law] * count)
        conductivities, resistances, laws = materials or alike
        kinds, self._domain = list(zip(conductivities, laws, strict=True)), domain
        self.is_plain_inside = set(laws) == {equation.law}
        self._contacts, self._boundary = surfaces_of(domain, regions_of(equation))
        for region in (number for number, held in enumerate(equation.held) if held is None):
            self._boundary.make_smooth(region, domain.part)
        self._materials = [
            MaterialCells(
                replace(equation, conductivity=k, law=law), own, domain.pieces.whole_in(own)
            )
            for own, (k, law) in by_bodies(kinds)
        ]
        terms = partial(CellTerms, self._materials, domain, self._boundary, path, lanes)
        films = equation.robin.fields if isinstance(equation.robin, Piecewise) else [equation.robin]
        # Users' functions need not bear being called from two threads.
        is_plain = not any(map(callable, [*conductivities, equation.reaction, *films]))
        costly = domain.pieces.cut, CUT_SURCHARGE
        self.plan = ThreadPlan(
            self.space, terms, threads, costly=costly, builders=threads if is_plain else 1
        )
        self._cuts = [cut for terms in self.plan.sweeps for cut in terms.cut]
        self._joining: ContactTerms | None = None
        if domain.n_bodies > 1:
            equations = [replace(equation, conductivity=k, law=law) for k, law in kinds]
            self._joining = ContactTerms(equations, domain, self._contacts, resistances, lanes)

    def apply(self, u: Floats, out: Floats) -> None:
        self.plan(u, out)
        if self._joining:
            self._joining.add(u, out)

    def load(self, load: Load) -> Floats:
        space, domain, out = self.space, self._domain, np.zeros(self.space.n_dofs)
        for cut in self._cuts:
            for _, rows, loads in cut.boundary_loads(load):
                space.numbering.add_to(out, cut.keys[rows], loads)
        for bodies, data in by_bodies(load.body_sources or [load.source] * domain.n_bodies):
            for source, part in zip(fields_of(data), space.split(out), strict=False):
                if source != 0:
                    add_body_source(self.equation, domain, self._cuts, bodies, source, part)
        if load.strain is not None:
            for equation, _, whole in self._materials:
                add_whole_strain(equation, whole & domain.owned, load.strain, out)
            for cut in self._cuts:
                cut.add_strain(load.strain, out)
            if self._joining:
                self._joining.add_strain(load.strain, out)
        return space.numbering.halo.accumulate(out)

    def diagonal(self) -> Floats:
        diagonal = np.zeros(self.space.n_dofs)
        for unknowns, matrices in _in_chunks(self._elements(self.space)):
            np.add.at(diagonal, unknowns.ravel(), matrices.diagonal(axis1=1, axis2=2).ravel())
        return self.space.numbering.halo.share(diagonal) + self.inner_diagonal()

    def assemble(self) -> sparse.csr_array:
        count, size = self.space.components, self.space.components * self.variant.n_points
        n_dense = len(self._domain.pieces.within(self._domain.owned))
        n_entries = self._domain.n_cells * self.space.degree**self.space.dim * count * size
        require_assembly_memory(16 * n_dense * size**2 + 12 * n_entries, self.space.n_dofs)
        blocks = (Blocks(*terms) for terms in self._cell_matrices(self.space))
        return symmetric_sum(blocks, self.space.n_dofs)

    def _elements(self, space: Space) -> list[Elements]:
        """Of all pieces here, and in the operator's own space of their contacts."""
        joining = [self._joining.elements()] if self._joining and space is self.space else []
        return [cut.elements(space) for cut in self._cuts] + joining

    def _cell_matrices(self, space: Space) -> Iterator[CellMatrices]:
        """Of those elements, and of the whole cells."""
        for equation, _, whole in self._materials:
            own = equation if space is self.space else equation.on_coarse_level(space)
            yield from whole_cell_matrices(own, self._domain.owned & whole)
        yield from _in_chunks(self._elements(space))

    def islands(self) -> Islands:
        pairs = self._joining.pairs if self._joining else np.empty((2, 0), np.int64)
        return find_islands(self.space, self._domain.pieces, pairs)

    def pin(self, islands: Islands, freedom: Freedom) -> bool:
        fullest = fullest_pieces(self.space, self._domain.pieces, islands, freedom.islands)
        for cut in self._cuts:
            cut.pin(fullest, freedom.centers, freedom.mixtures)
        return True

    def bulk_energy(self, u: Floats) -> float:
        u, product = self.space.numbering.with_ghosts(u), np.zeros_like(u)
        for terms in self.plan.sweeps:
            terms.volume_terms(u, product)
        if self._joining:
            self._joining.blocks.add(u, product)
        return abs(float(self._domain.part.sum(u @ product)))

    @cached_property
    def _hard(self) -> tuple[Ints, Runs]:
        """The keys of the owned elements that need a block, and the whole cells near any."""
        domain, hard = self._domain, self._domain.pieces.cut
        for equation, _, whole in self._materials:
            hard |= high_contrast(equation, domain.active & whole)
        keys = self.space.numbering.elements(hard & domain.owned).keys()
        near = hard.grown(1) & domain.pieces.whole & domain.owned
        return keys[np.argsort(keys % hard.lattice.size, kind="stable")], near

    def boundary_blocks(self) -> BoundaryBlocks:
        keys, near = self._hard
        whole = [whole_elements(m.equation, near & m.whole) for m in self._materials]
        unknowns = np.unique(self.space.numbering.cell_to_dofs(keys))
        return BoundaryBlocks(unknowns, self._elements(self.space) + whole)

    def separate_blocks(self) -> SeparateBlocks | None:
        """Pieces that touch in a cell are one block, since thin ones are tied hard together.

        By Korn's inequality each component may have its own, unless a large term mixes them.
        """
        if self.space.degree > HIGHEST_DEGREE_OF_BLOCKS:
            return None
        (keys, near), count = self._hard, self.space.components
        unknowns = self.space.numbering.cell_to_dofs(keys).astype(np.int32)
        labels = self._joining.clusters(keys) if self._joining else np.arange(len(keys))
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels)[labels[order]]
        mixing = np.concatenate([keys[:0], *(cut.mixing() for cut in self._cuts)])
        is_mixed = np.isin(labels[order], labels[np.isin(keys, mixing)])
        blocks = []
        for size, mixed in np.unique(np.c_[sizes, is_mixed], axis=0).tolist():
            rows = unknowns[order[(sizes == size) & (is_mixed == mixed)]]
            n_parts = 1 if mixed else count
            rows = rows.reshape(-1, size, n_parts, unknowns.shape[1] // n_parts).swapaxes(1, 2)
            blocks.append(rows.reshape(-1, rows[0, 0].size))
        flags = np.zeros(self.space.n_dofs)
        flags[unknowns[order[is_mixed]]] = 1
        terms = self._block_terms(near, self.space.numbering.halo.share(flags) > 0)
        return SeparateBlocks(blocks, terms, is_symmetric=True, reach_ghosts=bool(self._joining))

    def _block_terms(self, near: Runs, is_mixed: Bools) -> Iterator[CellMatrices]:
        for equation, _, whole in self._materials:
            yield from whole_cell_matrices(equation, near & whole)
        for cut in self._cuts:
            yield from cut.block_terms(is_mixed)
        yield from _in_chunks([self._joining.elements()] if self._joining else [])

    def inner_diagonal(self) -> Floats:
        owned = self._domain.owned
        parts = (whole_cell_diagonal(m.equation, owned & m.whole) for m in self._materials)
        return reduce(np.add, parts)

    def coarsened(self) -> CoarseLevel:
        """The same form on the functions of degree 1."""
        coarse = with_components(Space(self._domain, 1), self.space.components)
        terms, joints = list(self._cell_matrices(coarse)), None
        if self._joining:
            joints, ghosts = self._joining.joints(coarse)
            terms += [ghosts] * bool(len(ghosts.unknowns))
        return CoarseLevel(coarse, terms, PieceTransfer(self.space, coarse), joints)

    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        whole = [whole for terms in self.plan.sweeps for whole in terms.whole]
        listed = [part.add for cut in self._cuts for part in (cut.weighted, cut.nitsche)]
        listed += [self._joining.blocks.add] if self._joining else []
        return {"cells": in_sequence(whole), "cut cells": in_sequence(listed)}

    def memory(self) -> Counter[str]:
        joining = Counter(boundary=self._joining.blocks.nbytes if self._joining else 0)
        return sum((terms.memory() for terms in self.plan.sweeps), joining)


def _in_chunks(sets: list[Elements]) -> Iterator[CellMatrices]:
    for elements in sets:
        count, size = elements.unknowns.shape
        for _, rows in Runs.first(count).in_chunks(size**2):
            yield CellMatrices(elements.unknowns[rows], elements.matrices(rows))
