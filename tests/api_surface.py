"""Describes the exported API. Run on a release, it prints that release's `released/api.json`."""

import importlib
import inspect
import json

import click
import numpy as np

MODULES = ["core", "geometry", "geometry.gallery", "cutfem", "parallel", "solver"]


def parameters(function):
    """Name, kind and default of each parameter, but for `self`."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # An exception without a constructor of its own.
        return []
    return [f"{p.name} {p.kind.name.lower()}{default(p)}" for p in found if p.name != "self"]


def default(parameter):
    value = parameter.default
    return "" if value is parameter.empty else f" {getattr(value, '__name__', repr(value))}"


def members(thing, kind):
    """The public attributes that we define, with the parameters of those that are methods."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("sbm_")]
    names = {name for base in ours for name in vars(base)} | set(getattr(thing, "__dict__", ()))
    operators = {"__call__", "__or__", "__and__", "__sub__"}
    return {
        name: parameters(getattr(kind, name)) if callable(getattr(kind, name, None)) else None
        for name in sorted(names)
        if not name.startswith("_") or name in operators
    }


def returned_objects():
    """Instances, for the attributes that constructors set and the classes without an export."""
    from sbm_core import Grid, Space
    from sbm_cutfem import CutFEMOperator, cut_domain, cut_quadrature
    from sbm_geometry import gallery
    from sbm_solver import ConvergenceError, Dirichlet, Multigrid, Neumann, Poisson, Robin, solve

    disc, grid = gallery.unit_ball(2), Grid((-1, -1), (1, 1), 4)
    solution = solve(Poisson(disc, 1.0, boundary=Dirichlet(0.0)), 4, 1, method="sbm")
    multigrid, rules = Multigrid(solution.operator), cut_quadrature(disc, grid, 1)
    return {
        "solution": solution,
        "problem": solution.problem,
        "sbm operator": solution.operator,
        "space": solution.space,
        "domain": solution.space.domain,
        "grid": grid,
        "multigrid": multigrid,
        "multigrid result": multigrid.solve(np.ones(solution.n_dofs)),
        "cut domain": (domain := cut_domain(disc, grid)),
        "cutfem operator": CutFEMOperator(Space(domain, 1)),
        "cut quadrature": rules,
        "volume rule": rules.volume,
        "surface rule": rules.surface,
        "paper solution": gallery.paper_solution,
        "polynomial solution": gallery.polynomial_solution(1),
        "dirichlet": Dirichlet(0.0),
        "neumann": Neumann(0.0),
        "robin": Robin(1.0),
        "convergence error": ConvergenceError(""),
    }


def flags(command):
    return {
        spelling: "flag" if option.is_flag else list(getattr(option.type, "choices", []))
        for option in command.params
        if isinstance(option, click.Option)
        for spelling in option.opts
    }


def describe():
    from sbm_solver._cli.commands import sbm

    api = {}
    for module in (importlib.import_module(f"sbm_{name}") for name in MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            api[path] = parameters(thing) if callable(thing) else None
            if inspect.isclass(thing):
                api |= {f"{path}.{k}": v for k, v in members(thing, thing).items()}
    for label, thing in returned_objects().items():
        api |= {f"<{label}>.{k}": v for k, v in members(thing, type(thing)).items()}
    commands = {"sbm": sbm} | {f"sbm {name}": command for name, command in sbm.commands.items()}
    return {"python": api, "command": {name: flags(c) for name, c in commands.items()}}


if __name__ == "__main__":
    sections = (
        f' "{title}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n }"
        for title, entries in describe().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
