"""The paper's claims, and whether the measured tables bear them out."""

from .paper import CLAIMS
from .verdict import judge

__all__ = ["CLAIMS", "judge"]
