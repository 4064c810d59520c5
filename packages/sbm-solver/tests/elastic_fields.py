"""Displacements with their exact stresses and body forces, and problems that they solve."""

from dataclasses import dataclass

import numpy as np

from sbm_solver import Displacement, Elasticity, Traction


@dataclass
class Waves:
    """The sum over k of `amplitudes[k] f(directions[k] . x)`. `profile(t, n)` is a derivative."""

    amplitudes: np.ndarray
    directions: np.ndarray
    profile: object
    young: float = 7.0
    poisson: float = 0.3
    plane: str | None = None

    def __call__(self, x):
        return self.amplitudes.T @ self.profile(self.directions @ x, 0)

    def _stress_of_each(self):
        shear, ratio = self.young / (2 + 2 * self.poisson), self.poisson
        lame = 2 * shear * ratio / (1 - (ratio if self.plane == "stress" else 2 * ratio))
        slopes = self.amplitudes[:, :, None] * self.directions[:, None]
        traces = np.trace(slopes, axis1=1, axis2=2)[:, None, None] * np.eye(slopes.shape[1])
        return shear * (slopes + slopes.swapaxes(1, 2)) + lame * traces

    def stress(self, x):
        return np.einsum(
            "kij,kn->ijn", self._stress_of_each(), self.profile(self.directions @ x, 1)
        )

    def body_force(self, x):
        bends = self.profile(self.directions @ x, 2)
        return -np.einsum("kij,kj,kn->in", self._stress_of_each(), self.directions, bends)

    def problem(self, shape):
        """Part held and part loaded. The edge between those crosses the faces."""
        middle = np.mean(shape.bounds, axis=0)
        boundary = [
            Displacement(self, lambda x: x[0] < middle[0] - 0.013),
            Traction(lambda x: np.einsum("ijn,jn->in", self.stress(x), shape.normal(x))),
        ]
        return Elasticity(
            shape,
            self.young,
            self.poisson,
            body_force=self.body_force,
            plane=self.plane,
            boundary=boundary,
        )


def polynomial(dim, degree, seed, **material):
    power = np.polynomial.Polynomial([0.3, 1]) ** degree
    amplitudes, directions = np.random.default_rng(seed).uniform(-1, 1, (2, 4, dim))
    return Waves(amplitudes, directions, lambda t, n: power.deriv(n)(t), **material)


def sines(dim, **material):
    amplitudes, directions = np.random.default_rng(1).uniform(-2, 2, (2, 3, dim))
    return Waves(amplitudes, directions, lambda t, n: np.sin(t + n * np.pi / 2), **material)
