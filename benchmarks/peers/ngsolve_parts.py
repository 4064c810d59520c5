"""Body-fitted peer: Netgen meshes a STEP file, and NGSolve solves on curved tetrahedra.

    python ngsolve_parts.py sink --degree 2 --maxh 100 --curvature 1     (pip install ngsolve)

It prints one JSON object. `seconds` is the best of `--repeats`, and covers reading, meshing,
assembly and solving on one thread, but not the imports. With --refine N the mesh is graded towards
all edges, for reference values.
"""

import argparse
import json
import time
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen.occ import OCCGeometry
from ngsolve import ds, dx, grad, x, y, z

PARTS = Path(__file__).resolve().parents[2] / "examples/parts"


def inverse(form, space):
    return form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")


def heat(mesh, degree, k, source=0.0, fixed=None, flux=None, film=None):
    """Returns u and the heat that enters through each named part of the boundary."""
    fixed, flux, film = fixed or {}, flux or {}, film or {}
    space = ng.H1(mesh, order=degree, dirichlet="|".join(fixed))
    u, v = space.TnT()
    a, f = ng.BilinearForm(space, symmetric=True), ng.LinearForm(space)
    a += k * grad(u) * grad(v) * dx
    f += ng.CF(source) * v * dx(bonus_intorder=2)
    for name, q in flux.items():
        f += q * v * ds(name)
    for name, (h, ambient) in film.items():
        a += h * u * v * ds(name)
        f += h * ambient * v * ds(name)
    a.Assemble(), f.Assemble()
    field = ng.GridFunction(space)
    if fixed:
        field.Set(mesh.BoundaryCF(fixed), definedon=mesh.Boundaries("|".join(fixed)))
    field.vec.data += inverse(a, space) * (f.vec - a.mat * field.vec)
    entering = {n: ng.Integrate(h * (t - field) * ds(n), mesh) for n, (h, t) in film.items()}
    for name in fixed:
        one = ng.GridFunction(space)
        one.Set(1, definedon=mesh.Boundaries(name))
        entering[name] = ng.InnerProduct((a.mat * field.vec - f.vec).Evaluate(), one.vec)
    return field, entering


def maximum(field, mesh):
    """Over the vertices, and a lattice of points on each boundary element."""
    lattice = [(i / 6, j / 6) for i in range(7) for j in range(7)]
    inside = {ng.TRIG: [p for p in lattice if sum(p) < 1.01], ng.QUAD: lattice}
    rules = {kind: ng.IntegrationRule(points, [0] * len(points)) for kind, points in inside.items()}
    on_surface = field(mesh.MapToAllElements(rules, ng.BND))
    return float(max(np.max(on_surface), np.max(field.vec.FV().NumPy()[: mesh.nv])))


def bracket(mesh, degree):
    field, entering = heat(mesh, degree, 0.05, fixed={"hot": 1, "cold": 0})
    return field, entering["hot"]


def sink(mesh, degree):
    field, _ = heat(mesh, degree, 0.2, flux={"chip": 0.05}, film={"air": (25e-6, 0)})
    return field, maximum(field, mesh)


def manifold(mesh, degree):
    field, entering = heat(mesh, degree, 0.05, film={"oil": (3e-3, 90), "water": (5e-3, 20)})
    return field, entering["oil"]


def housing(mesh, degree):
    source = 5e-3 * ng.exp(-((x - 30) ** 2 + (y - 35) ** 2 + z**2) / 400)
    field, _ = heat(mesh, degree, 0.1, source=source, film={"outside": (15e-6, 0)})
    return field, maximum(field, mesh)


def loaded_bracket(mesh, degree):
    """Steel, in N and mm, with 400 N on the tip. The compliance is in J."""
    shear, lame = 210e3 / 2.6, 210e3 * 0.3 / (1.3 * 0.4)
    space = ng.VectorH1(mesh, order=degree, dirichlet="cold")
    u, v = space.TnT()
    stress = 2 * shear * ng.Sym(grad(u)) + lame * ng.div(u) * ng.Id(3)
    a = ng.BilinearForm(ng.InnerProduct(stress, ng.Sym(grad(v))) * dx, symmetric=True).Assemble()
    f = ng.LinearForm(-400 / ng.Integrate(ng.CF(1) * ds("tip"), mesh) * v[2] * ds("tip")).Assemble()
    field = ng.GridFunction(space)
    field.vec.data = inverse(a, space) * f.vec
    return field, ng.InnerProduct(f.vec, field.vec) / 1000


def solve(problem, path, degree, maxh, curvature, refine):
    ng.SetNumThreads(1)
    start = time.perf_counter()
    shape = OCCGeometry(str(path)).shape
    if refine:
        shape.edges.hpref = 1
    mesh = ng.Mesh(OCCGeometry(shape).GenerateMesh(maxh=maxh, curvaturesafety=curvature))
    if refine:
        mesh.RefineHP(refine, 0.2)
    mesh.Curve(max(degree, 2))
    field, value = problem(mesh, degree)
    return {"value": value, "n_dofs": field.space.ndof, "seconds": time.perf_counter() - start}


def options(parser):
    parser.add_argument("--degree", type=int, default=2)
    parser.add_argument("--maxh", type=float, default=100.0)
    parser.add_argument(
        "--curvature", type=float, default=1.0, help="elements per radius of curvature"
    )
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--refine", type=int, default=0)
    return vars(parser.parse_args())


if __name__ == "__main__":
    problems = {f.__name__: f for f in (bracket, sink, manifold, housing, loaded_bracket)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=problems)
    chosen = options(parser)
    name, repeats = chosen.pop("part"), chosen.pop("repeats")
    path = PARTS / f"{name.removeprefix('loaded_')}.step"
    runs = [solve(problems[name], path, **chosen) for _ in range(repeats)]
    print(json.dumps(min(runs, key=lambda run: run["seconds"])))
