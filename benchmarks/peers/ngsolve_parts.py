"""Body-fitted peer: Netgen meshes a STEP file, and NGSolve solves on curved tetrahedra.

    python ngsolve_parts.py sink --degree 2 --maxh 100 --curvature 1     (pip install ngsolve)

It prints one JSON object. `seconds` covers reading, meshing, assembly and solving on one thread,
but not the imports. With --refine N the mesh is graded towards all edges, for reference values.
"""

import argparse
import json
import time
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen.occ import Glue, OCCGeometry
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


def elastic(mesh, degree, young, poisson, clamps, traction):
    """Returns the displacement, the stress and the compliance. `clamps` are VectorH1's flags."""
    space = ng.VectorH1(mesh, order=degree, **clamps)
    u, v = space.TnT()
    mu, lam = young / 2 / (1 + poisson), young * poisson / (1 + poisson) / (1 - 2 * poisson)

    def stress(w):
        return 2 * mu * ng.Sym(grad(w)) + lam * ng.div(w) * ng.Id(3)

    a = ng.BilinearForm(ng.InnerProduct(stress(u), ng.Sym(grad(v))) * dx, symmetric=True).Assemble()
    f = ng.LinearForm(space)
    for name, vector in traction.items():
        f += ng.CF(vector) * v * ds(name)
    field = ng.GridFunction(space)
    field.vec.data = inverse(a, space) * f.Assemble().vec
    return field, stress(field), ng.InnerProduct(f.vec, field.vec)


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


def stack(mesh, degree):
    k = mesh.MaterialCF({"chip": 0.12, "pad": 0.003, "spreader": 0.39})
    source = mesh.MaterialCF({"chip": 15 / (10 * 10 * 0.8)}, default=0)
    field, _ = heat(mesh, degree, k, source=source, film={"water": (2e-3, 0)})
    return field, maximum(field, mesh)


def loaded_bracket(mesh, degree):
    field, _, compliance = elastic(
        mesh, degree, 210e3, 0.3, {"dirichlet": "cold"}, {"tip": (0, 0, -1)}
    )
    return field, compliance


def solve(problem, path, degree, maxh, curvature, refine):
    ng.SetNumThreads(1)
    start = time.perf_counter()
    shape = OCCGeometry(str(path)).shape
    if len(shape.solids) > 1:
        shape = Glue(list(shape.solids))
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
    parser.add_argument("--refine", type=int, default=0)
    return vars(parser.parse_args())


if __name__ == "__main__":
    problems = {f.__name__: f for f in (bracket, sink, manifold, housing, stack, loaded_bracket)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=problems)
    chosen = options(parser)
    name = chosen.pop("part")
    print(
        json.dumps(solve(problems[name], PARTS / f"{name.removeprefix('loaded_')}.step", **chosen))
    )
