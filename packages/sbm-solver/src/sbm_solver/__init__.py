"""Heat and Poisson problems on unmeshed shapes, solved by Krylov methods and hp-multigrid."""

from ._linear.krylov import ConvergenceError
from ._linear.multigrid import Multigrid
from ._physics.heat import Poisson
from ._physics.statements import Contact, Dirichlet, Material, Neumann, Robin
from ._refinement import ToleranceError
from ._results.solution import Solution
from ._solve import solve

__all__ = [
    "Contact",
    "ConvergenceError",
    "Dirichlet",
    "Material",
    "Multigrid",
    "Neumann",
    "Poisson",
    "Robin",
    "Solution",
    "ToleranceError",
    "solve",
]
