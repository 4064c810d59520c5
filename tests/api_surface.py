"""Describes the exported API. Run on a release, it prints that release's `api.json`."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import click
import numpy as np

MODULES = ["core", "geometry", "geometry.gallery", "cutfem", "parallel", "solver"]
PART = Path(__file__).parent / "released/1897ac9/problems/blocks.step"
# What a new record leaves out; released/README.md says why.
INTERNAL_MEMBERS = {
    *("issued", "needs_digits", "discretisation", "adjoint_sign", "region", "members", "overlaps"),
    *("basis", "components", "numbering", "scalar", "split", "block"),
    *("cells_at_boundary", "normals_at", "owned_near", "points_in_cells", "project", "rim"),
    *("cut", "cutter", "needing_rules", "n_bodies", "pieces", "skin", "skins"),
}
INTERNAL_NAMES = {"sbm_solver.Solution", "sbm_solver.ElasticSolution", "<combined shape>.operator"}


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
    from sbm_geometry import gallery, load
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
        "combined shape": two_bodies(),
        "loaded mesh": load(PART),
        **heat_objects(),
        **elastic_objects(),
    }


def two_bodies():
    from sbm_geometry import Box

    return Box((0, 0), (1, 1)).named("left") | Box((1, 0), (2, 1)).named("right")


def heat_objects():
    from sbm_solver import Contact, Material, Poisson, Robin, ToleranceError, solve

    material, contact = Material("left", 2.0, power=1.0), Contact("left", "right", 0.1)
    problem = Poisson(
        two_bodies(),
        boundary=Robin(1.0, on="right"),
        materials=[material],
        contacts=[contact],
        probes=[(0.5, 0.5)],
        length_unit="m",
    )
    try:
        solve(problem, 4, tolerance=1e-9, max_unknowns=100)
    except ToleranceError as error:
        refusal, solution = error, error.solution
    return {
        "material": material,
        "contact": contact,
        "problem with bodies": problem,
        "tolerance error": refusal,
        "solution with bodies": solution,
        "operator on bodies": solution.operator,
        "space on bodies": solution.space,
        "domain of bodies": solution.space.domain,
        "step": solution.steps[0],
        "body result": solution.bodies[0],
        "contact result": solution.contacts[0],
    }


def elastic_objects():
    from sbm_solver import (
        Dirichlet,
        Displacement,
        Elasticity,
        Fixed,
        Force,
        Poisson,
        Pressure,
        Sliding,
        Traction,
        solve,
    )

    shape, fixed, force = two_bodies(), Fixed(on="left"), Force((1, 0), on="right")
    heat = Poisson(shape, boundary=Dirichlet(1.0))
    problem = Elasticity(
        shape, 1.0, 0.3, boundary=[fixed, force], temperature=heat, expansion=0.1, probes=[(2, 1)]
    )
    solution = solve(problem, 4)
    return {
        "fixed": fixed,
        "sliding": Sliding(),
        "displacement": Displacement((0, None)),
        "traction": Traction((1, 0)),
        "pressure": Pressure(1.0),
        "force": force,
        "elastic problem": problem,
        "elastic solution": solution,
        "elastic operator": solution.operator,
        "elastic space": solution.space,
        "heat of an elastic solution": solution.heat,
        "elastic body result": solution.bodies[0],
    }


def fields(thing):
    """In their order, after the kind of record. Other objects have none."""
    if dataclasses.is_dataclass(thing):
        return ["dataclass", *(f.name for f in dataclasses.fields(thing) if f.name[0] != "_")]
    return ["tuple", *thing._fields] if isinstance(thing, tuple) else None


def plain_type(value):
    """None for an object of ours, whose members are listed instead."""
    if isinstance(value, np.ndarray):
        return f"array of {value.ndim} axes"
    kinds = bool, int, float, str, tuple, list, dict
    return next((kind.__name__ for kind in kinds if isinstance(value, kind)), None)


def public_bases(kind):
    """What `except` and `isinstance` can name."""
    return [
        base.__name__
        for base in kind.__mro__[1:-1]
        if base.__module__ == "builtins"
        or base.__name__ in ("Shape", "ConvergenceError", "LinearOperator")
    ]


def flags(command):
    return {
        spelling: "flag" if option.is_flag else list(getattr(option.type, "choices", []))
        for option in command.params
        if isinstance(option, click.Option)
        for spelling in option.opts
    }


def describe():
    from sbm_solver._cli.commands import sbm

    api, bases, records, types = {}, {}, {}, {}
    for module in (importlib.import_module(f"sbm_{name}") for name in MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            api[path] = parameters(thing) if callable(thing) else None
            if inspect.isclass(thing):
                api |= {f"{path}.{k}": v for k, v in members(thing, thing).items()}
                bases[path], records[path] = public_bases(thing), fields(thing)
    for label, thing in returned_objects().items():
        found = members(thing, type(thing))
        api |= {f"<{label}>.{k}": v for k, v in found.items()}
        records[f"<{label}>"] = fields(thing)
        # Whether there is a caveat turns on where the grid puts the peak.
        attributes = [k for k, v in found.items() if v is None and k != "stress_caveat"]
        for name in filter(is_promised, attributes):
            types[f"<{label}>.{name}"] = plain_type(getattr(thing, name))
    commands = {"sbm": sbm} | {f"sbm {name}": command for name, command in sbm.commands.items()}
    sparse = {"bases": bases, "fields": records, "types": types}
    return {
        "python": api,
        **{title: {k: v for k, v in found.items() if v} for title, found in sparse.items()},
        "command": {name: flags(c) for name, c in commands.items()},
    }


def is_promised(name):
    return name not in INTERNAL_NAMES and name.rpartition(".")[2] not in INTERNAL_MEMBERS


if __name__ == "__main__":
    sections = (
        f' "{title}": {{\n'
        + ",\n".join(
            f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items() if is_promised(k)
        )
        + "\n }"
        for title, entries in describe().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
