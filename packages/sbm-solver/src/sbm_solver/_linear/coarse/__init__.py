"""The levels from degree 1 down: geometric multigrid on cell matrices, spread over the ranks."""

from .hierarchy import CoarseSolver

__all__ = ["CoarseSolver"]
