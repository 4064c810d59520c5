"""Matrix-free shifted boundary operators on Cartesian grids."""

from ._grid.domain import Domain
from ._grid.grid import Grid
from ._operator.forms import Nitsche, PenaltyFree
from ._shifted.operator import SBMOperator
from ._space.space import Space

__all__ = ["Domain", "Grid", "Nitsche", "PenaltyFree", "SBMOperator", "Space"]
