"""Planes, spheres, tubes and rings: surfaces with formulas for distance and closest point."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from .._vectors import EPSILON, columns, cross, dot, norm, outer, polar, tangents
from .family import Interval, Jet, Linearisation, Surfaces
from .motion import Motion
from .sphere_tree import SphereTree


class Planes(Surfaces):
    """The half-spaces `normals[:, i] . x < offsets[i]`, with unit normals."""

    algebraic_degree = 1
    is_flat = True

    def __init__(self, normals: Floats, offsets: Floats) -> None:
        self.normals, self.offsets, self.count = normals, offsets, len(offsets)
        # Planes along the axes are common, and need only one coordinate each.
        is_aligned = np.count_nonzero(normals) == self.count
        self._axes = np.abs(normals).argmax(axis=0) if is_aligned else None

    @classmethod
    def outside_box(cls, lower: Floats, upper: Floats) -> "Planes":
        axes = np.eye(len(lower))
        return cls(np.hstack([axes, -axes]), np.concatenate([lower, -upper], axis=None))

    def _all_values(self, x: Floats) -> Floats:
        if self._axes is None:
            values = dot(self.normals[:, :, None], x[:, None])
        else:
            values = x[self._axes]
            values *= self.normals.sum(axis=0)[:, None]
        values -= self.offsets[:, None]
        return values

    def value(self, x: Floats, member: Ints) -> Floats:
        return dot(self.gradient(x, member), x) - self.offsets[member]

    def gradient(self, x: Floats, member: Ints) -> Floats:
        return columns(self.normals, member)

    def jet(self, x: Floats, member: Ints) -> Jet:
        return Jet(self.value(x, member), self.gradient(x, member), np.zeros((len(x), *x.shape)))

    def linearise(self, center: Floats, half: Floats, member: Ints) -> Linearisation:
        value = self.value(center, member)
        return Linearisation(value, self.gradient(center, member), np.zeros_like(value))

    def project(self, x: Floats, member: Ints) -> tuple[Floats, Bools]:
        normals, offsets = self.gradient(x, member), self.offsets[member]
        for _ in range(2):  # The second pass removes the round-off of a distant point.
            x = x - (dot(normals, x) - offsets) * normals
        return x, np.ones(len(member), dtype=bool)

    def lowest(self, x: Floats) -> tuple[Floats, Ints]:
        values = self._all_values(x)
        least = values.min(axis=0)
        member = np.zeros(len(least), dtype=np.int64)
        for index in range(1, self.count):  # argmin is slow along so short an axis.
            member[values[index] == least] = index
        return least, member

    def near(self, x: Floats, reach: Floats) -> tuple[Ints, Ints]:
        member, point = np.nonzero(self._all_values(x) <= reach)
        return point, member

    def enclose(self, center: Floats, half: Floats, n_cells: int) -> Interval:
        values, spread = self._all_values(center), dot(np.abs(self.normals), half)[:, None]
        return (values - spread).min(axis=0), (values + spread).min(axis=0)

    def moved(self, motion: Motion) -> "Planes":
        normals = motion.turn(self.normals)
        return Planes(normals, self.offsets + dot(normals, motion.offset))


class _Offset(Surfaces):
    """The points at a fixed distance, the radius, from a core: a point, a line or a circle."""

    algebraic_degree = 2

    @abstractmethod
    def _radius(self, member: Ints) -> Floats | float: ...

    @abstractmethod
    def _from_core(self, x: Floats, member: Ints) -> tuple[Floats, Floats, Floats]:
        """The closest point of the core, and the distance and direction from there to `x`."""

    def value(self, x: Floats, member: Ints) -> Floats:
        return self._from_core(x, member)[1] - self._radius(member)

    def algebraic_form(self, x: Floats, member: Ints) -> Floats:
        distance, radius = self.value(x, member), self._radius(member)
        return distance * (distance + 2 * radius) / (2 * radius)

    def gradient(self, x: Floats, member: Ints) -> Floats:
        return self._from_core(x, member)[2]

    def jet(self, x: Floats, member: Ints) -> Jet:
        _, distance, direction = self._from_core(x, member)
        radius = self._radius(member)
        across = np.eye(len(x))[:, :, None] - outer(direction)
        hessian = self._hessian(x, direction, across, 1 / np.maximum(distance, EPSILON * radius))
        return Jet(distance - radius, direction, hessian)

    def _hessian(self, x: Floats, direction: Floats, across: Floats, curvature: Floats) -> Floats:
        """`across` projects on the tangent plane; `curvature` is that around the core."""
        return across * curvature

    def _sag(self, center: Floats, reach: Floats) -> Floats | float:
        """How far the function may fall below its tangent plane within `reach` of `center`."""
        return 0.0

    def linearise(self, center: Floats, half: Floats, member: Ints) -> Linearisation:
        _, distance, direction = self._from_core(center, member)
        reach = norm(half)
        rise, sag = reach**2 / np.maximum(2 * distance, reach / 2), self._sag(center, reach)
        value = distance - self._radius(member) + (rise - sag) / 2
        return Linearisation(value, direction, (rise + sag) / 2)

    def project(self, x: Floats, member: Ints) -> tuple[Floats, Bools]:
        core, _, point = self._from_core(x, member)
        point *= self._radius(member)
        point += core
        return point, np.ones(len(member), dtype=bool)


class Spheres(_Offset):
    """Spheres or circles, with `centers` of shape (dim, count)."""

    def __init__(self, centers: Floats, radii: Floats) -> None:
        self.centers, self.radii, self.count = centers, radii, len(radii)
        self.magnitude = float(max(np.abs(centers).max(), radii.max()))

    @cached_property
    def tree(self) -> SphereTree:
        return SphereTree(self.centers, self.radii)

    def _center(self, member: Ints) -> Floats:
        return self.centers if self.count == 1 else columns(self.centers, member)

    def _radius(self, member: Ints) -> Floats:
        return self.radii if self.count == 1 else self.radii[member]

    def _from_core(self, x: Floats, member: Ints) -> tuple[Floats, Floats, Floats]:
        center = self._center(member)
        return center, *polar(x - center)

    def value(self, x: Floats, member: Ints) -> Floats:
        return norm(x - self._center(member)) - self._radius(member)

    def span(self, center: Floats, half: Floats, member: Ints) -> Interval:
        apart, radius = np.abs(center - self._center(member)), self._radius(member)
        return norm(np.maximum(apart - half, 0)) - radius, norm(apart + half) - radius

    def lowest(self, x: Floats, enough: float = -np.inf) -> tuple[Floats, Ints]:
        """The search may end at a value that is low `enough`."""
        return super().lowest(x) if self.count == 1 else self.tree.lowest(x, enough)

    def near(self, x: Floats, reach: Floats) -> tuple[Ints, Ints]:
        return super().near(x, reach) if self.count == 1 else self.tree.near(x, reach)

    def moved(self, motion: Motion) -> "Spheres":
        return Spheres(motion.apply(self.centers), self.radii)


class Tube(_Offset):
    """The endless cylinder about the line through `origin` along the unit vector `axis`."""

    def __init__(self, origin: Floats, axis: Floats, radius: float) -> None:
        self.origin, self.axis, self.radius = origin, axis, radius
        self.magnitude = max(float(np.abs(origin).max()), radius)
        self._across = tangents(axis[None])

    def _radius(self, member: Ints) -> float:
        return self.radius

    def cylindrical(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The height along the axis, and the distance and direction from it."""
        relative = x - self.origin
        # Coordinates across the axis keep the direction perpendicular however close x is to it.
        distance, (cos, sin) = polar(np.array([dot(relative, unit) for unit in self._across]))
        return dot(relative, self.axis), distance, cos * self._across[0] + sin * self._across[1]

    def _from_core(self, x: Floats, member: Ints) -> tuple[Floats, Floats, Floats]:
        height, distance, direction = self.cylindrical(x)
        return self.origin + height * self.axis, distance, direction

    def _hessian(self, x: Floats, direction: Floats, across: Floats, curvature: Floats) -> Floats:
        return (across - outer(self.axis)) * curvature

    def moved(self, motion: Motion) -> "Tube":
        return Tube(motion.apply(self.origin), motion.turn(self.axis), self.radius)


