"""Four frequencies of a steel part that is clamped at its root, checked as in ngsolve_checked.py.

    python ngsolve_modes.py part.step     (pip install ngsolve scipy)

It prints the seconds without imports, the unknowns and the frequencies. The mesh is Netgen's
coarsest, and ARPACK iterates on NGSolve's sparse Cholesky factors.
"""

import json
import sys
import time

import ngsolve as ng
import numpy as np
from netgen.occ import OCCGeometry
from scipy.sparse.linalg import LinearOperator, eigsh

YOUNG, POISSON, DENSITY = 210e3, 0.3, 7850e-12  # For mm, N and s.
TOLERANCE = 0.01


def frequencies(mesh, degree):
    mesh.Curve(degree)
    space = ng.VectorH1(mesh, order=degree, dirichlet="root")
    (u, v), shear = space.TnT(), YOUNG / 2 / (1 + POISSON)
    strains = ng.InnerProduct(ng.Sym(ng.grad(u)), ng.Sym(ng.grad(v)))
    energy = 2 * shear * (strains + POISSON / (1 - 2 * POISSON) * ng.div(u) * ng.div(v))
    stiffness = ng.BilinearForm(energy * ng.dx, symmetric=True).Assemble().mat
    mass = ng.BilinearForm(DENSITY * u * v * ng.dx, symmetric=True).Assemble().mat
    inverse = stiffness.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    given, found = mass.CreateRowVector(), mass.CreateRowVector()

    def wrapped(matrix):
        def product(x):
            given.FV().NumPy()[:] = x
            found.data = matrix * given
            return found.FV().NumPy().copy()

        return LinearOperator((space.ndof,) * 2, product, dtype=float)

    values = eigsh(
        wrapped(stiffness), 4, wrapped(mass), 0, ncv=10, tol=1e-4, OPinv=wrapped(inverse)
    )[0]
    return space.ndof, np.sqrt(np.sort(values)) / 2 / np.pi


if __name__ == "__main__":
    ng.SetNumThreads(1)
    start, before = time.perf_counter(), np.inf
    mesh = ng.Mesh(OCCGeometry(sys.argv[1]).GenerateMesh(maxh=100, curvaturesafety=1, grading=0.6))
    for degree in range(2, 8):
        count, values = frequencies(mesh, degree)
        if np.abs(before / values - 1).max() < TOLERANCE:
            break
        before = values
    print(json.dumps([time.perf_counter() - start, count, values.tolist()]))
