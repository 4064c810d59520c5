"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._methods import AssemblyMethod, GhostMethod, MomentMethod

__all__ = ["AssemblyMethod", "GhostMethod", "MomentMethod"]
