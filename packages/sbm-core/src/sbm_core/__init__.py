"""Matrix-free shifted boundary operators on Cartesian grids."""

from ._domain import Domain
from ._grid import Grid

__all__ = ["Domain", "Grid"]
