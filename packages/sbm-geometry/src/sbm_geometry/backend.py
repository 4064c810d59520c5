"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._cells.classify import inside_and_near
from ._cells.shifted_method import ShiftedMethod
from ._cells.soundings import Soundings
from ._cells.surrogate_domain import check_shape_and_grid
from ._closest.boundary import Boundary
from ._files.packing import unpacked_name
from ._files.step import read_step_text, step_readers
from ._files.text import BYTE_ORDER_MARKS, as_text
from ._meshes.shells import components
from ._parts.bodies import Body, bodies_of
from ._parts.measures import measure_bodies, measure_patches
from ._parts.patches import facet_names, select_patches
from ._parts.regions import Enclosable, Enclosure, OnPatches, Piecewise, Regions, Where, holds_at
from ._parts.spelling import nearest_names
from ._parts.units import declared_units, in_unit, metres_in, unit_name
from ._skin.lifting import area_vectors
from ._skin.skin import SINGLE_PRECISION, Skin, quadratic_basis, resampled_skin, skin_of
from ._skin.subdivision import corner_normals, subdivided
from ._surfaces.facet_geometry import closest_among
from ._surfaces.family import Surfaces
from ._surfaces.implicit import ImplicitSurface
from ._surfaces.region import Region
from ._vectors import EPSILON, cross, norm
