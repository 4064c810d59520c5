"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._cells.classify import inside_and_near
from ._cells.shifted_method import ShiftedMethod
from ._cells.soundings import Soundings
from ._cells.surrogate_domain import check_shape_and_grid
from ._closest.boundary import Boundary
from ._files.text import BYTE_ORDER_MARKS
from ._meshes.shells import components
from ._skin.lifting import area_vectors
from ._skin.skin import SINGLE_PRECISION, Skin, quadratic_basis, resampled_skin, skin_of
from ._surfaces.facet_geometry import closest_on_facets
from ._surfaces.family import Surfaces
from ._surfaces.implicit import ImplicitSurface
from ._surfaces.region import Region
from ._vectors import EPSILON, cross, norm

__all__ = [
    "BYTE_ORDER_MARKS",
    "EPSILON",
    "SINGLE_PRECISION",
    "Boundary",
    "ImplicitSurface",
    "Region",
    "ShiftedMethod",
    "Skin",
    "Soundings",
    "Surfaces",
    "area_vectors",
    "check_shape_and_grid",
    "closest_on_facets",
    "components",
    "cross",
    "inside_and_near",
    "norm",
    "quadratic_basis",
    "resampled_skin",
    "skin_of",
]
