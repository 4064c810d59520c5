"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._methods import AssemblyMethod, GhostMethod, MomentMethod
from ._moments.rough_cells import rough_boxes

__all__ = ["AssemblyMethod", "GhostMethod", "MomentMethod", "rough_boxes"]
