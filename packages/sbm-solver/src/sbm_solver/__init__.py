"""Heat and elasticity on unmeshed shapes, solved by Krylov methods and hp-multigrid."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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

# Names are imported on first use, so that the command starts without NumPy and Numba.
_NAMES_BY_MODULE = {
    "._linear.krylov": ("ConvergenceError",),
    "._linear.multigrid": ("Multigrid",),
    "._physics.elasticity": ("Elasticity",),
    "._physics.heat": ("Poisson",),
    "._physics.statements": ("Contact", "Dirichlet", "Material", "Neumann", "Robin"),
    "._physics.supports": ("Displacement", "Fixed", "Force", "Pressure", "Sliding", "Traction"),
    "._refinement": ("ToleranceError",),
    "._results.elastic": ("ElasticSolution",),
    "._results.heat": ("Solution",),
    "._solve": ("solve",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
