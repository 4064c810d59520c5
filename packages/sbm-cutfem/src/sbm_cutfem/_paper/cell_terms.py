"""The operator's terms on one set of cells."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Equation, Floats, Runs, Variant, WholeCells, face_rule

from .cut_cells import CutCells
from .ghost_faces import GhostFaces
from .nitsche_points import NitschePoints
from .quadrature.cut_domain import CutDomain
from .quadrature.rules import SurfacePoints


class GhostCellTerms:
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
        uncut = cells - domain.needing_rules(all_dirichlet=equation.dirichlet is True)
        self.whole = WholeCells(equation, variant, lanes, uncut, to_clear)
        self.cut = CutCells(equation, domain, variant, lanes, cells - uncut)
        self.ghost = GhostFaces(equation, domain, gammas, lanes, cells)

    def __call__(self, u: Floats, w: Floats) -> None:
        self.whole(u, w)
        self.cut.add(u, w)
        self.ghost.add(u, w)

    def memory(self) -> Counter[str]:
        boundary = self.cut.boundary_bytes + self.ghost.nbytes
        return self.whole.memory() + Counter(
            boundary=boundary, coefficients=self.cut.coefficient_bytes
        )

    def boundary_terms(self) -> Iterator[NitschePoints]:
        """Those of the cut cells, and those on the faces of the others."""
        yield from self.cut.boundary_terms()
        space = self._equation.space
        spacing = space.domain.grid.spacing
        for face, cells, points in self.whole.faces.unbatched((space.degree + 1) ** space.dim):
            weights = face_rule(space.dim, space.degree + 1, face)[1]
            normal = np.eye(space.dim)[:, [face // 2]] * (2 * (face % 2) - 1)
            surface = SurfacePoints(
                np.repeat(cells, len(weights)),
                points.reshape(space.dim, -1),
                np.tile(weights * spacing.prod() / spacing[face // 2], len(cells)),
                np.repeat(normal, points[0].size, axis=1),
            )
            yield NitschePoints.at(self._equation, surface)
