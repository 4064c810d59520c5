"""Matrix-free shifted boundary operators on Cartesian grids."""

from ._domain import Domain
from ._forms import Nitsche, PenaltyFree
from ._grid import Grid
from ._operator import SBMOperator
from ._space import Space

__all__ = ["Domain", "Grid", "Nitsche", "PenaltyFree", "SBMOperator", "Space"]
