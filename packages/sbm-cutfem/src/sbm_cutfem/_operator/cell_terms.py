"""The operator's terms on one set of cells."""

from collections.abc import Iterator

import numpy as np

from sbm_core._arrays import Field, Floats
from sbm_core._grid.runs import Runs
from sbm_core._kernels.variant import Variant
from sbm_core._operator.equation import Equation
from sbm_core._operator.weak_form import (
    Integral,
    add_boundary_data,
    add_source,
    cell_integrals,
    surrogate_face_integrals,
)
from sbm_core._operator.whole_cells import Sweep
from sbm_core._space.basis import face_rule

from .._quadrature.cut_domain import CutDomain
from .._quadrature.rules import SurfacePoints
from .boundary_terms import BoundaryTerms
from .cut_cells import CutCells
from .ghost_faces import GhostFaces


class Share:
    """Calling it sets the unknowns `to_clear` of `w` to zero, and adds the terms of `cells`."""

    def __init__(
        self,
        equation: Equation,
        domain: CutDomain,
        variant: Variant,
        gammas: Floats,
        lanes: int,
        cells: Runs,
        to_clear: Runs,
    ) -> None:
        self._equation = equation
        self._uncut = cells - domain._needing_rules(all_dirichlet=equation.dirichlet is True)
        self.sweep = Sweep(equation, variant, lanes, self._uncut, to_clear)
        self.cut = CutCells(equation, domain, variant, lanes, cells - self._uncut)
        self.ghost = GhostFaces(equation, domain, gammas, lanes, cells)
        # A sweep clears as it goes, so one without cells does not.
        self._left_to_clear = None if len(self._uncut) else to_clear.keys()

    def __call__(self, u: Floats, w: Floats) -> None:
        if self._left_to_clear is not None:
            w[self._left_to_clear] = 0
        self.sweep(u, w)
        self.cut.add(u, w)
        self.ghost.add(u, w)

    def add_load(self, f: Field, g: Field, flux: Field, load: Floats) -> None:
        add_source(self._equation, self._uncut, f, load)
        add_boundary_data(self._equation, self.sweep.faces, g, load)
        self.cut.add_load(f, g, flux, load)

    def uncut_integrals(self, cells: Runs, entries_each: int) -> Iterator[Integral]:
        space = self._equation.space
        yield from cell_integrals(self._equation, self._uncut & cells, entries_each)
        on_faces = max(entries_each, (space.degree + 1) ** (2 * space.dim - 1))
        yield from surrogate_face_integrals(self._equation, self.sweep.faces, on_faces, cells)

    def boundary_terms(self) -> Iterator[BoundaryTerms]:
        """Those of the cut cells, and those on the faces of the others."""
        yield from self.cut.boundary_terms()
        space = self._equation.space
        spacing = space.domain.grid.spacing
        for face, cells, points in self.sweep.faces.unbatched((space.degree + 1) ** space.dim):
            weights = face_rule(space.dim, space.degree + 1, face)[1]
            normal = np.eye(space.dim)[:, [face // 2]] * (2 * (face % 2) - 1)
            surface = SurfacePoints(
                np.repeat(cells, len(weights)),
                points.reshape(space.dim, -1),
                np.tile(weights * spacing.prod() / spacing[face // 2], len(cells)),
                np.repeat(normal, points[0].size, axis=1),
            )
            yield BoundaryTerms.at(self._equation, surface)
