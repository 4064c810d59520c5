"""What the results ask of a method: integrals, fluxes and extremes over the true domain."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools, Field, Floats, Ints, chunks
from .._checks import sample
from .._grid.runs import Runs
from .._operator.discretisation import Discretisation
from .._operator.equation import Load
from .._space.basis import cell_rule, shape_functions
from .._space.space import Space
from .extremes import Extremes

Integrand = Callable[[Floats, Floats], ArrayLike]


class Samples(NamedTuple):
    """Points (dim, n) that this rank answers for, and something at them, with the points last.

    A method that has located the `regions` of the boundary says which each point is in.
    """

    x: Floats
    values: Floats
    regions: Ints | None = None


class Touch(NamedTuple):
    """Two ascending bodies, the area of their contact, and the flow from the first to the other."""

    first: int
    second: int
    area: float
    flow: float


class Sampling(ABC):
    """All ranks call each method together. A solution `u` comes with its ghost entries filled."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self.equation, self.space = discretisation.equation, discretisation.space

    @abstractmethod
    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        """The values of `u` on a quadrature rule of the true domain, and its weights."""

    @abstractmethod
    def surface_samples(self, u: Floats, given: Field) -> Iterator[tuple[Samples, Floats]]:
        """The values of `u` on a quadrature rule of the true boundary, and its weights."""

    @abstractmethod
    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        """The weighted k du/dn. For a solution, all add up to the integral of `reaction u - f`."""

    @abstractmethod
    def boundary_extremes(self, extremes: Extremes, u: Floats, given: Field) -> None:
        """Includes the boundary, where Dirichlet data are `given` in place of computed values."""

    @abstractmethod
    def inner_extremes(
        self, extremes: Extremes, u: Floats, contains: Callable[[Floats], Bools]
    ) -> None:
        """Includes the nodes that lie in the shape, which `contains` tells."""

    def data_range(self, given: Field) -> tuple[float, float]:
        """The least and the greatest of the Dirichlet data, if the method can find them."""
        return -math.inf, math.inf

    def integral(self, u: Floats, integrand: Integrand) -> float:
        if not np.isfinite(u).all():
            raise ValueError("u holds NaN or infinity. Check the solve that produced it.")

        def at(samples: Samples) -> Floats:
            return sample(lambda x: integrand(x, samples.values), samples.x, "The integrand")

        total = sum(at(samples) @ weights for samples, weights in self.volume_samples(u))
        return float(self.space.domain.part.sum(total))

    def l2_error(self, u: Floats, exact: Field) -> float:
        return math.sqrt(self.integral(u, lambda x, v: (v - sample(exact, x, "exact")) ** 2))

    def h1_error(self, u: Floats, exact_gradient: Field) -> float:
        return self.space.h1_error(u, exact_gradient)

    def volume(self) -> float:
        return self.integral(np.zeros(self.space.n_dofs), lambda x, u: 1.0)

    def net_source(self, u: Floats, load: Load) -> float:
        """The integral of the source, less what the reaction takes."""

        def density(x: Floats, values: Floats) -> Floats:
            taken = sample(self.equation.reaction, x, "reaction") * values
            return sample(load.source, x, "The source f") - taken

        return self.integral(u, density)

    def body_volumes(self) -> Floats:
        return np.array([self.volume()])

    def touches(self, u: Floats, load: Load | None = None) -> list[Touch]:
        return []

    def interpolated(self, known: Space, u: Floats) -> Floats | None:
        """A function of another space in this one, to start an iteration from.

        Each element takes the polynomial that holds in its material, and the fullest decide a node.
        There is none where SBM lost a part, nor under MPI from another domain.
        """
        space, domain = self.space, self.space.domain
        keys = space.numbering.elements(domain.owned).keys()
        sources, x = keys, self._inner_points(keys)
        if known.domain is not domain:
            if domain.part.size > 1:
                return None
            try:
                _, sources, _ = known.numbering.locator.locate(x)
            except ValueError:
                return None
        corners, theirs = (
            own.along_cells(own.points_in_cells(cells, np.zeros((space.dim, 1))).T).T
            for own, cells in ((domain, keys), (known.domain, sources))
        )
        widths, coarse = domain.widths(keys).T, known.domain.widths(sources).T
        origins, ratios = (corners - theirs) / coarse, widths / coarse
        # The material's middle is furthest from that of the cell in the thinnest pieces.
        middles = (domain.along_cells(x.T).T - corners) / widths
        order = np.argsort(-np.abs(middles - 0.5).max(axis=0), kind="stable")
        guess, n, count = np.zeros(space.n_dofs), known.degree + 1, space.components
        for part in chunks(len(order), count * (space.degree + 1) ** space.dim):
            rows = order[part]
            values = u[known.numbering.cell_to_dofs(sources[rows])]
            for start, ratio in zip(origins[:, rows], ratios[:, rows, None], strict=True):
                table = known.basis.values(start[:, None] + ratio * space.basis.nodes)
                values = table[:, None] @ values.reshape(len(rows), count, -1, n).swapaxes(2, 3)
            guess[space.numbering.cell_to_dofs(keys[rows])] = values.reshape(len(rows), -1)
        return guess if domain.is_uniform else space.numbering.halo.update(guess)

    def _inner_points(self, elements: Ints) -> Floats:
        """For some of this rank's elements, a point (dim, n) of each one's material."""
        return self.space.domain.points_in_cells(elements, np.full((self.space.dim, 1), 0.5))

    def _whole_cell_samples(
        self, u: Floats, cells: Runs, n_points: int
    ) -> Iterator[tuple[Samples, Floats]]:
        space, (points, weights) = self.space, cell_rule(self.space.dim, n_points)
        table, volume = shape_functions(space.basis, points).T, space.domain.grid.spacing.prod()
        for _, keys in cells.in_chunks(len(weights)):
            values = (u[space.numbering.cell_to_dofs(keys)] @ table).ravel()
            x = space.domain.points_in_cells(keys, points)
            yield Samples(x, values), np.tile(volume * weights, len(keys))