class Ring(_Offset):
    """The torus whose core is the circle of `tube` at the height of the tube's origin."""

    algebraic_degree = 4

    def __init__(self, tube: Tube, radius: float) -> None:
        self.tube, self.radius, self.magnitude = tube, radius, tube.magnitude

    def _radius(self, member: Ints) -> float:
        return self.radius

    def _from_core(self, x: Floats, member: Ints) -> tuple[Floats, Floats, Floats]:
        height, from_axis, outward = self.tube.cylindrical(x)
        distance, (cos, sin) = polar(np.array([from_axis - self.tube.radius, height]))
        core = self.tube.origin + self.tube.radius * outward
        return core, distance, cos * outward + sin * self.tube.axis

    def _hessian(self, x: Floats, direction: Floats, across: Floats, curvature: Floats) -> Floats:
        _, from_axis, outward = self.tube.cylindrical(x)
        around_axis = dot(direction, outward) / np.maximum(from_axis, EPSILON * self.radius)
        along_core = outer(cross(self.tube.axis, outward))
        return across * curvature + along_core * (around_axis - curvature)

    def algebraic_form(self, x: Floats, member: Ints) -> Floats:
        """Times the same for the opposite point of the core, which cancels the root."""
        near, major = super().algebraic_form(x, member), self.tube.radius
        from_axis = self.tube.cylindrical(x)[1]
        return near * (2 * self.radius * near + 4 * major * from_axis) / (4 * major**2)

    def _sag(self, center: Floats, reach: Floats) -> Floats:
        from_axis = self.tube.cylindrical(center)[1]
        return reach**2 / np.maximum(2 * (from_axis - reach), reach / 2)

    def moved(self, motion: Motion) -> "Ring":
        return Ring(self.tube.moved(motion), self.radius)


def pooled(families: Sequence[Surfaces]) -> list[Surfaces]:
    """The same surfaces: all spheres as one family, all planes as the next, and then the others."""
    pools: list[Surfaces] = []
    if spheres := [f for f in families if isinstance(f, Spheres)]:
        centers, radii = [f.centers for f in spheres], [f.radii for f in spheres]
        pools.append(Spheres(np.hstack(centers), np.hstack(radii)) if spheres[1:] else spheres[0])
    if planes := [f for f in families if isinstance(f, Planes)]:
        normals, offsets = [f.normals for f in planes], [f.offsets for f in planes]
        pools.append(Planes(np.hstack(normals), np.hstack(offsets)))
    return pools + [f for f in families if not isinstance(f, Spheres | Planes)]
