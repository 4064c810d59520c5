"""The operator's terms on one set of cells."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbm_core.backend import (
    Bools,
    Elements,
    Equation,
    Floats,
    Ints,
    Runs,
    WholeCells,
    cell_integrals,
    cell_rule,
)

from .._boundary.divided_surface import DividedSurface
from .._pieces.domain import PieceDomain
from .piece_terms import PieceTerms

_HIGH_CONTRAST = 10.0


class MaterialCells(NamedTuple):
    """The equation in some `bodies`, and their `whole` cells."""

    equation: Equation
    bodies: Bools
    whole: Runs


class CellTerms:
    """Calling it sets the unknowns `to_clear` of `w` to zero, and adds the terms of `cells`."""

    def __init__(
        self,
        materials: Sequence[MaterialCells],
        domain: PieceDomain,
        boundary: DividedSurface,
        path: str,
        lanes: int,
        cells: Runs,
        to_clear: Runs,
    ) -> None:
        self.cut: list[PieceTerms] = []
        self.whole: list[WholeCells] = []
        pieces = domain.pieces.within(cells)
        for equation, bodies, whole in materials:
            if len(own := pieces[bodies[domain.pieces.bodies[pieces]]]):
                self.cut.append(PieceTerms(equation, domain, boundary, lanes, own))
            if len(here := cells & whole) or len(to_clear):
                variant = equation.variant(path)
                self.whole.append(
                    WholeCells(equation, variant, lanes, here, to_clear, with_faces=False)
                )
                to_clear -= to_clear

    def __call__(self, u: Floats, w: Floats) -> None:
        self.volume_terms(u, w)
        for cut in self.cut:
            cut.nitsche.add(u, w)
            cut.springs.add(u, w)

    def volume_terms(self, u: Floats, w: Floats) -> None:
        for whole in self.whole:
            whole(u, w)
        for cut in self.cut:
            cut.weighted.add(u, w)

    def memory(self) -> Counter[str]:
        cut = sum(c.weighted.nbytes + c.nitsche.nbytes + c.volumes.nbytes for c in self.cut)
        return sum((whole.memory() for whole in self.whole), Counter(boundary=cut))


def high_contrast(equation: Equation, cells: Runs) -> Runs:
    """Those of the whole `cells` in which the conductivity varies too much for a point smoother."""
    points, found = cell_rule(equation.space.dim, equation.space.degree + 1)[0], [cells.starts[:0]]
    for _, keys in cells.in_chunks(points.size) if callable(equation.modulus) else ():
        values = equation.modulus_in(keys, points)
        found.append(keys[values.max(axis=1) > _HIGH_CONTRAST * values.min(axis=1)])
    return Runs.from_keys(cells.lattice, np.concatenate(found))


def whole_elements(equation: Equation, cells: Runs) -> Elements:
    keys = cells.keys()

    def matrices(rows: Ints) -> Floats:
        chosen = Runs.from_keys(cells.lattice, keys[rows])
        terms = cell_integrals(equation, chosen, 1)
        return np.concatenate(
            [np.broadcast_to(m := t.matrices(), (len(t.test_cells), *m.shape[1:])) for t in terms]
        )

    return Elements(cells.indices(), equation.space.numbering.cell_to_dofs(keys), matrices)
