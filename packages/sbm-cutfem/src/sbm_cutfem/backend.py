"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._operator.method import GhostMethod

__all__ = ["GhostMethod"]
