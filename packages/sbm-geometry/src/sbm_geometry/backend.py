"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._cells.classify import inside_and_near
from ._cells.shifted_method import ShiftedMethod
from ._cells.surrogate_domain import check_shape_and_grid
from ._closest.boundary import Boundary
from ._files.text import BYTE_ORDER_MARKS
from ._surfaces.family import Surfaces
from ._surfaces.implicit import ImplicitSurface
from ._surfaces.region import Region
from ._vectors import EPSILON, norm

__all__ = [
    "BYTE_ORDER_MARKS",
    "EPSILON",
    "Boundary",
    "ImplicitSurface",
    "Region",
    "ShiftedMethod",
    "Surfaces",
    "check_shape_and_grid",
    "inside_and_near",
    "norm",
]
