"""Heat and elasticity on unmeshed shapes, solved by Krylov methods and hp-multigrid."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any, overload

    from ._analyses.adaptive import ToleranceError
    from ._linear.krylov import ConvergenceError
    from ._linear.multigrid import Multigrid
    from ._physics.elasticity.conditions import (
        Displacement,
        Fixed,
        Force,
        Pressure,
        Sliding,
        Traction,
    )
    from ._physics.elasticity.problem import Elasticity
    from ._physics.elasticity.solution import ElasticSolution
    from ._physics.heat.conditions import Contact, Dirichlet, Neumann, Robin
    from ._physics.heat.problem import Poisson
    from ._physics.heat.solution import Solution
    from ._problem.data import Probe
    from ._problem.material import Material

    @overload
    def solve(problem: Poisson, *settings: Any, **options: Any) -> Solution: ...
    @overload
    def solve(problem: Elasticity, *settings: Any, **options: Any) -> ElasticSolution: ...
    def solve(problem: Any, *settings: Any, **options: Any) -> Any: ...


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
    "Probe",
    "Robin",
    "Sliding",
    "Solution",
    "ToleranceError",
    "Traction",
    "solve",
]

# Names are imported on first use, so that the command starts without NumPy and Numba.
_NAMES_BY_MODULE = {
    "._analyses.adaptive": "ToleranceError",
    "._linear.krylov": "ConvergenceError",
    "._linear.multigrid": "Multigrid",
    "._physics.elasticity.conditions": "Displacement Fixed Force Pressure Sliding Traction",
    "._physics.elasticity.problem": "Elasticity",
    "._physics.elasticity.solution": "ElasticSolution",
    "._physics.heat.conditions": "Contact Dirichlet Neumann Robin",
    "._physics.heat.problem": "Poisson",
    "._physics.heat.solution": "Solution",
    "._problem.data": "Probe",
    "._problem.material": "Material",
    "._solve": "solve",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names.split():
                return getattr(import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
