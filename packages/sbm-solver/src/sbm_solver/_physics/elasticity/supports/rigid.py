"""The rigid motions that supports leave free, and the words for them.

A *motion* lists a shift of the island's centre, and then turns times the island's radius.
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import ElementPoints, Floats, Held, Ints, Islands, Law, format_point
from sbm_cutfem.backend import PieceSampling

from ...._problem.problem import Problem
from ...._problem.units import Units, metres_of

# A support holds a motion if this share of it, where the support is, goes against the support.
# Less may be the doing of facets.
_HELD = 1e-2
_ALIKE = 3e-3  # Two supports leave the same motion free if theirs differ by less.
_PLANE = 0.1  # Of a support. No facet of a round face has so much with one smoothed normal.
_SHOWN = 1e-4  # Of what is left of the loads. A smaller entry is given as zero.


class Frame(NamedTuple):
    center: Floats
    radius: float


class Supported(NamedTuple):
    """A rule on one support: `x[axis, point]`, and `directions[number, axis, point]` held."""

    islands: Ints
    x: Floats
    weights: Floats
    directions: Floats

    def by_planes(self) -> "list[Supported]":
        """Of the rule that holds the normal: each large plane by itself, and then the rest.

        Two small planes far apart stop a turn, though it hardly goes against them.
        """
        normals = np.round(self.directions[0], 6) + 0.0
        groups = np.unique(normals, axis=1, return_inverse=True)[1].ravel()
        is_large = np.bincount(groups, self.weights) > _PLANE * self.weights.sum()
        groups = np.where((is_large & (np.bincount(groups) > 1))[groups], groups, -1)
        return [Supported._make(own[..., groups == n] for own in self) for n in np.unique(groups)]

    def by_springs(self, normal: float, tangential: float) -> "Supported":
        """From the rule that holds the normal."""
        (normals,), axes = self.directions, np.eye(len(self.x))[..., None]
        along = normals[:, None] * normals
        return self._replace(directions=bool(normal) * along + bool(tangential) * (axes - along))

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
    turns, shifts = _turns_and_shifts(motions, dim)
    words = [f"move along {_directions(shifts[:, :dim])}"] if len(shifts) else []
    if len(turns):
        place = f" through {format_point(_pivot(turns, frame))}" if len(turns) == 1 else ""
        words.append(f"turn about {_directions(_axes(turns, dim))}{place}")
    return " and ".join(words)


def left_over(work: Floats, motions: Floats, frame: Frame, problem: Problem) -> str:
    """The force along the free shifts, and the moment about the free axes, in words.

    The product of `work` with a free motion is that of the loads.
    """
    dim, units = len(frame.center), Units(problem)
    turns, shifts = _turns_and_shifts(motions, dim)
    force = (shifts @ work) @ shifts[:, :dim]
    moment = np.linalg.pinv(turns[:, dim:]) @ (turns @ work)
    noise, words = _SHOWN * np.linalg.norm(work), []

    def text(vector: Floats, factor: float, unit: str) -> str:
        entries = [f"{x * factor if abs(x) > noise else 0:.4g}" for x in vector]
        return (
            f"{entries[0] if len(entries) == 1 else '(' + ', '.join(entries) + ')'} {unit}".rstrip()
        )

    if np.abs(force).max() > noise:
        words.append(f"a force of {text(force, 1, units.total('N'))}")
    if np.abs(moment).max() > noise:
        size = text(moment, frame.radius * metres_of(problem), units.total("N m"))
        words.append(f"a moment of {size} about {format_point(_pivot(turns, frame))}")
    return " and ".join(words)


def _turns_and_shifts(motions: Floats, dim: int) -> list[Floats]:
    mixtures, sizes, _ = np.linalg.svd(motions[:, dim:])
    return np.split(mixtures.T @ motions, [np.count_nonzero(sizes > _ALIKE)])


def _axes(turns: Floats, dim: int) -> Floats:
    return np.pad(turns[:, dim:], [(0, 0), (3 - turns[:, dim:].shape[1], 0)])


def _pivot(turns: Floats, frame: Frame) -> Floats:
    """Of the points that the turns leave in place, that nearest to the frame's centre."""
    dim = len(frame.center)
    crossed = np.cross(np.eye(3), _axes(turns, dim)[:, None]).reshape(-1, 3)
    shifts = np.pad(turns[:, :dim], [(0, 0), (0, 3 - dim)]).ravel()
    offset = np.linalg.lstsq(crossed, -shifts, rcond=_ALIKE)[0]
    digits = 3 - int(np.floor(np.log10(frame.radius)))
    return np.asarray(np.round(frame.center + frame.radius * offset[:dim], digits) + 0.0)


def _directions(rows: Floats) -> str:
    """The axes if they span the same, or else an orthonormal basis."""
    basis = np.linalg.qr(rows.T)[0].T
    if len(axes := np.flatnonzero((basis**2).sum(axis=0) > 1 - _HELD**2)) == len(basis):
        return " and ".join("xyz"[axis] for axis in axes)
    signs = np.sign(basis[range(len(basis)), np.abs(basis).argmax(axis=1)])
    return " and ".join(format_point(row) for row in np.round(signs[:, None] * basis, 3) + 0.0)
