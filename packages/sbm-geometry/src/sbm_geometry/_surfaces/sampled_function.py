"""A user's level set function: checked values, derivatives, and points of its zero set."""

import itertools
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sbm_core.backend import Floats, sample

from .._vectors import EPSILON, around, columns, dot, norm
from .family import Jet

if TYPE_CHECKING:
    from scipy.spatial import KDTree

Function = Callable[[Floats], ArrayLike]

_SEED_INTERVALS = {2: 256, 3: 48}
_BISECTIONS = 50
_CONTINUATION_ERROR = 1e-2


class SampledFunction:
    """`phi` on the box from `lower` to `upper`, of shape (dim, 1). It is never called outside."""

    def __init__(
        self, phi: Function, gradient: Function | None, lower: Floats, upper: Floats
    ) -> None:
        self._phi, self._gradient, self.lower, self.upper = phi, gradient, lower, upper
        self.dim = len(lower)
        extent = upper - lower
        # This step balances truncation against round-off, and a power of two is added exactly.
        noise = EPSILON * np.maximum(np.maximum(np.abs(lower), np.abs(upper)) / extent, 1)
        self._step = 2 ** np.floor(np.log2(extent * np.cbrt(noise)))
        self.seed_spacing = float(extent.max()) / _SEED_INTERVALS[self.dim]

    def value(self, x: Floats) -> Floats:
        """The value at the closest point of the box."""
        return self._call(self._phi, x, "The level set function phi")

    def _call(self, function: Function, x: Floats, name: str, *components: int) -> Floats:
        if not x.size:
            return np.empty((*components, 0))
        with np.errstate(all="ignore"):  # `sample` reports the point at which a NaN arises.
            return sample(function, np.clip(x, self.lower, self.upper), name, components)

    def jet(self, x: Floats) -> Jet:
        """Value and derivatives, continued smoothly beyond the box."""
        inner = np.clip(x, self.lower + self._step, self.upper - self._step)
        if self._gradient is None:
            value, gradient, hessian = self._differences(inner)
        else:
            value = self.value(inner).copy()
            gradient, hessian = self._given_derivatives(self._gradient, inner)
        slack = np.zeros(len(value))
        moved = np.flatnonzero((inner != x).any(axis=0))
        if moved.size:
            edge = np.clip(columns(x, moved), self.lower, self.upper)
            gradient[:, moved] += dot(columns(hessian, moved), (edge - inner[:, moved])[:, None])
            value[moved] = self.value(edge) + dot(gradient[:, moved], x[:, moved] - edge)
            slack[moved] = _CONTINUATION_ERROR * norm(x[:, moved] - edge)
        return Jet(value, gradient, hessian, slack)

    def _differences(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        dim, step = self.dim, self._step
        steps, pairs = np.eye(dim) * step, list(itertools.combinations(range(dim), 2))
        diagonals = np.array([steps[i] + steps[j] for i, j in pairs]).T
        offsets = np.hstack([np.zeros((dim, 1)), steps, -steps, diagonals])
        values = self.value(around(x, offsets)).reshape(offsets.shape[1], -1)
        ahead, behind, diagonal = np.split(values[1:] - values[0], [dim, 2 * dim])
        hessian = np.empty((dim, *x.shape))
        hessian[range(dim), range(dim)] = (ahead + behind) / step**2
        for (i, j), rise in zip(pairs, diagonal, strict=True):
            hessian[i, j] = hessian[j, i] = (rise - ahead[i] - ahead[j]) / (step[i] * step[j])
        return values[0].copy(), (ahead - behind) / (2 * step), hessian

    def _given_derivatives(self, gradient: Function, x: Floats) -> tuple[Floats, Floats]:
        dim = self.dim
        offsets = np.hstack([np.zeros((dim, 1)), np.eye(dim) * self._step])
        values = self._call(gradient, around(x, offsets), "The level set's gradient", dim)
        values = values.reshape(dim, dim + 1, -1)
        hessian = (values[:, 1:] - values[:, :1]) / self._step
        return values[:, 0].copy(), (hessian + hessian.swapaxes(0, 1)) / 2

    @cached_property
    def seeds(self) -> "KDTree":
        """The points at which the zero set crosses the edges of a lattice in the box."""
        counts = np.ceil((self.upper - self.lower).ravel() / self.seed_spacing).astype(int)
        axes = map(np.linspace, self.lower.ravel(), self.upper.ravel(), np.maximum(counts, 8) + 1)
        lattice = np.array(np.meshgrid(*axes, indexing="ij"))
        points = lattice.reshape(self.dim, -1)
        negative = self.value(points) < 0
        numbers = np.arange(len(negative)).reshape(lattice.shape[1:])
        first = np.concatenate([np.delete(numbers, -1, a) for a in range(self.dim)], axis=None)
        second = np.concatenate([np.delete(numbers, 0, a) for a in range(self.dim)], axis=None)
        crossed = negative[first] != negative[second]
        a, b = columns(points, first[crossed]), columns(points, second[crossed])
        a_is_negative = negative[first[crossed]]
        for _ in range(_BISECTIONS):
            middle = (a + b) / 2
            like_a = (self.value(middle) < 0) == a_is_negative
            a, b = np.where(like_a, middle, a), np.where(like_a, b, middle)
        from scipy.spatial import KDTree  # Slow to import.

        return KDTree(a.T)
