"""The rigid motions that supports leave free, and the words for them.

A *motion* lists a shift of the island's centre, and then turns times the island's radius.
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import ElementPoints, Floats, Held, Ints, Islands, Law, format_point
from sbm_cutfem.backend import PieceSampling

# A support holds a motion if this share of it, where the support is, goes against the support.
# Less may be the doing of facets.
_HELD = 1e-2
_ALIKE = 3e-3  # Two supports leave the same motion free if theirs differ by less.


class Frame(NamedTuple):
    center: Floats
    radius: float


class Supported(NamedTuple):
    """A rule on one support: `x[axis, point]`, and `directions[number, axis, point]` held."""

    islands: Ints
    x: Floats
    weights: Floats
    directions: Floats

    @classmethod
    def of(cls, sampling: PieceSampling, islands: Islands, region: int, held: Held) -> "Supported":
        """All ranks get all of it."""
        space, dim = sampling.space, sampling.space.dim

        def rows(points: ElementPoints) -> Floats:
            first, weights, normals = points.unknowns[:, 0], points.weights, points.normals
            labels = 0 * first if islands.labels is None else islands.labels[first]

            of_points, along = np.repeat(labels, points.shape[1]), normals.reshape(-1, dim).T
            return np.vstack([of_points, weights.ravel(), points.x, along])

        own = [np.empty((2 + 2 * dim, 0)), *map(rows, sampling.surface_points(region))]
        found = np.hstack(space.domain.part.collect(np.hstack(own)))
        x, normals = np.split(found[2:], 2)
        directions = normals[None] if held is None else np.eye(dim)[list(held), :, None] + 0 * x
        return cls(found[0].astype(np.int64), x, found[1], directions)


def free_motions(law: Law, supports: list[Supported], island: int, frame: Frame) -> Floats:
    """Returns the rigid motions that the supports leave free, as orthonormal rows."""
    modes_at, dim = law.free_modes, len(frame.center)
    n_modes = dim * (dim + 1) // 2
    holding = np.zeros((n_modes, n_modes))
    for islands, x, weights, directions in supports:
        if not (total := weights[here := islands == island].sum()) > 0:
            continue
        # About the support's own centre, so that a small one costs no digits.
        middle, roots = x[:, here] @ weights[here] / total, np.sqrt(weights[here] / total)
        modes = modes_at((x[:, here] - middle[:, None]) / frame.radius) * roots
        sizes, axes = np.linalg.eigh(np.einsum("kiq,liq->kl", modes, modes))
        axes /= np.sqrt(sizes.clip(1e-24))
        against = axes.T @ np.einsum("kiq,diq->kdq", modes, directions[..., here]).reshape(
            n_modes, -1
        )
        shares, mixtures = np.linalg.eigh(against @ against.T)
        free = (axes @ mixtures[:, shares < _HELD**2]).T
        free[:, :dim] = free @ modes_at((frame.center - middle) / frame.radius)
        basis = np.linalg.qr(free.T)[0]
        holding += np.eye(n_modes) - basis @ basis.T
    sizes, motions = np.linalg.eigh(holding)
    return np.asarray(motions[:, sizes < _ALIKE**2].T)


def described(motions: Floats, frame: Frame) -> str:
    """Such as "move along x and turn about z"."""
    dim = len(frame.center)
    if len(motions) == motions.shape[1]:
        return "move and turn in any direction"
    mixtures, sizes, _ = np.linalg.svd(motions[:, dim:])
    n_turns = np.count_nonzero(sizes > _ALIKE)
    turns, shifts = np.split(mixtures.T @ motions, [n_turns])
    words = [f"move along {_directions(shifts[:, :dim])}"] if len(shifts) else []
    if n_turns:
        axes, place = np.pad(turns[:, dim:], [(0, 0), (3 - turns[:, dim:].shape[1], 0)]), ""
        if n_turns == 1:
            offset = np.cross(axes[0], np.pad(turns[0, :dim], (0, 3 - dim))) / (axes[0] @ axes[0])
            digits = 3 - int(np.floor(np.log10(frame.radius)))
            point = np.round(frame.center + frame.radius * offset[:dim], digits) + 0.0
            place = f" through {format_point(point)}"
        words.append(f"turn about {_directions(axes)}{place}")
    return " and ".join(words)


def _directions(rows: Floats) -> str:
    """The axes if they span the same, or else an orthonormal basis."""
    basis = np.linalg.qr(rows.T)[0].T
    if len(axes := np.flatnonzero((basis**2).sum(axis=0) > 1 - _HELD**2)) == len(basis):
        return " and ".join("xyz"[axis] for axis in axes)
    signs = np.sign(basis[range(len(basis)), np.abs(basis).argmax(axis=1)])
    return " and ".join(format_point(row) for row in np.round(signs[:, None] * basis, 3) + 0.0)
