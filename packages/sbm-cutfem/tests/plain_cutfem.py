"""CutFEM as in a textbook: dense, point by point, and with its own basis and numbering."""

import itertools
import math

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy.spatial import KDTree

from sbm_cutfem import cut_quadrature


def values_of(field, x):
    return np.broadcast_to(field(x) if callable(field) else field, x.shape[1:])


class PlainCutFEM:
    def __init__(self, space, shape, penalty, gammas, **options):
        defaults = {"conductivity": 1.0, "reaction": 0.0, "dirichlet": True, "robin": 0.0}
        self.options, self.penalty, self.gammas = defaults | options, penalty, gammas
        self.grid, self.degree, self.dim = space.domain.grid, space.degree, space.dim
        self.h, self.lower = self.grid.spacing[:, None], np.array(self.grid.lower)[:, None]
        inner = np.sort(Legendre.basis(self.degree).deriv().roots().real)
        self.nodes = (np.r_[-1, inner, 1] + 1) / 2
        others = [Polynomial.fromroots(np.delete(self.nodes, i)) for i in range(self.degree + 1)]
        self.polynomials = [p / p(node) for p, node in zip(others, self.nodes, strict=True)]
        self.local = np.array(list(itertools.product(range(self.degree + 1), repeat=self.dim))).T
        self.positions = KDTree(space.nodes().T)
        # The operator's rule across the height. Elsewhere both are exact for multilinear data.
        n_points = max(self.degree + 1, math.ceil(1.5 * self.degree))
        self.volume, self.surface = cut_quadrature(shape, self.grid, n_points)
        self.cells = {tuple(cell) for cell in self.volume.cells.T}

    def dofs(self, cell):
        x = self.lower + self.h * (np.array(cell)[:, None] + self.nodes[self.local])
        return self.positions.query(x.T)[1]

    def basis(self, cell, x, axis=0, order=0):
        """Derivative `order` along `axis` of each basis function, indexed [function, point]."""
        t = (x - self.lower) / self.h - np.array(cell)[:, None]
        result = self.h[axis, 0] ** -order
        for i in range(self.dim):
            # As products of factors where possible, which loses no digits at high degree.
            table = [
                p.deriv(order)(t[i]) if i == axis and order else self.lagrange(j, t[i])
                for j, p in enumerate(self.polynomials)
            ]
            result = result * np.array(table)[self.local[i]]
        return result

    def lagrange(self, j, t):
        others = np.delete(self.nodes, j)
        return np.prod((t[:, None] - others) / (self.nodes[j] - others), axis=1)

    def in_cell(self, rule, cell):
        chosen = (cell == rule.cells.T).all(axis=1)
        return chosen, rule.points[:, chosen], rule.weights[chosen]

    def system(self, f=0.0, g=0.0, flux=0.0):
        """The matrix without the ghost penalty, that of the ghost penalty, and the load."""
        n = self.positions.n
        matrix, load, cut = np.zeros((n, n)), np.zeros(n), set()
        for cell in self.cells:
            _, x, w = self.in_cell(self.volume, cell)
            if w.sum() < (1 - 1e-12) * self.h.prod():
                cut.add(cell)
            k, c = (values_of(self.options[name], x) for name in ("conductivity", "reaction"))
            v, gradient = self.basis(cell, x), [self.basis(cell, x, i, 1) for i in range(self.dim)]
            local = v * (c * w) @ v.T + sum(d * (k * w) @ d.T for d in gradient)
            right = v @ (values_of(f, x) * w)

            chosen, x, w = self.in_cell(self.surface, cell)
            normals, v = self.surface.normals[:, chosen], self.basis(cell, x)
            slope = sum(normals[i] * self.basis(cell, x, i, 1) for i in range(self.dim))
            fixed = values_of(self.options["dirichlet"], x)
            kw, free = values_of(self.options["conductivity"], x) * w * fixed, w * ~fixed
            s = self.penalty * (self.degree + 1) ** 2 * np.linalg.norm(normals / self.h, axis=0)
            local += (s * v - slope) * kw @ v.T - v * kw @ slope.T
            local += v * (values_of(self.options["robin"], x) * free) @ v.T
            right += (s * v - slope) @ (kw * values_of(g, x)) + v @ (free * values_of(flux, x))
            dofs = self.dofs(cell)
            matrix[np.ix_(dofs, dofs)] += local
            load[dofs] += right

        ghost = np.zeros((n, n))
        for cell, axis in itertools.product(self.cells, range(self.dim)):
            above = tuple(np.add(cell, np.arange(self.dim) == axis))
            if above in self.cells and {cell, above} & cut:
                dofs = np.r_[self.dofs(cell), self.dofs(above)]
                np.add.at(ghost, np.ix_(dofs, dofs), self.ghost_face(cell, above, axis))
        return matrix, ghost, load

    def ghost_face(self, cell, above, axis):
        points, weights = legendre.leggauss(self.degree + 1)
        index = np.array(list(itertools.product(range(len(points)), repeat=self.dim - 1))).T
        on_face = np.insert((points[index] + 1) / 2, axis, 1.0, axis=0)
        x = self.lower + self.h * (np.array(cell)[:, None] + on_face)
        h = self.h[axis, 0]
        w = (weights[index] / 2).prod(axis=0) * self.h.prod() / h
        w *= values_of(self.options["conductivity"], x.mean(axis=1, keepdims=True))
        total = 0.0
        for order, gamma in enumerate(self.gammas, start=1):
            jump = np.vstack([self.basis(cell, x, axis, order), -self.basis(above, x, axis, order)])
            total += gamma * h ** (2 * order - 1) / math.factorial(order) ** 2 * (jump * w) @ jump.T
        return total
