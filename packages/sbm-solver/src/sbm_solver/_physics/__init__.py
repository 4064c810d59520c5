"""One folder for each physics, and the list of them. Nothing else in the solver knows which."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The command lists the names before it imports NumPy.
    from .._problem_files.description import Physics

# By the name in problem files, the module that has its `PHYSICS`. The first is the default.
REGISTERED = {
    "heat": "sbm_solver._physics.heat.tables",
    "elasticity": "sbm_solver._physics.elasticity.tables",
}


def all_physics() -> "dict[str, Physics]":
    return {name: import_module(module).PHYSICS for name, module in REGISTERED.items()}


def physics_of(problem: object) -> "Physics":
    known = all_physics().values()
    if found := next((one for one in known if isinstance(problem, one.problem_type)), None):
        return found
    kinds = " or ".join(f"{one.problem_type.__name__}(...)" for one in known)
    raise TypeError(f"problem must be {kinds}, got {type(problem).__name__}.")
