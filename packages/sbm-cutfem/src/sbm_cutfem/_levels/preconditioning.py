"""What the solver asks of a tree."""

from sbm_core.backend import BoundaryBlocks, CoarseLevel, Preconditioning, restricted

from .discretisation import TreeDiscretisation


class TreePreconditioning(Preconditioning):
    _discretisation: TreeDiscretisation

    def boundary_blocks(self) -> BoundaryBlocks:
        """Every cell is a piece, so these are all unknowns and all terms."""
        numbering = self._discretisation.numbering
        interpolation = numbering.interpolation()
        sets = self._discretisation.elements(self.space)
        elements = [some for own in sets for some in restricted(own, interpolation)]
        return BoundaryBlocks(numbering.owned.keys(), elements)

    def coarsened(self) -> CoarseLevel:
        raise NotImplementedError
