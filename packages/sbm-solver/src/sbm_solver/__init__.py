"""Heat and elasticity on unmeshed shapes, solved by Krylov methods and hp-multigrid."""

from ._linear.krylov import ConvergenceError
from ._linear.multigrid import Multigrid
from ._physics.elasticity import Elasticity
from ._physics.heat import Poisson
from ._physics.statements import Contact, Dirichlet, Material, Neumann, Robin
from ._physics.supports import Displacement, Fixed, Force, Pressure, Sliding, Traction
from ._refinement import ToleranceError
from ._results.elastic import ElasticSolution
from ._results.heat import Solution
from ._solve import solve

__all__ = [
    "Contact",
    "ConvergenceError",
    "Dirichlet",
    "Displacement",
    "ElasticSolution",
    "Elasticity",
    "Fixed",
    "Force",
    "Material",
    "Multigrid",
    "Neumann",
    "Poisson",
    "Pressure",
    "Robin",
    "Sliding",
    "Solution",
    "ToleranceError",
    "Traction",
    "solve",
]
