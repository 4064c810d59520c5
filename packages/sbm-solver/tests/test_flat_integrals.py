"""Moments, matrices and clipping on flat simplices, against plain quadrature and closed forms."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.linalg import eigh
from scipy.spatial import Delaunay

from sbm_core.backend import cell_rule, nodal_basis, shape_functions
from sbm_cutfem._boundary.clipping import insides, outsides
from sbm_cutfem._boundary.convex_unions import convex_unions
from sbm_cutfem._integrals.eigenvalue_bounds import eigenvalue_bounds
from sbm_cutfem._integrals.simplex_moments import add_simplex_moments
from sbm_cutfem._integrals.sum_factorisation import write_matrices
from sbm_cutfem._pieces.simplices import simplex_rule


@pytest.mark.parametrize("n", [1, 2, 6, 8, 18])
@pytest.mark.parametrize(("dim", "n_corners"), [(1, 1), (2, 2), (3, 2), (3, 3)])
def test_moments(dim, n_corners, n):
    rng, count = np.random.default_rng(n), 21
    corners = rng.random((count, n_corners, dim))
    corners[:7], corners[14:] = corners[:7].round(), 1 - 1e-4 * corners[14:]
    weights, owners = rng.standard_normal((count, 2)), rng.integers(4, size=count)
    found, right = np.ones((2, 4, 2, n**dim))
    add_simplex_moments(corners, weights, owners, n, found)
    rule, factors = simplex_rule(n_corners, dim * n // 2 + 1)
    for simplex, weight, owner in zip(corners, weights, owners, strict=True):
        tables = legendre.legvander(2 * rule @ simplex - 1, n - 1).swapaxes(0, 1)
        names = ",".join(f"q{axis}" for axis in "xyz"[:dim]) + "->" + "xyz"[:dim][::-1]
        right[owner] += np.outer(weight, np.einsum(f"q,{names}", factors, *tables, optimize=True))
    np.testing.assert_allclose(found, right, 0, 2e-13)


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 4), (2, 8), (3, 1), (3, 2), (3, 3)])
def test_matrices(dim, degree):
    basis, points = nodal_basis(degree, "cg"), cell_rule(dim, 2 * degree + 1)[0]
    terms, size = ((-1, 0), (dim - 1, 0), (1, 1)), (degree + 1) ** dim
    weights = np.random.default_rng(0).standard_normal((11, len(terms), points.shape[1]))
    at = {a: shape_functions(basis, points, a if a >= 0 else None) for a in range(-1, dim)}
    right = sum((at[s].T * weights[:, [k]]) @ at[t] for k, (s, t) in enumerate(terms))
    found, turned = np.zeros((11, 2 * size, 2 * size)), right.swapaxes(1, 2)
    write_matrices(weights, basis, dim, terms, found)
    write_matrices(weights, basis, dim, terms, found, (0, size))
    write_matrices(weights, basis, dim, terms, found, (size, size), is_half=True)
    whole = np.block([[right, right], [turned, right + turned]])
    np.testing.assert_allclose(found, whole, 0, 1e-13 * np.abs(whole).max())


@pytest.mark.parametrize("size", [4, 9, 27, 64, 125])
def test_bounds_on_eigenvalues(size):
    rng = np.random.default_rng(size)
    roots = rng.standard_normal((2, 11, size, 2 * size))
    units = 10.0 ** rng.integers(-40, 40, (2, 11, 1, 1))
    definite, other = units * (roots @ roots.swapaxes(2, 3))
    values = np.array([eigh(b, a, eigvals_only=True) for a, b in zip(definite, other, strict=True)])
    right = values[:, -1] * np.linalg.norm(values / values[:, -1:], 8, axis=1)
    np.testing.assert_allclose(eigenvalue_bounds(definite, other), right, 1e-10)


def barycentric(x):
    return np.concatenate([1 - x.sum(axis=-1, keepdims=True), x], axis=-1)


def sides_of(triangles):
    return np.cross(np.roll(triangles, -1, axis=1), np.roll(triangles, -2, axis=1))


def fan_around_a_hole(count, rng):
    """Slender triangles that fill a quadrilateral but for a polygon in it."""
    angles = 2 * np.pi * (np.arange(count) + rng.random()) / count
    outline = np.array([[0.05, 0.05], [0.5, 0.07], [0.45, 0.45], [0.06, 0.5]])
    x = np.vstack([0.25 + 0.1 * np.c_[np.cos(angles), np.sin(angles)], outline])
    triangles = Delaunay(x).simplices
    return barycentric(x[triangles[(triangles >= count).any(axis=1)]])


@pytest.mark.parametrize("seed", range(6))
def test_what_slender_triangles_leave_of_a_triangle(seed):
    rng = np.random.default_rng(seed)
    triangles = rng.permutation(fan_around_a_hole(count := 200, rng))
    sizes = np.linalg.det(triangles)
    left = outsides(sides_of(triangles), np.array([0]), np.array([len(triangles)]))
    assert left.fractions.sum() == pytest.approx(1 - sizes.sum(), abs=1e-8)
    assert len(left.fractions) < 30 * count
    middles = left.corners.mean(axis=1)
    assert (sides_of(triangles) @ middles.T).min(axis=1).max() < 1e-12
    within = insides(sides_of(triangles))
    np.testing.assert_allclose(np.bincount(within.parents, within.fractions), sizes, 0, 1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_unions_keep_the_moments_and_the_hole(seed):
    rng = np.random.default_rng(seed)
    square = rng.uniform(0.1, 0.4, (60, 2))
    for triangles, most in (
        (barycentric(square[Delaunay(square).simplices]), 20),
        (fan_around_a_hole(60, rng), 64),
    ):
        new, joined = convex_unions(triangles, np.linalg.det(triangles), np.r_[0, len(triangles)])
        found = np.r_[triangles[~joined], triangles.reshape(-1, 3)[new]]
        assert len(found) <= most
        assert np.linalg.det(found).min() > 0
        moments = [np.linalg.det(own) @ own.mean(axis=1) for own in (found, triangles)]
        np.testing.assert_allclose(*moments, 0, 1e-10)
