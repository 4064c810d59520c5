"""The protocol between a method and the solver. Neither knows more of the other than this.

The solver is given unknowns by number, and never derives them from cells. So a cell may hold
several components of a field, or exist once for each piece of its material, unknown to the solver.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._arrays import Field, Floats, Ints
from .._checks import sample
from .._data.bodies import Touch
from .._grid.runs import Runs
from .._space.basis import cell_rule, shape_functions
from .._space.space import Space
from .assembly import assemble_diagonal
from .blocks import BoundaryBlocks, CellMatrices, Joints, SeparateBlocks
from .equation import Equation, Load
from .extremes import Extremes, Given
from .weak_form import cell_integrals

Integrand = Callable[[Floats, Floats], ArrayLike]


class Samples(NamedTuple):
    """Points (dim, n) that this rank answers for, and something at them, with the points last.

    A method that has located the `regions` of the boundary says which each point is in.
    """

    x: Floats
    values: Floats
    regions: Ints | None = None


class Islands(NamedTuple):
    """The connected parts of the domain, and the one that each unknown is in; None for just one."""

    n_islands: int = 1
    labels: Ints | None = None


class Freedom(NamedTuple):
    """Each of some `islands` can move by the rows of its `mixtures` of the law's free modes.

    Those are taken about its row of `centers`. Spare rows are zero.
    """

    islands: Ints
    centers: Floats
    mixtures: Floats


class ElementPoints(NamedTuple):
    """Arrays [element, point(, axis)]. A rule has `weights`, and its condition's `normals`."""

    elements: Ints
    local: Floats
    weights: Floats = np.empty(0)
    normals: Floats = np.empty(0)


class Prolongation(Protocol):
    def prolong(self, coarse: Floats, fine: Floats) -> None:
        """Overwrites `fine` in the owned cells."""

    def restrict(self, fine: Floats) -> Floats:
        """The transpose. It may overwrite `fine`."""


class CoarseLevel(NamedTuple):
    """This rank's `terms` of a symmetric, definite stand-in for the operator at degree 1."""

    space: Space
    terms: list[CellMatrices]
    transfer: Prolongation
    joints: Joints | None = None


