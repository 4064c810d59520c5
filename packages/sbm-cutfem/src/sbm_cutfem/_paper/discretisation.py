"""The paper's CutFEM behind the solver's protocol."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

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
    Floats,
    Given,
    Ints,
    Load,
    Runs,
    Samples,
    ThreadPlan,
    Transfer,
    in_sequence,
    whole_cell_matrices,
    whole_cell_samples,
)

from .._sparse_sum import Blocks, require_assembly_memory, symmetric_sum
from .at_points import evaluate
from .cell_terms import GhostCellTerms
from .ghost_faces import GhostFaces, default_gammas
from .nitsche_points import NitschePoints
from .quadrature.cut_domain import CutDomain

# Above this, the ghost penalty on the cut cells' neighbours is too stiff for the smoother.
_HIGHEST_DEGREE_OF_THIN_STRIP = 3
_FOR_GHOST_FACES = 0.3  # Enough to keep Nitsche's terms definite.


class GhostDiscretisation(Discretisation):
    def __init__(
        self,
        equation: Equation,
        domain: CutDomain,
        gammas: Sequence[float],
        path: str,
        lanes: int,
        threads: int,
    ) -> None:
        super().__init__(equation, path, lanes)
        self._domain, self._gammas = domain, np.array(gammas)
        make_terms = partial(GhostCellTerms, equation, domain, self.variant, self._gammas, lanes)
        self.plan = ThreadPlan(self.space, make_terms, threads, reach=1)

    def apply(self, u: Floats, out: Floats) -> None:
        self.plan(u, out)

    def load(self, load: Load) -> Floats:
        out = np.zeros(self.space.n_dofs)
        for terms in self.plan.sweeps:
            terms.whole.add_load(load, out)
            terms.cut.add_load(load, out)
        return self.space.numbering.halo.accumulate(out)

    def diagonal(self) -> Floats:
        diagonal = np.zeros(self.space.n_dofs)
        for terms in self.plan.sweeps:
            terms.whole.add_diagonal(diagonal)
            terms.cut.add_diagonal(diagonal)
            terms.ghost.add_diagonal(diagonal)
        return self.space.numbering.halo.share(diagonal)

    def assemble(self) -> sparse.csr_array:
        return self.assemble_cells(self._domain.owned)

    def assemble_cells(self, cells: Runs) -> sparse.csr_array:
        """The terms of some owned cells. A ghost face belongs to its lower cut cell."""
        space, size = self.space, self.variant.n_points
        # Dense blocks twice over, and at least one entry per pair of a cell's own nodes.
        n_dense = len(cells if self.variant.general else cells & self._domain.cut)
        n_entries = len(cells) * space.degree**space.dim * size
        require_assembly_memory(16 * n_dense * size**2 + 12 * n_entries, space.n_dofs)
        return symmetric_sum(self._blocks(cells), space.n_dofs)

    def cell_blocks(self, cells: Runs) -> Iterator[Blocks]:
        size = self.variant.n_points ** (2 if self.variant.general else 1)
        for terms in self.plan.sweeps:
            for term in terms.whole.integrals(cells, size):
                yield Blocks(self.space.numbering.cell_to_dofs(term.test_cells), term.matrices())
            yield from terms.cut.blocks(cells)

    def _blocks(self, cells: Runs) -> Iterator[Blocks]:
        yield from self.cell_blocks(cells)
        yield from GhostFaces(self.equation, self._domain, self._gammas, self.lanes, cells).blocks()

    def irregular_cells(self) -> Runs:
        """The owned cells that have a rule of their own, or a ghost face."""
        domain = self._domain
        with_rules = domain.needing_rules(all_dirichlet=self.equation.dirichlet is True)
        return with_rules | (domain.cut.with_face_neighbours() & domain.owned)

    def boundary_blocks(self) -> BoundaryBlocks:
        space, domain, numbering = self.space, self._domain, self.space.numbering
        if space.dim == 3 and space.degree <= _HIGHEST_DEGREE_OF_THIN_STRIP:
            strip = domain.needing_rules(all_dirichlet=False)
        else:
            strip = self.irregular_cells() | domain.rim()
        nodes, sets = numbering.nodes, []
        for blocks in self._blocks(domain.owned_near(strip).grown(1) & domain.owned):
            cells, _ = numbering.node_lattice.locate(nodes.keys_at(blocks.dofs[:, 0]))
            sets.append(Elements(cells, blocks.dofs, partial(_chosen, blocks)))
        return BoundaryBlocks(numbering.unknowns_of(strip).keys(), sets)

    def coarsened(self) -> CoarseLevel:
        """The same method at degree 1, with some of a cut cell's stiffness for its ghost faces."""
        coarse, owned, cut = Space(self._domain, 1), self._domain.owned, self._domain.cut
        equation = self.equation.on_coarse_level(coarse)
        same = GhostDiscretisation(equation, self._domain, default_gammas(1), "auto", self.lanes, 1)
        stiffness = whole_cell_matrices(replace(equation, reaction=0.0), owned & cut)
        terms = [
            CellMatrices(blocks.dofs, blocks.matrices * np.reshape(blocks.scales, (-1, 1, 1)))
            for blocks in same.cell_blocks(owned)
        ] + [
            CellMatrices(unknowns, _FOR_GHOST_FACES * matrices) for unknowns, matrices in stiffness
        ]
        return CoarseLevel(coarse, terms, Transfer(self.space, coarse))

    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        space, domain, n_points = self.space, self._domain, self.space.degree + 3
        yield from whole_cell_samples(space, u, domain.owned - domain.cut, n_points)
        for stretches, _ in domain.cutter.rules(domain.owned & domain.cut, n_points):
            points, fractions = stretches.gauss_points(n_points)
            samples = Samples(points.positions(domain.grid), evaluate(space, u, points)[0])
            yield samples, fractions * domain.grid.spacing.prod()

    def _boundary_terms(self) -> Iterator[tuple[Floats, NitschePoints]]:
        for terms in self.plan.sweeps:
            for points in terms.boundary_terms():
                yield points.positions(self._domain.grid), points

    def widen_by_boundary(self, extremes: Extremes, u: Floats, given: Given) -> None:
        for x, points in self._boundary_terms():
            extremes.widen(given.in_place_of(x, evaluate(self.space, u, points)[0]), x)

    def surface_samples(self, u: Floats, given: Given) -> Iterator[tuple[Samples, Floats]]:
        spacing = self._domain.grid.spacing[:, None]
        for x, points in self._boundary_terms():
            held = np.linalg.norm(
                points.conormals * spacing, axis=0
            ) / self.equation.conductivity_at(x)
            values = given.in_place_of(x, evaluate(self.space, u, points)[0])
            yield Samples(x, values), held + points.flux_weights

    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        for x, points in self._boundary_terms():
            yield Samples(x, points.fluxes(self.space, u, load))

    def widen_by_nodes(
        self, extremes: Extremes, u: Floats, level_set: Callable[[Floats], Floats]
    ) -> None:
        owned, cut = self._domain.owned, self._domain.cut
        extremes.widen_by_unknowns(
            self.space, u, self.space.numbering.unknowns_of(owned - cut).keys()
        )
        extremes.widen_by_nodes(self.space, u, (owned & cut).keys(), level_set)

    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        sweeps = self.plan.sweeps
        return {
            "cells": in_sequence([terms.whole for terms in sweeps]),
            "cut cells": in_sequence([terms.cut.add for terms in sweeps]),
            "ghost faces": in_sequence([terms.ghost.add for terms in sweeps]),
        }

    def memory(self) -> Counter[str]:
        return sum((terms.memory() for terms in self.plan.sweeps), Counter())


def _chosen(blocks: Blocks, numbers: Ints) -> Floats:
    scales = np.broadcast_to(blocks.scales, len(blocks.dofs))[numbers]
    return blocks.matrices[numbers % len(blocks.matrices)] * scales[:, None, None]
