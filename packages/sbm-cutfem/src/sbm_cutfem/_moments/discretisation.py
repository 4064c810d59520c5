"""Cut cells from moments behind the solver's protocol."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core.backend import (
    BoundaryBlocks,
    CellMatrices,
    CoarseLevel,
    Discretisation,
    Elements,
    Equation,
    Extremes,
    Field,
    Floats,
    Given,
    Ints,
    Islands,
    Load,
    Materials,
    Piecewise,
    Runs,
    Samples,
    SeparateBlocks,
    ThreadPlan,
    Touch,
    by_bodies,
    in_sequence,
    sample,
    whole_cell_diagonal,
    whole_cell_matrices,
)

from .._boundary.contacts import find_contacts
from .._boundary.region_edges import Boundary
from .._operator.sparse_sum import Blocks, require_assembly_memory, symmetric_sum
from .._pieces.domain import CUT_SURCHARGE, PieceDomain
from .._pieces.islands import find_islands
from .._pieces.simplices import matches
from . import results
from .cell_terms import CellTerms, Material, high_contrast, whole_elements
from .conditions import Conditions, Patch, regions_of
from .contact_terms import ContactTerms
from .narrow_patches import at_narrow_patches
from .piece_terms import PieceTerms
from .source import add_body_source
from .transfer import PieceTransfer

# Above this, blocks that are inverted one by one need too many iterations.
HIGHEST_DEGREE_OF_BLOCKS = 3


class MomentDiscretisation(Discretisation):
    is_plain_inside = True

    def __init__(
        self,
        equation: Equation,
        domain: PieceDomain,
        path: str,
        lanes: int,
        threads: int,
        materials: Materials | None = None,
    ) -> None:
        """The `materials` stand in for the equation's conductivity."""
        super().__init__(equation, path, lanes)
        conductivities, resistances = materials or ([equation.conductivity] * domain.n_bodies, {})
        self._domain, self._contacts = domain, find_contacts(domain)
        self._boundary = Boundary(domain, self._contacts.exposed, regions_of(equation))
        self._materials = [
            Material(replace(equation, conductivity=k), bodies, domain.pieces.whole_in(bodies))
            for bodies, k in by_bodies(conductivities)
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
            equations = [replace(equation, conductivity=k) for k in conductivities]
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
        for bodies, source in by_bodies(load.body_sources or [load.source] * domain.n_bodies):
            if source != 0:
                add_body_source(self.equation, domain, self._cuts, bodies, source, out)
        return space.numbering.halo.accumulate(out)

    def diagonal(self) -> Floats:
        diagonal = np.zeros(self.space.n_dofs)
        for unknowns, matrices in _in_chunks(self._elements(self.space)):
            np.add.at(diagonal, unknowns.ravel(), matrices.diagonal(axis1=1, axis2=2).ravel())
        return self.space.numbering.halo.share(diagonal) + self.inner_diagonal()

    def assemble(self) -> sparse.csr_array:
        size = self.variant.n_points
        n_dense = len(self._domain.pieces.within(self._domain.owned))
        n_entries = self._domain.n_cells * self.space.degree**self.space.dim * size
        require_assembly_memory(16 * n_dense * size**2 + 12 * n_entries, self.space.n_dofs)
        blocks = (Blocks(*terms) for terms in self._cell_matrices(self.space, self._domain.owned))
        return symmetric_sum(blocks, self.space.n_dofs)

    def _elements(self, space: Space) -> list[Elements]:
        """Of all pieces here, and in the operator's own space of their contacts."""
        joining = [self._joining.elements()] if self._joining and space is self.space else []
        return [cut.elements(space) for cut in self._cuts] + joining

    def _cell_matrices(self, space: Space, cells: Runs) -> Iterator[CellMatrices]:
        """Of those elements, and of the whole cells among `cells`."""
        for equation, _, whole in self._materials:
            own = equation if space is self.space else equation.on_coarse_level(space)
            yield from whole_cell_matrices(own, cells & whole)
        yield from _in_chunks(self._elements(space))

    def islands(self) -> Islands:
        pairs = self._joining.pairs if self._joining else np.empty((2, 0), np.int64)
        return find_islands(self.space, self._domain.pieces, pairs)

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
        for cut in self._cuts:
            cut.pin(fullest[chosen[is_mine]].astype(np.int64))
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
        """Pieces that touch in a cell are one block, since thin ones are tied hard together."""
        if self.space.degree > HIGHEST_DEGREE_OF_BLOCKS:
            return None
        keys, near = self._hard
        unknowns = self.space.numbering.cell_to_dofs(keys).astype(np.int32)
        terms = self._cell_matrices(self.space, near)
        if not self._joining:
            return SeparateBlocks([unknowns], terms, is_symmetric=True)
        labels = self._joining.clusters(keys)
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels)[labels[order]]
        rows = [
            unknowns[order[sizes == size]].reshape(-1, size * unknowns.shape[1])
            for size in np.unique(sizes)
        ]
        return SeparateBlocks(rows, terms, is_symmetric=True, reach_ghosts=True)

    def inner_diagonal(self) -> Floats:
        owned = self._domain.owned
        parts = (whole_cell_diagonal(m.equation, owned & m.whole) for m in self._materials)
        return reduce(np.add, parts)

    def coarsened(self) -> CoarseLevel:
        """The same form on the functions of degree 1."""
        coarse = Space(self._domain, 1)
        terms, joints = list(self._cell_matrices(coarse, self._domain.owned)), None
        if self._joining:
            joints, ghosts = self._joining.joints(coarse)
            terms += [ghosts] * bool(len(ghosts.unknowns))
        return CoarseLevel(coarse, terms, PieceTransfer(self.space, coarse), joints)

    def volume(self) -> float:
        return float(self.body_volumes().sum())

    def body_volumes(self) -> Floats:
        domain, pieces, cells = self._domain, self._domain.pieces, np.zeros(self._domain.n_bodies)
        whole = domain.owned & pieces.whole
        np.add.at(cells, pieces.run_bodies[pieces.whole.run_of(whole.starts)], whole.lengths)
        for cut in self._cuts:
            np.add.at(cells, pieces.bodies[cut.pieces], cut.volumes.sum(axis=1))
        return domain.part.sum(cells) * domain.grid.spacing.prod()

    def inner_points(self, elements: Ints) -> Floats:
        x, order = super().inner_points(elements), np.argsort(elements)
        for cut in self._cuts:
            rows, places = matches(elements[order], cut.keys)
            x[:, order[places]] = self._domain.points_in_cells(cut.keys[rows], cut.centroids(rows))
        return x

    def unresolved(self, u: Floats, load: Load) -> Iterator[Samples]:
        domain, search = self._domain, partial(at_narrow_patches, self.space, self._domain)
        for region, simplices in enumerate(self._boundary.simplices[:-1]):
            yield from search(simplices, partial(self._residuals, region, u, load))
        if self._joining:
            is_owned = domain.owned.contains(domain.pieces.cells)
            for side, simplices in enumerate(self._contacts[:2]):
                own = simplices.take(is_owned[simplices.pieces])
                yield from search(own, partial(self._joining.residuals, side, u))

    def missed_energy(self, u: Floats, load: Load) -> float:
        total = sum(c.missed_energy(patch, data, u) for c, patch, data in self._with_data(load))
        return float(self._domain.part.sum(total))

    def _with_data(self, load: Load) -> Iterator[tuple[Conditions, Patch, Field]]:
        for conditions in (cut.conditions for cut in self._cuts):
            for patch in conditions.patches:
                yield conditions, patch, conditions.data(patch, load)

    def _residuals(
        self, region: int, u: Floats, load: Load, pieces: Ints
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        for conditions, patch, data in self._with_data(load):
            if patch.region == region:
                yield from conditions.residuals(patch, data, u, pieces)

    def heat_made(self, u: Floats, load: Load) -> float:
        """From the loads, which follow a source into the least box."""
        made, taken = (
            self.load(load._replace(value=0.0, flux=0.0)),
            self.load(Load(self.equation.reaction)),
        )
        return self.space.dot(made, np.ones_like(u)) - self.space.dot(taken, u)

    def touches(self, u: Floats) -> list[Touch]:
        return self._joining.touches(u) if self._joining else []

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
        domain, pieces = self._domain, self._domain.pieces
        patches = [patch for cut in self._cuts for patch in cut.conditions.patches]
        touching = []
        if self._joining:
            is_chosen = (pieces.bodies == extremes.body) & domain.owned.contains(pieces.cells)
            patches = [p.take(is_chosen[p.simplices.pieces]) for p in patches]
            touching = [side.take(is_chosen[side.pieces]) for side in self._contacts[:2]]
        results.widen_by_data(extremes, self.space, self._boundary, patches, given)
        free = [patch.simplices for patch in patches if not patch.is_dirichlet]
        results.widen_by_surface(extremes, self.space, domain, u, free + touching)

    def _at_patches(self, cut: PieceTerms, values: Floats) -> Samples:
        """One sample per patch, at a point of it."""
        skin, patches = self._domain.skin, cut.conditions.patches
        x = skin.vertices[skin.facets[[patch.simplices.facets[0] for patch in patches], 0]]
        return Samples(x.T, values, np.array([patch.region for patch in patches]))

    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        for cut in (cut for cut in self._cuts if cut.conditions.patches):
            yield self._at_patches(cut, cut.fluxes(u, load))

    def surface_samples(self, u: Floats, given: Given) -> Iterator[tuple[Samples, Floats]]:
        for cut in (cut for cut in self._cuts if cut.conditions.patches):
            areas, means = cut.surface_means(u, given)
            yield self._at_patches(cut, means), areas

    def widen_by_nodes(
        self, extremes: Extremes, u: Floats, level_set: Callable[[Floats], Floats]
    ) -> None:
        results.widen_by_nodes(extremes, self.space, self._domain, u, level_set)
        for cut in self._cuts:
            is_chosen = self._domain.pieces.bodies[cut.pieces] == extremes.body
            results.widen_by_centroids(extremes, self.space, u, cut, is_chosen, level_set)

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
