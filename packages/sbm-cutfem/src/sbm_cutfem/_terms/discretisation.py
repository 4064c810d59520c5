"""The equations of cut cells, integrated by moments."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np
from scipy import sparse

from sbm_core import Space
from sbm_core.backend import (
    CellMatrices,
    Coefficients,
    Discretisation,
    Elements,
    Equation,
    Field,
    Floats,
    Freedom,
    Islands,
    Law,
    Load,
    Runs,
    ThreadPlan,
    in_sequence,
    sample,
    whole_cell_diagonal,
    whole_cell_matrices,
)
from sbm_geometry.backend import Piecewise, Regions

from .._boundary.contacts import Contacts
from .._boundary.divided_surface import DividedSurface
from .._boundary.surfaces import surfaces_of
from .._coverage.coverage import Coverage
from .._data.loads import by_bodies, fields_of
from .._integrals.elements import ElementIntegrals
from .._pieces.domain import CUT_SURCHARGE, PieceDomain
from .._pieces.islands import find_islands, fullest_pieces
from .._pieces.simplices import Simplices
from .._sparse_sum import Blocks, require_assembly_memory, symmetric_sum
from .boundary_terms import regions_of
from .cell_terms import CellTerms, MaterialCells
from .contact_terms import ContactTerms
from .feedback import Feedback
from .source import add_body_source
from .strain import add_whole_strain


class PieceDiscretisation(Discretisation):
    def __init__(
        self,
        equation: Equation,
        domain: PieceDomain,
        path: str,
        lanes: int,
        threads: int,
        coefficients: Coefficients,
    ) -> None:
        """The `coefficients` give each body its own modulus and law."""
        super().__init__(equation, path, lanes)
        moduli, resistances = coefficients.moduli, coefficients.resistances
        shifts, self.domain = coefficients.shifts or [0.0] * domain.n_bodies, domain
        kinds = list(zip(moduli, coefficients.laws, shifts, strict=True))
        self.contacts, self.surface = self._surfaces(regions_of(equation))
        for region in (number for number, held in enumerate(equation.held) if held is None):
            self.surface.make_smooth(region, domain.part)
        self.materials = [
            MaterialCells(_in_body(equation, *kind), own, domain.pieces.whole_in(own))
            for own, kind in by_bodies(kinds)
        ]
        self._equations = [replace(equation, modulus=k, law=law) for k, law, _ in kinds]
        terms = partial(CellTerms, self.materials, domain, self.surface, path, lanes)
        films = equation.robin.fields if isinstance(equation.robin, Piecewise) else [equation.robin]
        # Users' functions need not bear being called from two threads.
        is_plain = not any(map(callable, [*moduli, equation.reaction, *films]))
        builders = threads if is_plain else 1
        self.sweeps = self._make_sweeps(terms, threads, builders)
        self.cuts = [cut for terms in self.sweeps for cut in terms.cut]
        self.joining: ContactTerms | None = None
        if domain.n_bodies > 1:
            self.joining = ContactTerms(
                self._equations, domain, self.contacts, self.surface, resistances, lanes, builders
            )

    def _surfaces(self, regions: Regions) -> tuple[Contacts, DividedSurface]:
        return surfaces_of(self.domain, regions)

    def coverage(self) -> Coverage:
        return Coverage(self.domain, self.contacts, self.surface)

    def _make_sweeps(
        self, make: Callable[[Runs, Runs], CellTerms], threads: int, builders: int
    ) -> list[CellTerms]:
        costly = self.domain.pieces.cut, CUT_SURCHARGE
        self.plan = ThreadPlan(self.space, make, threads, costly=costly, builders=builders)
        return self.plan.sweeps

    def apply(self, u: Floats, out: Floats) -> None:
        self.plan(u, out)
        if self.joining:
            self.joining.add(u, out)

    def load(self, load: Load) -> Floats:
        space, domain, out = self.space, self.domain, np.zeros(self.space.n_dofs)
        for cut in self.cuts:
            for _, rows, loads in cut.boundary_loads(load):
                space.numbering.add_to(out, cut.keys[rows], loads)
        for bodies, data in by_bodies(load.body_sources or [load.source] * domain.n_bodies):
            for source, part in zip(fields_of(data), space.split(out), strict=False):
                if source != 0:
                    add_body_source(self.equation, domain, self.cuts, bodies, source, part)
        if self.joining:
            self.joining.add_covered(load, out)
        if any(load.added_sources + load.added_moduli):
            self._feedback.add(load, out)
        if load.strain is not None:
            for equation, _, whole in self.materials:
                add_whole_strain(equation, whole & domain.owned, load.strain, out)
            for cut in self.cuts:
                cut.add_strain(load.strain, out)
            if self.joining:
                self.joining.add_strain(load.strain, out)
        return space.numbering.halo.accumulate(out)

    @cached_property
    def integrals(self) -> ElementIntegrals:
        return ElementIntegrals(self.space, self.domain, [(c.pieces, c.volumes) for c in self.cuts])

    @cached_property
    def _feedback(self) -> Feedback:
        return Feedback(self.integrals, self._equations)

    def diagonal(self) -> Floats:
        diagonal = np.zeros(self.space.n_dofs)
        for unknowns, matrices in in_chunks(self.elements(self.space)):
            np.add.at(diagonal, unknowns.ravel(), matrices.diagonal(axis1=1, axis2=2).ravel())
        return self.space.numbering.halo.share(diagonal) + self.whole_diagonal()

    def assemble(self) -> sparse.csr_array:
        count, size = self.space.components, self.space.components * self.variant.n_points
        n_dense = len(self.domain.pieces.within(self.domain.owned))
        n_entries = self.domain.n_cells * self.space.degree**self.space.dim * count * size
        require_assembly_memory(16 * n_dense * size**2 + 12 * n_entries, self.space.n_dofs)
        blocks = (Blocks(*terms) for terms in self.cell_matrices(self.space))
        return symmetric_sum(blocks, self.space.n_dofs)

    def elements(self, space: Space) -> list[Elements]:
        """Lists the elements of this rank's pieces, and in the operator's space their contacts."""
        joining = [self.joining.elements()] if self.joining and space is self.space else []
        return [cut.elements(space) for cut in self.cuts] + joining

    def cell_matrices(self, space: Space) -> Iterator[CellMatrices]:
        """Yields the matrices of those elements, and of the whole cells."""
        for equation, _, whole in self.materials:
            own = equation if space is self.space else equation.on_coarse_level(space)
            yield from whole_cell_matrices(own, self.domain.owned & whole)
        yield from in_chunks(self.elements(space))

    def whole_diagonal(self) -> Floats:
        """The diagonal of the whole cells' terms."""
        owned = self.domain.owned
        parts = (whole_cell_diagonal(m.equation, owned & m.whole) for m in self.materials)
        return reduce(np.add, parts)

    @cached_property
    def touching(self) -> list[Simplices]:
        """Both sides of the contacts, in this rank's cells."""
        is_owned = self.domain.owned.contains(self.domain.pieces.cells)
        return [side.take(is_owned[side.pieces]) for side in self.contacts[:2]]

    def islands(self) -> Islands:
        pairs = self.joining.pairs if self.joining else np.empty((2, 0), np.int64)
        return find_islands(self.space, self.domain.pieces, pairs)

    def pin(self, islands: Islands, freedom: Freedom) -> bool:
        fullest = fullest_pieces(self.space, self.domain.pieces, islands, freedom.islands)
        for cut in self.cuts:
            cut.pin(fullest, freedom.centers, freedom.mixtures)
        return True

    def pull_of_pins(self, u: Floats) -> Floats:
        """The part of the product that the pins add."""
        u, out = self.space.numbering.with_ghosts(u), np.zeros_like(u)
        for cut in self.cuts:
            cut.springs.add(u, out)
        return self.space.numbering.halo.accumulate(out)

    def bulk_energy(self, u: Floats) -> float:
        u, product = self.space.numbering.with_ghosts(u), np.zeros_like(u)
        for terms in self.sweeps:
            terms.volume_terms(u, product)
        if self.joining:
            self.joining.blocks.add(u, product)
        return abs(float(self.domain.part.sum(u @ product)))

    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        whole = [whole for terms in self.sweeps for whole in terms.whole]
        listed = [part.add for cut in self.cuts for part in (cut.weighted, cut.nitsche)]
        listed += [self.joining.blocks.add] if self.joining else []
        return {"cells": in_sequence(whole), "cut cells": in_sequence(listed)}

    def memory(self) -> Counter[str]:
        joining = Counter(boundary=self.joining.blocks.nbytes if self.joining else 0)
        return sum((terms.memory() for terms in self.sweeps), joining)


def _in_body(equation: Equation, modulus: Field, law: Law, shift: float) -> Equation:
    given = reaction = equation.reaction
    if shift:
        reaction = (
            (lambda x: sample(given, x, "reaction") + shift) if callable(given) else given + shift
        )
    return replace(equation, modulus=modulus, law=law, reaction=reaction)


def in_chunks(sets: list[Elements]) -> Iterator[CellMatrices]:
    for elements in sets:
        count, size = elements.unknowns.shape
        for _, rows in Runs.first(count).in_chunks(size**2):
            yield CellMatrices(elements.unknowns[rows], elements.matrices(rows))
