"""The jumps of the flux between linked pieces. At an odd degree they tell the error in each.

See Babuska and Yu, Finite Elements in Analysis and Design 3(4), 1987.
"""

import numpy as np

from sbm_core.backend import Floats, Ints, cell_rule, tensor_points
from sbm_geometry.backend import area_vectors

from ..._integrals.forms import forms_of
from ..._integrals.legendre import along_axes, shadow_moments, to_weights
from ..._integrals.surface import SurfaceRule
from ..._pieces.simplices import simplex_rule
from ..._terms.fluxes import value_and_flux
from ..discretisation import TreeDiscretisation
from ..domain import TreeDomain

_BOXY = 0.9  # Of the box around a piece, that it fills.


class WallJumps:
    """On the links whose smaller piece this rank owns. All ranks use it together."""

    def __init__(self, discretisation: TreeDiscretisation) -> None:
        self._materials, self._domain = discretisation.materials, discretisation.domain
        domain, (below, above, axes) = self._domain, self._domain.pieces.links
        lower, upper = domain.boxes
        is_across = np.arange(domain.dim) == axes[:, None]
        is_below = ((upper - lower)[below] <= (upper - lower)[above]) | is_across
        pairs = np.where(is_below := is_below.all(axis=1), [below, above], [above, below])
        mine = domain.ranks[pairs[0]] == domain.part.rank
        self._pairs, self._axes, sides = pairs[:, mine], axes[mine], is_below[mine]
        shares, local = _wet_walls(domain, self._pairs[0], self._axes, sides)
        self._widths = widths = (upper - lower)[self._pairs, None]
        self._local = (
            local,
            ((lower[self._pairs[0]] - lower[self._pairs[1]])[:, None] + local * widths[0])
            / widths[1],
        )
        self._normals = domain.along_coordinates(1.0 * is_across[mine])[:, None]
        areas = shares * np.where(is_across[mine], 1, widths[0, :, 0]).prod(axis=1)
        # A piece's depth behind the wall is its extent there, unless it tapers.
        volumes = domain.pieces.volumes.clip(0) * (upper - lower).prod(axis=1)
        depths = np.minimum(
            domain.extents[self._pairs, self._axes], volumes[self._pairs] / (areas + 1e-300)
        )
        self._is_sure = (volumes > _BOXY * domain.extents.prod(axis=1))[self._pairs].all(axis=0)
        self._factors = areas * depths / (8 * (2 * discretisation.space.degree + 1))

    def energies(self, u: Floats) -> Floats:
        """For each piece, from all its walls; and from those whose points surely hold material."""
        domain, squares = self._domain, np.zeros(len(self._axes))
        for equation, bodies, _ in self._materials:
            rows, sides = np.flatnonzero(bodies[domain.pieces.bodies[self._pairs[0]]]), []
            for sign, pieces, local, widths in zip(
                (1, -1), self._pairs, self._local, self._widths, strict=True
            ):
                keys, own = domain.pieces.element_keys[pieces[rows]], local[rows]
                x = domain.points_in_cells(keys, own.transpose(2, 0, 1)).T.reshape(own.shape)
                rule = SurfaceRule(
                    rows, own, x, own[..., 0], sign * self._normals[rows], widths[rows]
                )
                sides.append(value_and_flux(equation, u, None, keys, rule)[1:])
            (out, k), (back, other) = sides
            squares[rows] = ((out + back) ** 2 / np.maximum(k, other)).sum(axis=2).mean(axis=1)
            if equation.space.components == 1:  # It is the modulus across the wall that counts.
                squares[rows] /= forms_of(equation).in_cells[0, :, 0].diagonal()[self._axes[rows]]
        found = np.zeros((2, len(domain.pieces)))
        np.add.at(found[0], self._pairs, squares * self._factors)
        np.add.at(found[1], self._pairs, squares * self._factors * self._is_sure)
        return domain.part.sum(found)


def _wet_walls(domain: TreeDomain, pieces: Ints, axes: Ints, sides: Ints) -> tuple[Floats, Floats]:
    """The share of each wall that its piece wets, and points with the mean and spread of that part.

    The moments of a wall follow from those of the volume and of the surface, by Gauss's theorem.
    """
    dim, found = domain.dim, domain.pieces
    corners, _, owners = found.chains[-1]
    weights = along_axes([to_weights(3)] * dim, shadow_moments(found.chains, found.holds_corner, 3))
    rule, factors = simplex_rule(dim, 2)
    x, areas = rule @ corners[..., :dim], area_vectors(corners[..., :dim])
    shares, points = np.empty(len(pieces)), np.empty((len(pieces), 2 ** (dim - 1), dim))
    signs = tensor_points([[-1, 1]] * (dim - 1)).T
    for axis in range(dim):
        others = np.delete(np.arange(dim), axis)
        in_volume, on_surface = (
            weights @ _products(cell_rule(dim, 3)[0].T[:, others]),
            _products(x[..., others]),
        )
        for side in range(2):
            rows, moments = np.flatnonzero((axes == axis) & (sides == side)), in_volume.copy()
            heights = (x[..., axis] + side - 1) * factors * areas[:, [axis]]
            np.subtract.at(moments, owners, np.einsum("sq,sqk->sk", heights, on_surface))
            moments = moments[pieces[rows]].reshape(-1, dim, dim)
            shares[rows] = moments[:, 0, 0].clip(0, 1)
            moments /= np.maximum(moments[:, :1, :1], 1e-9)
            means = moments[:, None, 0, 1:]
            sizes, ways = np.linalg.eigh(moments[:, 1:, 1:] - means * means.swapaxes(1, 2))
            roots = ways * np.sqrt(sizes.clip(0))[:, None] @ ways.swapaxes(1, 2)
            points[rows] = np.insert((means + signs @ roots).clip(0, 1), axis, side, axis=2)
    return shares * (shares > 1e-9), points


def _products(x: Floats) -> Floats:
    """Those of any two of 1 and the coordinates, along the last axis."""
    terms = np.insert(x, 0, 1, axis=-1)
    return (terms[..., None] * terms[..., None, :]).reshape(*x.shape[:-1], terms.shape[-1] ** 2)
