"""The zero set of any smooth function, known only through samples."""

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, chunks

from .._vectors import columns, corner_signs, dot, norm
from .family import Interval, Jet, Linearisation, Surfaces, resolution_at
from .motion import Motion
from .newton import closest_on_all
from .sampled_function import SampledFunction

# Nothing bounds the function between samples, so every vertex of the grid is sampled, in blocks of
# at most this many cells across.
_LARGEST_BLOCK = 8
# A user's formula rounds more often than those of the exact surfaces.
_ROUND_OFF_FACTOR = 8


class ImplicitSurface(Surfaces):
    """The zero set of `function`, moved by `motion`. It is void outside the function's box."""

    is_distance = False

    def __init__(self, function: SampledFunction, motion: Motion | None = None) -> None:
        self.function, self._motion = function, motion
        corners = np.where(corner_signs(function.dim) < 0, function.lower, function.upper)
        corners = self._to_world(corners)
        self.lower = corners.min(axis=1, keepdims=True)
        self.upper = corners.max(axis=1, keepdims=True)
        largest = np.abs([self.lower, self.upper, function.lower, function.upper]).max()
        self.magnitude = _ROUND_OFF_FACTOR * float(largest)

    def to_local(self, x: Floats) -> Floats:
        return x if self._motion is None else self._motion.undo(x)

    def _to_world(self, x: Floats) -> Floats:
        return x if self._motion is None else self._motion.apply(x)

    def moved(self, motion: Motion) -> "ImplicitSurface":
        total = motion if self._motion is None else motion.after(self._motion)
        return ImplicitSurface(self.function, total)

    def value(self, x: Floats, member: Ints | None = None) -> Floats:
        return self.function.value(self.to_local(x))

    def continued_value(self, x: Floats) -> Floats:
        """Like `value`, but without a kink at the walls of the function's box."""
        local, function = self.to_local(x), self.function
        values = function.value(local).copy()
        beyond = ((local < function.lower) | (local > function.upper)).any(axis=0)
        values[beyond] = function.jet(local[:, beyond]).value
        return values

    def jet(self, x: Floats, member: Ints) -> Jet:
        jet = self.function.jet(self.to_local(x))
        if self._motion is None:
            return jet
        turn = self._motion.turn
        hessian = turn(turn(jet.hessian).swapaxes(0, 1))
        return jet._replace(gradient=turn(jet.gradient), hessian=hessian)

    def near(self, x: Floats, reach: Floats) -> tuple[Ints, Ints]:
        point = np.flatnonzero(norm(x - np.clip(x, self.lower, self.upper)) <= reach)
        return point, np.zeros_like(point)

    def _samples(self, lower: Floats, upper: Floats, n_intervals: int) -> Floats:
        """Values on a lattice in each box, of shape (n_intervals + 1, ..., n_intervals + 1, n)."""
        dim, n = lower.shape
        x = np.empty((dim, *(n_intervals + 1,) * dim, n))
        for axis in range(dim):
            along = np.arange(n_intervals + 1).reshape(-1, *(1,) * (dim - axis)) / n_intervals
            x[axis] = lower[axis] + along * (upper[axis] - lower[axis])
        return self.value(x.reshape(dim, -1)).reshape(x.shape[1:])

    def enclose(self, center: Floats, half: Floats, n_cells: int) -> Interval:
        lower = np.maximum(center - half, self.lower)
        upper = np.minimum(center + half, self.upper)
        overlaps = (lower <= upper).all(axis=0)
        low, high = np.where(overlaps, -np.inf, np.inf), np.full(len(overlaps), np.inf)
        if n_cells <= _LARGEST_BLOCK:
            n_intervals, boxes = max(n_cells, 2), np.flatnonzero(overlaps)
            for chunk in chunks(len(boxes), 4 * (n_intervals + 1) ** len(half)):
                box = boxes[chunk]
                values = self._samples(columns(lower, box), columns(upper, box), n_intervals)
                low[box], high[box] = -_ceiling(-values), _ceiling(values.copy())
        return low, high

    def linearise(self, center: Floats, half: Floats, member: Ints) -> Linearisation:
        dim, n = center.shape
        if (8 * half > self.upper - self.lower).any():  # The samples could miss the whole box.
            return Linearisation(np.zeros(n), np.ones((dim, n)), np.full(n, np.inf))
        offsets = np.indices((3,) * dim).reshape(dim, -1, 1).astype(np.float64) - 1
        values = self._samples(center - half, center + half, 2).reshape(3**dim, n)
        middle, strides = 3**dim // 2, 3 ** np.arange(dim)[::-1]
        slopes = (values[middle + strides] - values[middle - strides]) / 2
        rest = values - dot(offsets, slopes[:, None])
        low, high = rest.min(axis=0), rest.max(axis=0)
        # Twice the error that the samples show, for what lies between them.
        return Linearisation((low + high) / 2, slopes / half, high - low)

    def project(self, x: Floats, member: Ints) -> tuple[Floats, Bools]:
        """Newton's method from `x`, and again from the nearest seed where that suggests better."""
        resolution = resolution_at(self.magnitude)
        reach = norm(x - np.clip(x, self.lower, self.upper)) + norm(self.upper - self.lower) / 3
        point, converged, _ = closest_on_all([self], member[None], x, x, reach, resolution)
        point[:, ~converged] = np.inf
        tree = self.function.seeds
        if not tree.n or not x.size:
            return point, converged

        seed = self._to_world(tree.data[tree.query(self.to_local(x).T)[1]].T)
        distance, bound = norm(point - x), norm(seed - x) * (1 + 1e-9) + resolution
        elsewhere = norm(point - seed) > 2 * self.function.seed_spacing
        redo = np.flatnonzero(elsewhere | (distance > bound))
        again = closest_on_all(
            [self], member[None, redo], x[:, redo], seed[:, redo], bound[redo], resolution
        )
        new_distance = np.where(again.converged, norm(again.point - x[:, redo]), np.inf)
        better = new_distance < distance[redo]
        point[:, redo[better]], distance[redo[better]] = (
            again.point[:, better],
            new_distance[better],
        )
        converged = distance <= bound
        return np.where(converged, point, seed), converged


def _ceiling(values: Floats) -> Floats:
    """An upper bound on the function behind each lattice of `values`, which it overwrites.

    Along each axis, a sample that bulges is raised twice as far as to its Bernstein control point.
    That bounds a parabola with room to spare, yet is exact where the function clearly rises.
    """
    axes = tuple(range(values.ndim - 1))
    for axis in axes:
        line = np.moveaxis(values, axis, 0)
        line[1:-1] += np.maximum(2 * line[1:-1] - line[:-2] - line[2:], 0)
    return values.max(axis=axes)
