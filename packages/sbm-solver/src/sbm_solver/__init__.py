"""Poisson problems on unmeshed shapes, solved by GMRES and hp-multigrid."""

from ._linear.krylov import ConvergenceError
from ._linear.multigrid import Multigrid
from ._physics.heat import Dirichlet, Neumann, Poisson, Robin
from ._results.solution import Solution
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
