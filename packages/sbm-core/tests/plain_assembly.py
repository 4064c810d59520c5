"""The weak form, assembled cell by cell and face by face. It shares no code with the operator."""

from functools import reduce
from itertools import product

import numpy as np
from scipy import sparse, special


class PlainAssembly:
    """Uses nothing of `space` but its grid, its cells and the positions of its unknowns."""

    def __init__(self, space):
        self.dim, self.n, self.kind = space.dim, space.degree + 1, space.kind
        self.n_dofs, self.closest_point = space.n_dofs, space.domain.closest_point
        grid = space.domain.grid
        self.lower = np.array(grid.lower)
        self.h = (np.array(grid.upper) - self.lower) / grid.cells
        self.cells = {tuple(cell) for cell in space.domain.cell_indices().T}
        self.gauss, self.gauss_weights = special.roots_sh_legendre(self.n)
        inner = special.roots_jacobi(self.n - 2, 1, 1)[0] if self.n > 2 else []
        self.nodes = (np.r_[-1, inner, 1] + 1) / 2 if self.kind == "cg" else self.gauss
        self.number = {self.label(x): i for i, x in enumerate(space.nodes().T)}
        assert len(self.number) == space.n_dofs

    def label(self, x):
        return tuple(np.round((x - self.lower) / self.h * 1e4 + 0.123).astype(int))

    def position(self, cell, reference):
        return (self.lower + (np.array(cell) + reference) * self.h).T

    def dofs(self, cell):
        nodes = np.array(list(product(self.nodes, repeat=self.dim)))
        return [self.number[self.label(x)] for x in self.position(cell, nodes).T]

    def lagrange(self, x, derivative):
        result = []
        for i, node in enumerate(self.nodes):
            others = np.delete(self.nodes, i)
            factors = (x - others) / (node - others)
            if derivative:
                terms = [np.delete(factors, j).prod() / (node - o) for j, o in enumerate(others)]
                result.append(sum(terms))
            else:
                result.append(factors.prod())
        return np.array(result)

    def basis(self, points, derivative=None):
        """Rows: points. Columns: the basis functions, or their derivatives in real space."""
        known = {}
        rows = []
        for point in points:
            for axis, x in enumerate(point):
                if (axis, x) not in known:
                    known[axis, x] = self.lagrange(x, axis == derivative)
            rows.append(reduce(np.kron, [known[pair] for pair in enumerate(point)]))
        return np.array(rows) / (1 if derivative is None else self.h[derivative])

    def rule(self, axis=None, side=None):
        points = [[side] if a == axis else self.gauss for a in range(self.dim)]
        weights = [[1] if a == axis else self.gauss_weights * h for a, h in enumerate(self.h)]
        return np.array(list(product(*points))), np.prod(list(product(*weights)), axis=1)

    def low_order(self, points):
        """At `points`, each basis function's best L2 fit of total degree p, by least squares."""
        powers = [a for a in product(range(self.n), repeat=self.dim) if sum(a) < self.n]
        gauss, weights = self.rule()
        root = np.sqrt(weights)[:, None]
        at_gauss, at_points = (
            ((2 * x[:, None] - 1) ** powers).prod(axis=2) for x in (gauss, points)
        )
        return at_points @ np.linalg.lstsq(root * at_gauss, root * self.basis(gauss))[0]

    def system(
        self, sign, penalty, k=1.0, c=0.0, f=0.0, g=0.0, interior_penalty=1.0, truncated=False
    ):
        """Matrix and right-hand side. `sign` is that of the term <Eu, d_m v>."""
        k, c, f, g = (v if callable(v) else lambda x, v=v: v + 0 * x[0] for v in (k, c, f, g))
        blocks, load = [], np.zeros(self.n_dofs)

        points, weights = self.rule()
        value = self.basis(points)
        gradient = [self.basis(points, axis) for axis in range(self.dim)]
        for cell in self.cells:
            x = self.position(cell, points)
            stiffness = sum(d.T * (k(x) * weights) @ d for d in gradient)
            blocks.append((self.dofs(cell), stiffness + value.T * (c(x) * weights) @ value))
            load[self.dofs(cell)] += value.T @ (f(x) * weights)

        for axis, side in product(range(self.dim), (0, 1)):
            normal, scale = 2 * side - 1, self.n**2 / self.h[axis]
            points, weights = self.rule(axis, side)
            value, slope = self.basis(points), normal * self.basis(points, axis)
            far_points = self.rule(axis, 1 - side)[0]
            jump = np.hstack([value, -self.basis(far_points)])
            mean = np.hstack([slope, normal * self.basis(far_points, axis)]) / 2
            for cell in self.cells:
                x = self.position(cell, points)
                measure = k(x) * weights
                neighbour = tuple(i + normal * (a == axis) for a, i in enumerate(cell))
                if neighbour not in self.cells:
                    closest = self.closest_point(x)
                    reference = (closest.T - self.lower) / self.h - cell
                    if truncated:
                        shifted = value + self.low_order(reference) - self.low_order(points)
                    else:
                        shifted = self.basis(reference)
                    test = (sign * slope + penalty * scale * value).T * measure
                    blocks.append((self.dofs(cell), test @ shifted - value.T * measure @ slope))
                    load[self.dofs(cell)] += test @ g(closest)
                elif self.kind == "dg" and side == 1:
                    flux = interior_penalty * scale * jump - mean
                    local = jump.T * measure @ flux - mean.T * measure @ jump
                    blocks.append((self.dofs(cell) + self.dofs(neighbour), local))

        rows = np.concatenate([np.repeat(dofs, len(dofs)) for dofs, _ in blocks])
        columns = np.concatenate([np.tile(dofs, len(dofs)) for dofs, _ in blocks])
        values = np.concatenate([local.ravel() for _, local in blocks])
        return sparse.csr_array((values, (rows, columns)), shape=(self.n_dofs,) * 2), load
