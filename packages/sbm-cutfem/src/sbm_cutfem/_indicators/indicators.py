"""The error indicators of cut cells."""

from collections.abc import Iterator
from functools import partial

from sbm_core.backend import Floats, Indicators, Ints, Load, Samples

from .._boundary.divided_surface import Selection
from .._terms.boundary_terms import BoundaryTerms, Patch
from .._terms.discretisation import PieceDiscretisation
from . import misses
from .narrow_patches import at_narrow_patches


class PieceIndicators(Indicators):
    def __init__(self, discretisation: PieceDiscretisation) -> None:
        self._discretisation, self._domain = discretisation, discretisation.domain

    def narrow_patch_errors(self, u: Floats, load: Load) -> Iterator[Samples]:
        search = partial(at_narrow_patches, self._discretisation.space, self._domain)
        surface = self._discretisation.surface
        for selection, simplices in surface.bare.items():
            if selection.members != (surface.regions.rest,):
                yield from search(simplices, partial(self._residuals, selection, u, load))
        if joining := self._discretisation.joining:
            for side, own in enumerate(self._discretisation.touching):
                yield from search(own, partial(joining.residuals, side, u, load))

    def boundary_misfit(self, u: Floats, load: Load) -> float:
        total = sum(misses.boundary_misfit(*patch, load, u) for patch in self._patches())
        return float(self._domain.part.sum(total))

    def _patches(self) -> list[tuple[BoundaryTerms, Patch]]:
        cuts = self._discretisation.cuts
        return [(cut.conditions, patch) for cut in cuts for patch in cut.conditions.bare]

    def _residuals(
        self, selection: Selection, u: Floats, load: Load, pieces: Ints
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        for conditions, patch in self._patches():
            if patch.selection == selection:
                yield from misses.residuals(conditions, patch, load, u, pieces)
