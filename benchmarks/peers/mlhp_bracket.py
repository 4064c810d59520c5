"""A checked compliance of the loaded bracket from mlhp, a C++ library for refined cut cells.

    OMP_NUM_THREADS=1 python mlhp_bracket.py --tolerance 0.01     (pip install mlhp mkl numpy)

mlhp reads no STEP, so it gets the STL file. By hand, the grid is turned to the part and refined at
the clamped bore. The degree then rises from 2 until two answers in a row agree within the
tolerance. It prints what `ngsolve_checked.py` does.
"""

import argparse
import json
import time
from pathlib import Path

import mlhp
import mlhp.mkl
import numpy as np

STL = Path(__file__).resolve().parents[2] / "examples/parts/bracket.stl"
AXES = np.array(
    [
        [0.939692621, 0.280166500, 0.196174695],
        [-0.342020143, 0.769751131, 0.538985545],
        [0.0, -0.573576436, 0.819152044],
    ]
)
YOUNG, POISSON, TRACTION = 210e3, 0.3, AXES @ [0, 0, -1]  # In N and mm.
BORE, TIP = "(y - 25)**2 + (z - 50)**2 < 25.01", "x > 99.999"
MARGIN, VOID = 1e-3, 1e-8  # Around the part; and the stiffness outside it.


def turned_surface():
    records = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    corners = np.frombuffer(STL.read_bytes(), records, offset=84)["corners"].reshape(-1, 3)
    vertices, triangles = np.unique(corners, axis=0, return_inverse=True)
    return mlhp.triangulation((vertices @ AXES.T).tolist(), triangles.reshape(-1, 3).tolist())


def compliance(surface, domain, grid, degree, depth):
    basis = mlhp.makeHpTrunkSpace(grid, degree=degree, nfields=3)
    matrix = mlhp.allocateSparseMatrix(basis)
    loads = mlhp.allocateRhsVector(matrix)

    def rule(where):
        chosen = mlhp.filterSimplexMesh(surface, mlhp.implicitFunction(3, where))
        return mlhp.simplexQuadrature(*mlhp.intersectWithMesh(chosen, grid))

    zero, springs = (mlhp.vectorField(3, [value] * 3) for value in (0.0, 1e3 * YOUNG))
    clamp = mlhp.l2BoundaryIntegrand(springs, zero)
    mlhp.integrateOnSurface(basis, clamp, [matrix, loads], rule(BORE))
    pull = mlhp.neumannIntegrand(mlhp.vectorField(3, TRACTION.tolist()))
    mlhp.integrateOnSurface(basis, pull, [loads], rule(TIP))
    steel = mlhp.isotropicElasticMaterial(mlhp.scalarField(3, YOUNG), mlhp.scalarField(3, POISSON))
    integrand = mlhp.staticDomainIntegrand(mlhp.smallStrainKinematics(3), steel, zero)
    inside = mlhp.momentFittingQuadrature(domain, depth=depth, epsilon=VOID)
    mlhp.integrateOnDomain(basis, integrand, [matrix, loads], quadrature=inside)
    u = mlhp.mkl.pardisoSolve(matrix, loads, symmetric=True, definite=False)
    return float(np.dot(u, loads)), basis.ndof()


def checked(tolerance, width, levels, depth):
    start, surface, values = time.perf_counter(), turned_surface(), []
    domain = mlhp.rayIntersectionDomain(surface, tree=mlhp.buildKdTree(surface))
    counts = [round(side / width) for side in (104, 50, 72)]
    grid = mlhp.makeGrid(counts, [104.0, 50 + 2 * MARGIN, 72.0], [-MARGIN] * 3)
    grid = mlhp.makeRefinedGrid(mlhp.makeFilteredGrid(grid, domain=domain, nseedpoints=5))
    grid.refine(mlhp.refineTowardsBoundary(mlhp.implicitFunction(3, BORE), levels))
    for degree in range(2, 7):
        value, n_dofs = compliance(surface, domain, grid, degree, depth)
        values.append(value)
        if len(values) > 1 and abs(values[-2] / value - 1) < tolerance:
            break
    seconds = time.perf_counter() - start
    return {"value": value, "values": values, "n_dofs": n_dofs, "seconds": seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tolerance", type=float, default=0.01)
    parser.add_argument("--width", type=float, default=8, help="of the coarsest cells")
    parser.add_argument("--levels", type=int, default=1, help="of refinement at the bore")
    parser.add_argument("--depth", type=int, default=2, help="of the quadrature in cut cells")
    parser.add_argument("--repeats", type=int, default=1)
    given = vars(parser.parse_args())
    runs = [checked(**given) for _ in range(given.pop("repeats"))]
    print(json.dumps(min(runs, key=lambda run: run["seconds"])))
