"""Layers askew to the grid and far from the origin, and the same by finite volumes in 1D."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import diags_array
from scipy.spatial.transform import Rotation

from sbm_geometry import Box

SIGMA = 5.670374419e-8
_AXIS, _ANGLE, _ORIGIN = np.array([1.0, 2.0, 3.0]) / 14**0.5, 0.5, np.array([30.0, -20.0, 10.0])


class Slab:
    """Bodies "0", "1", ... between `ends` along its own x, with a square section of `width`."""

    def __init__(self, dim, ends, width=0.4):
        self.dim, self.ends, self.width, self.area = dim, ends, width, width ** (dim - 1)
        axis = _AXIS if dim == 3 else np.eye(3)[2]
        self.axes = Rotation.from_rotvec(_ANGLE * axis).as_matrix()[:dim, :dim]
        boxes = [
            Box((a, 0, 0)[:dim], (b, width, width)[:dim]).named(str(number))
            for number, (a, b) in enumerate(itertools.pairwise(ends))
        ]
        shape = boxes[0]
        for box in boxes[1:]:
            shape = shape | box
        turned = shape.rotated(_ANGLE, _AXIS) if dim == 3 else shape.rotated(_ANGLE)
        self.shape = turned.translated(_ORIGIN[:dim])

    def depth(self, x):
        return self.axes[:, 0] @ (x - _ORIGIN[: self.dim, None])

    def point(self, depth):
        return self.axes @ [depth, *[0.4 * self.width] * (self.dim - 1)] + _ORIGIN[: self.dim]

    def front(self, x):
        return self.depth(x) < self.ends[0] + 1e-9

    def back(self, x):
        return self.depth(x) > self.ends[-1] - 1e-9


class Layer(NamedTuple):
    """Functions of (t, T). The `resistance` is that of the contact after it."""

    conductivity: object
    capacity: float = 1.0
    source: object = lambda t, T: 0 * T
    resistance: float = 1e-7


def finite_volumes(ends, layers, front, back, initial, times, breaks=(), n=200):
    """Returns a function from depths to temperatures for each time.

    `front` and `back` give the inflow from (t, T). The nodes lie on the layers' faces.
    """
    graded = (1 - np.cos(np.linspace(0, np.pi, n))) / 2
    x = np.array([a + (b - a) * graded for a, b in itertools.pairwise(ends)])
    gaps = np.diff(x)
    widths = (np.pad(gaps, [(0, 0), (1, 0)]) + np.pad(gaps, [(0, 0), (0, 1)])) / 2

    def rates(t, flat):
        T, gain = flat.reshape(x.shape), np.zeros(x.shape)
        for i, layer in enumerate(layers):
            flow = layer.conductivity(t, (T[i, 1:] + T[i, :-1]) / 2) * np.diff(T[i]) / gaps[i]
            gain[i] += np.diff(flow, prepend=0, append=0) + layer.source(t, T[i]) * widths[i]
            if i + 1 < len(layers):
                gain[i, -1] -= (across := (T[i, -1] - T[i + 1, 0]) / layer.resistance)
                gain[i + 1, 0] += across
        gain[0, 0] += front(t, T[0, 0])
        gain[-1, -1] += back(t, T[-1, -1])
        return (gain / widths / [[layer.capacity] for layer in layers]).ravel()

    pattern = diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(x.size, x.size))
    T, now, found = np.broadcast_to(initial(x) if callable(initial) else initial, x.shape), 0, []
    for stop in sorted({*times, *breaks}):
        span, options = (now * (1 + 1e-12), stop * (1 - 1e-12)), {"rtol": 1e-7, "atol": 1e-8}
        T = solve_ivp(rates, span, T.ravel() * 1.0, "BDF", jac_sparsity=pattern, **options).y[:, -1]
        found += [lambda depth, T=T: np.interp(depth, x.ravel(), T)] * (stop in times)
        now = stop
    return found
