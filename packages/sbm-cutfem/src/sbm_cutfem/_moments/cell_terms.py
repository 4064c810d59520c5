"""The operator's terms on one set of cells."""

from collections import Counter

import numpy as np

from sbm_core.backend import (
    Elements,
    Equation,
    Floats,
    Ints,
    Runs,
    Variant,
    WholeCells,
    cell_integrals,
    cell_rule,
)

from .._boundary.region_edges import Boundary
from .._pieces.domain import PieceDomain
from .piece_terms import PieceTerms

_HIGH_CONTRAST = 10.0


class CellTerms:
    """Calling it sets the unknowns `to_clear` of `w` to zero, and adds the terms of `cells`."""

    def __init__(
        self,
        equation: Equation,
        domain: PieceDomain,
        boundary: Boundary,
        variant: Variant,
        lanes: int,
        cells: Runs,
        to_clear: Runs,
    ) -> None:
        self.cut = PieceTerms(equation, domain, boundary, lanes, cells)
        whole = cells & domain.pieces.whole
        self.whole = WholeCells(equation, variant, lanes, whole, to_clear, with_faces=False)

    def __call__(self, u: Floats, w: Floats) -> None:
        self.whole(u, w)
        self.cut.weighted.add(u, w)
        self.cut.nitsche.add(u, w)
        self.cut.springs.add(u, w)

    def memory(self) -> Counter[str]:
        cut = self.cut.weighted.nbytes + self.cut.nitsche.nbytes + self.cut.volumes.nbytes
        return self.whole.memory() + Counter(boundary=cut)


def high_contrast(equation: Equation, cells: Runs) -> Runs:
    """Those of the whole `cells` in which the conductivity varies too much for a point smoother."""
    points, found = cell_rule(equation.space.dim, equation.space.degree + 1)[0], [cells.starts[:0]]
    for _, keys in cells.in_chunks(points.size) if callable(equation.conductivity) else ():
        values = equation.conductivity_in(keys, points)
        found.append(keys[values.max(axis=1) > _HIGH_CONTRAST * values.min(axis=1)])
    keys = np.concatenate(found)
    return Runs.merged(cells.lattice, keys, keys + 1)


def whole_elements(equation: Equation, cells: Runs) -> Elements:
    keys = cells.keys()

    def matrices(rows: Ints) -> Floats:
        chosen = Runs.merged(cells.lattice, keys[rows], keys[rows] + 1)
        terms = cell_integrals(equation, chosen, 1)
        return np.concatenate(
            [np.broadcast_to(m := t.matrices(), (len(t.test_cells), *m.shape[1:])) for t in terms]
        )

    return Elements(cells.indices(), equation.space.numbering.cell_to_dofs(keys), matrices)
