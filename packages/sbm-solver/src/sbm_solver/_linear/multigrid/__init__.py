"""The hp-multigrid preconditioner. `cycle` puts the other modules together."""

from .cycle import Multigrid

__all__ = ["Multigrid"]