class Discretisation(ABC):
    """All ranks call each method together. A solution `u` comes with its ghost entries filled."""

    # Whether the unknowns outside the boundary's blocks have only the volume terms of uncut cells.
    is_plain_inside = False

    def __init__(self, equation: Equation, path: str, lanes: int) -> None:
        self.equation, self.space, self.lanes = equation, equation.space, lanes
        self.variant = equation.variant(path)

    # The equations

    @abstractmethod
    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrites `out`. The vectors are separate, contiguous and of float64."""

    @abstractmethod
    def load(self, load: Load) -> Floats: ...

    @abstractmethod
    def diagonal(self) -> Floats: ...

    @abstractmethod
    def assemble(self) -> sparse.csr_array:
        """The terms of this rank's cells."""

    def islands(self) -> Islands:
        """A method that cannot tell them apart takes all for one."""
        return Islands()

    def pin(self, islands: Islands, freedom: Freedom) -> bool:
        """Takes that freedom away, if it can, by springs that balanced loads do not feel."""
        return False

    # Multigrid

    def bulk_energy(self, u: Floats) -> float:
        """u . A u, without the penalty terms if the method can tell them apart."""
        self.apply(u, product := np.empty_like(u))
        return self.space.dot(u, product)

    @abstractmethod
    def boundary_blocks(self) -> BoundaryBlocks: ...

    def separate_blocks(self) -> SeparateBlocks | None:
        """A cheaper way to smooth at the boundary, if the method has one at these settings."""
        return None

    def inner_diagonal(self) -> Floats:
        """The diagonal, which may be wrong at the unknowns of the boundary's blocks."""
        return self.diagonal()

    @abstractmethod
    def coarsened(self) -> CoarseLevel: ...

    # Results

    @abstractmethod
    def volume_samples(self, u: Floats) -> Iterator[tuple[Samples, Floats]]:
        """The values of `u` on a quadrature rule of the true domain, and its weights."""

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

    def heat_made(self, u: Floats, load: Load) -> float:
        """By the source, less what the reaction takes."""

        def density(x: Floats, values: Floats) -> Floats:
            taken = sample(self.equation.reaction, x, "reaction") * values
            return sample(load.source, x, "The source f") - taken

        return self.integral(u, density)

    def body_volumes(self) -> Floats:
        return np.array([self.volume()])

    def inner_points(self, elements: Ints) -> Floats:
        """For some of this rank's elements, a point (dim, n) of each one's material."""
        return self.space.domain.points_in_cells(elements, np.full((self.space.dim, 1), 0.5))

    def unresolved(self, u: Floats, load: Load) -> Iterator[Samples]:
        """What `u` may lack at patches and contacts that are narrower than a cell."""
        return iter(())

    def missed_energy(self, u: Floats, load: Load) -> float:
        """If it can tell, about the energy that it would take to meet the boundary conditions."""
        return 0.0

    def touches(self, u: Floats) -> list[Touch]:
        return []

    def element_bodies(self, elements: Ints) -> Ints:
        return np.zeros(len(elements), dtype=np.int64)

    def surface_points(self, region: int) -> Iterator[ElementPoints]:
        """A coarse rule on a region. Only vector fields need these four."""
        raise NotImplementedError

    def surface_near(self, region: int | None, near: Floats, reach: float) -> Floats:
        """Dense points of a region, or between bodies: rows of coordinates and then the normal."""
        raise NotImplementedError

    def telling_points(self) -> Iterator[ElementPoints]:
        """Enough of the surface and of the inside to find the greatest value or slope on."""
        raise NotImplementedError

    def has_inner_edge(self, near: Floats, reach: float) -> bool:
        """Whether a sharp edge that points into a body is within `reach` of that point."""
        raise NotImplementedError

    @abstractmethod
    def widen_by_boundary(self, extremes: Extremes, u: Floats, given: Given) -> None: ...

    @abstractmethod
    def surface_samples(self, u: Floats, given: Given) -> Iterator[tuple[Samples, Floats]]:
        """The values of `u` on a quadrature rule of the true boundary, and its weights."""

    @abstractmethod
    def boundary_fluxes(self, u: Floats, load: Load) -> Iterator[Samples]:
        """The weighted k du/dn. For a solution, all add up to the integral of `reaction u - f`."""

    @abstractmethod
    def widen_by_nodes(
        self, extremes: Extremes, u: Floats, level_set: Callable[[Floats], Floats]
    ) -> None:
        """By those that lie in the shape, where `level_set` is not positive."""

    # Measurements

    @abstractmethod
    def terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        """The product's terms, as functions that add to or overwrite an output."""

    @abstractmethod
    def memory(self) -> Counter[str]:
        """Bytes held for "cells", for "boundary" data and for "coefficients"."""


def whole_cell_diagonal(equation: Equation, cells: Runs) -> Floats:
    """Of the volume terms in uncut cells."""
    space = equation.space
    terms = cell_integrals(equation, cells, (space.degree + 1) ** space.dim)
    return space.numbering.halo.share(assemble_diagonal(space, terms))


def whole_cell_matrices(equation: Equation, cells: Runs) -> Iterator[CellMatrices]:
    """Of the volume terms in uncut cells."""
    space, varies = equation.space, callable(equation.conductivity) or callable(equation.reaction)
    for term in cell_integrals(equation, cells, (space.degree + 1) ** (space.dim * (1 + varies))):
        yield CellMatrices(space.numbering.cell_to_dofs(term.test_cells), term.matrices())


def whole_cell_samples(
    space: Space, u: Floats, cells: Runs, n_points: int
) -> Iterator[tuple[Samples, Floats]]:
    """`volume_samples` for uncut cells."""
    points, weights = cell_rule(space.dim, n_points)
    table, volume = shape_functions(space.basis, points).T, space.domain.grid.spacing.prod()
    for _, keys in cells.in_chunks(len(weights)):
        values = (u[space.numbering.cell_to_dofs(keys)] @ table).ravel()
        x = space.domain.points_in_cells(keys, points)
        yield Samples(x, values), np.tile(volume * weights, len(keys))
