"""Poisson problems on unmeshed shapes, solved by GMRES and hp-multigrid."""

from ._gmres import ConvergenceError
from ._multigrid import Multigrid
from ._problem import Dirichlet, Neumann, Poisson, Robin
from ._solution import Solution
from ._solve import solve

__all__ = [
    "ConvergenceError",
    "Dirichlet",
    "Multigrid",
    "Neumann",
    "Poisson",
    "Robin",
    "Solution",
    "solve",
]
