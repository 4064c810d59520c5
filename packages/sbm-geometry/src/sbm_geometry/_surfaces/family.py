"""What classification, projection and quadrature need to know about a primitive surface."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from .._vectors import EPSILON, columns, dot, norm
from .motion import Motion
from .plane_cut import fraction_below

Interval = tuple[Floats, Floats]


def resolution_at(magnitude: float) -> float:
    """The least distance that stands clear of round-off among coordinates of this size."""
    return 128 * EPSILON * float(magnitude)


class Jet(NamedTuple):
    """A function and its derivatives, of shapes (n,), (dim, n) and (dim, dim, n)."""

    value: Floats
    gradient: Floats
    hessian: Floats
    # How far the zero set may be off, where it is only a continuation of the real one.
    slack: Floats | float = 0.0


class Linearisation(NamedTuple):
    """Throughout a box, a function is within `error` of `value + gradient . (x - center)`."""

    value: Floats
    gradient: Floats
    error: Floats


class Surfaces(ABC):
    """A family of `count` surfaces, each the zero set of a function that is negative inside.

    The family stands for the union of its members' insides. An argument `member` names one member
    for each point. Boxes have the centres `center`, (dim, n), and share the half widths `half`,
    (dim, 1). The defaults suit a single surface whose function is its signed distance.
    """

    count = 1
    is_distance = True
    # False for a surface with edges of its own, on which Newton's method cannot work.
    is_smooth = True
    is_flat = False  # Made of planes.
    # Whether `enclose` leaves a box undecided only if the surface does enter it.
    encloses_exactly = False
    # The size of the numbers that enter the function, to which its round-off is proportional.
    magnitude = 0.0
    # Along each axis, of a polynomial whose zero set is the surface; None if there is none.
    algebraic_degree: int | None = None

    @abstractmethod
    def value(self, x: Floats, member: Ints) -> Floats: ...

    @abstractmethod
    def jet(self, x: Floats, member: Ints) -> Jet: ...

    @abstractmethod
    def linearise(self, center: Floats, half: Floats, member: Ints) -> Linearisation: ...

    @abstractmethod
    def project(self, x: Floats, member: Ints) -> tuple[Floats, Bools]:
        """The closest points, and which converged. The others are on the surface or infinite."""

    @abstractmethod
    def moved(self, motion: Motion) -> "Surfaces": ...

    def algebraic_form(self, x: Floats, member: Ints) -> Floats:
        """That polynomial. It has the sign of `value`, and about its size next to the surface."""
        return self.value(x, member)

    def gradient(self, x: Floats, member: Ints) -> Floats:
        return self.jet(x, member).gradient

    def lowest(self, x: Floats) -> tuple[Floats, Ints]:
        """The least value of any member, and that member."""
        member = np.zeros(x.shape[1], dtype=np.int64)
        return self.value(x, member), member

    def near(self, x: Floats, reach: Floats) -> tuple[Ints, Ints]:
        """All pairs of a point and a member whose inside may come within `reach` of the point."""
        value, member = self.lowest(x)
        point = np.flatnonzero(value <= reach) if self.is_distance else np.arange(len(value))
        return point, member[point]

    def span(self, center: Floats, half: Floats, member: Ints) -> Interval:
        """Bounds on a member's values in each box."""
        value, gradient, error = self.linearise(center, half, member)
        spread = dot(np.abs(gradient), half) + error
        exact, radius = self.value(center, member), norm(half)
        return np.fmax(value - spread, exact - radius), np.fmin(value + spread, exact + radius)

    def enclose(self, center: Floats, half: Floats, n_cells: int) -> Interval:
        """Numbers with the signs of the least and greatest `lowest` in each box, or beyond them.

        The boxes are `n_cells` grid cells across, which tells a sampled surface how finely to look.
        """
        if self.count == 1:
            return self.span(center, half, np.zeros(center.shape[1], dtype=np.int64))
        box, member = self.near(center, norm(half))
        low, high = np.full((2, center.shape[1]), np.inf)
        member_low, member_high = self.span(columns(center, box), half, member)
        np.minimum.at(low, box, member_low)
        np.minimum.at(high, box, member_high)
        return low, high

    def filled(self, center: Floats, half: Floats) -> Interval:
        """Bounds on the fraction of each box that is inside."""
        box, member = self.near(center, norm(half))
        value, gradient, error = self.linearise(columns(center, box), half, member)
        slopes = np.abs(gradient) * half
        least = np.zeros(center.shape[1])
        np.maximum.at(least, box, fraction_below(-value - error, slopes))
        most = np.bincount(box, fraction_below(error - value, slopes), len(least))
        return least, np.minimum(most, 1.0)
