"""Nitsche's terms and flux conditions at points of the true boundary."""

from dataclasses import dataclass

import numpy as np

from sbm_core import Space
from sbm_core.backend import Bools, Equation, Floats, Load, sample_where

from .at_points import Tested, add_tested, evaluate
from .quadrature.rules import Points, SurfacePoints


@dataclass(frozen=True)
class NitschePoints(Points):
    """The sum over the points of `mass u v - (conormal . grad u) v - u (conormal . grad v)`.

    Gradients are those in the unit cell. Flux points have no conormal.
    """

    mass: Floats
    conormals: Floats
    flux_weights: Floats  # Zero at Dirichlet points.

    @classmethod
    def at(cls, equation: Equation, surface: SurfacePoints) -> "NitschePoints":
        space, grid = equation.space, equation.space.domain.grid
        x = surface.positions(grid)
        is_dirichlet, robin = equation.conditions(x)
        weights = is_dirichlet * surface.weights
        weights *= equation.modulus_behind(x, surface.normals)
        normals = surface.normals / grid.spacing[:, None]
        penalty = equation.form.penalty * (space.degree + 1) ** 2 * np.linalg.norm(normals, axis=0)
        flux_weights = ~is_dirichlet * surface.weights
        mass = penalty * weights + robin * flux_weights
        return cls(surface.cells, surface.reference, mass, weights * normals, flux_weights)

    def _data(self, space: Space, load: Load) -> tuple[Floats, Floats]:
        """g, and all that the data add against v."""
        x = self.positions(space.domain.grid)
        has_flux: Bools = self.flux_weights > 0
        values = sample_where(load.value, x, ~has_flux, "The boundary value g")
        fluxes = sample_where(load.flux, x, has_flux, "The boundary flux")
        return values, self.mass * values + self.flux_weights * fluxes

    def add_load(self, space: Space, load: Load, out: Floats) -> None:
        values, against_value = self._data(space, load)
        add_tested(space, out, self, np.vstack([against_value, -values * self.conormals]))

    def add_diagonal(self, space: Space, out: Floats) -> None:
        add_tested(space, out, self, np.vstack([self.mass, -2 * self.conormals]), Tested.MIXED)

    def fluxes(self, space: Space, u: Floats, load: Load) -> Floats:
        """The weighted k du/dn that the test function 1 sees."""
        jets = evaluate(space, u, self, gradient=True)
        through = (self.conormals * jets[1:]).sum(axis=0)
        return through - self.mass * jets[0] + self._data(space, load)[1]
