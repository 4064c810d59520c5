"""Heat and elasticity on unmeshed shapes, solved by Krylov methods and hp-multigrid."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any, overload

    from ._analyses.adaptive import ToleranceError
    from ._linear.krylov import ConvergenceError
    from ._linear.multigrid import Multigrid
    from ._physics.elasticity.conditions import (
        Bearing,
        Displacement,
        Fixed,
        Force,
        Moment,
        Pressure,
        Sliding,
        Spin,
        Spring,
        Traction,
    )
    from ._physics.elasticity.problem import Elasticity
    from ._physics.elasticity.solution import ElasticSolution
    from ._physics.heat.conditions import Contact, Dirichlet, Neumann, Radiation, Robin
    from ._physics.heat.problem import Poisson
    from ._physics.heat.solution import Solution
    from ._problem.analyses import Buckling, Modes, Transient
    from ._problem.data import Probe
    from ._problem.material import Material
    from ._problem.varying import Table, Varying
    from ._problem_files.expression import Expression
    from ._progress import Interrupted

    @overload
    def solve(problem: Poisson, *settings: Any, **options: Any) -> Solution: ...
    @overload
    def solve(problem: Elasticity, *settings: Any, **options: Any) -> ElasticSolution: ...
    def solve(problem: Any, *settings: Any, **options: Any) -> Any: ...


__all__ = [
    "Bearing",
    "Buckling",
    "Contact",
    "ConvergenceError",
    "Dirichlet",
    "Displacement",
    "ElasticSolution",
    "Elasticity",
    "Expression",
    "Fixed",
    "Force",
    "Interrupted",
    "Material",
    "Modes",
    "Moment",
    "Multigrid",
    "Neumann",
    "Poisson",
    "Pressure",
    "Probe",
    "Radiation",
    "Robin",
    "Sliding",
    "Solution",
    "Spin",
    "Spring",
    "Table",
    "ToleranceError",
    "Traction",
    "Transient",
    "Varying",
    "solve",
]

# Names are imported on first use, so that the command starts without NumPy and Numba.
_NAMES_BY_MODULE = {
    "._analyses.adaptive": "ToleranceError",
    "._linear.krylov": "ConvergenceError",
    "._linear.multigrid": "Multigrid",
    "._physics.elasticity.conditions": (
        "Bearing Displacement Fixed Force Moment Pressure Sliding Spin Spring Traction"
    ),
    "._physics.elasticity.problem": "Elasticity",
    "._physics.elasticity.solution": "ElasticSolution",
    "._physics.heat.conditions": "Contact Dirichlet Neumann Radiation Robin",
    "._physics.heat.problem": "Poisson",
    "._physics.heat.solution": "Solution",
    "._problem.analyses": "Buckling Modes Transient",
    "._problem.data": "Probe",
    "._problem.material": "Material",
    "._problem.varying": "Table Varying",
    "._problem_files.expression": "Expression",
    "._progress": "Interrupted",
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
