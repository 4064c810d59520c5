"""The boundary of a region: which points of its surfaces belong to it, and which are hidden."""

from collections.abc import Iterator

import numpy as np

from sbm_core._arrays import Bools, Floats, Ints

from ._exact_surfaces import Planes
from ._region import Region
from ._surfaces import Surfaces, resolution_at
from ._vectors import columns, corner_signs, dot, dual_frame, polar_of_any_scale

# Unequal weights keep probes off any further surface through the same point.
_DUAL_WEIGHTS = np.array([1.0, 1.137, 1.291])
_TANGENT_WEIGHTS = np.array([0.379, 0.233])


class Boundary:
    """The boundary of `region`, as far as it lies in the box from `lower` to `upper`.

    The box must be finite; if `walled`, it cuts the boundary off, and otherwise it only sets the
    scale. Surfaces are numbered family by family, the walls last. Gaps and sheets thinner than
    `resolution`, such as a face that two members share, do not count as boundary.
    """

    def __init__(self, region: Region, lower: Floats, upper: Floats, *, walled: bool) -> None:
        self.region, self.lower, self.upper, self.walled = region, lower, upper, walled
        self.dim = len(lower)
        walls = (Planes.outside_box(lower, upper),) if walled else ()
        self.families = region.families + walls
        self.first = np.cumsum([0] + [family.count for family in self.families])
        magnitudes = [family.magnitude for family in self.families]
        self.resolution = resolution_at(max(np.abs([lower, upper]).max(), *magnitudes))
        self.extent = float((upper - lower).max())

    def near(self, x: Floats, reach: Floats) -> tuple[Ints, Ints]:
        """All pairs of a point and a surface that may pass within `reach` of it, sorted."""
        points, surfaces = [], []
        for family, first in zip(self.families, self.first, strict=False):
            point, member = family.near(x, reach)
            if family.is_distance:
                passes = family.value(columns(x, point), member) >= -reach[point]
                point, member = point[passes], member[passes]
            points.append(point)
            surfaces.append(first + member)
        keys = np.sort(np.concatenate(points) * self.first[-1] + np.concatenate(surfaces))
        return np.divmod(keys, self.first[-1])

    def groups(self, surfaces: Ints) -> Iterator[tuple[Ints, list[Surfaces], Ints]]:
        """Split columns of k surfaces by their families: the columns, families and members."""
        if not surfaces.size:
            return
        if surfaces.max() < self.first[1]:
            yield np.arange(surfaces.shape[1]), [self.families[0]] * len(surfaces), surfaces
            return
        family = np.repeat(np.arange(len(self.families)), np.diff(self.first))[surfaces]
        kind = np.ravel_multi_index(tuple(family), (len(self.families),) * len(surfaces))
        order = np.argsort(kind, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            index = family[:, group[0]]
            members = np.take(surfaces, group, axis=1) - self.first[index, None]
            yield group, [self.families[i] for i in index], members

    def in_box(self, x: Floats) -> Bools:
        if not self.walled:
            return np.all(np.isfinite(x), axis=0)
        slack = self.resolution
        return np.all((x >= self.lower - slack) & (x <= self.upper + slack), axis=0)

    def may_pass(self, x: Floats) -> Bools:
        """False for points that are clearly off the boundary."""
        if all(family.is_distance for family in self.families):
            return np.abs(self.region.level(x)) <= 2 * self.resolution
        return self.region.side(x, np.full((self.dim, 1), self.resolution)) == 0

    def probe(self, x: Floats, normals: Floats) -> tuple[Bools, Floats]:
        """Whether points on k surfaces with these normals are on the boundary, and the way out.

        They are if the 2^k sectors around them lie partly inside and partly outside.
        """
        steps = sector_steps(normals)
        probes = x[:, None] + self.resolution * steps
        outside = self.region.level(probes.reshape(self.dim, -1)).reshape(steps.shape[1:]) >= 0
        votes = corner_signs(len(normals)) @ np.where(outside, 1.0, -1.0)
        return np.any(outside != outside[0], axis=0), dot(votes[:, None], normals)


def unit_normals(families: list[Surfaces], members: Ints, x: Floats) -> Floats:
    """The normals, of shape (k, dim, n), of member `members[i]` of each `families[i]`."""
    gradients = (f.gradient(x, m) for f, m in zip(families, members, strict=True))
    return np.array([polar_of_any_scale(gradient)[1] for gradient in gradients])


def sector_steps(normals: Floats) -> Floats:
    """Steps, (dim, 2^k, n), that end about one unit from each of k surfaces, on all their sides."""
    k = len(normals)
    duals, along, _ = dual_frame(normals)
    signs = corner_signs(k)
    steps = dot(duals[:, :, None], (signs * _DUAL_WEIGHTS[:k, None])[:, :, None])
    for weight, tangent in zip(_TANGENT_WEIGHTS, along, strict=False):
        steps += weight * tangent[:, None] * signs[0, :, None]
    return steps
