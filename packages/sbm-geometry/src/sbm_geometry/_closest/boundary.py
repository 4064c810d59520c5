"""The boundary of a region: which points of its surfaces belong to it, and which are hidden."""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from .._surfaces.exact import Planes, Spheres, pooled
from .._surfaces.family import Surfaces, resolution_at
from .._surfaces.region import Region
from .._vectors import columns, corner_signs, dot, dual_frame, polar_of_any_scale

# Unequal weights keep probes off any further surface through the same point.
_DUAL_WEIGHTS = np.array([1.0, 1.137, 1.291])
_TANGENT_WEIGHTS = np.array([0.379, 0.233])


class Boundary:
    """The boundary of `region`, as far as it lies in the box from `lower` to `upper`.

    The box must be finite; if `walled`, it cuts the boundary off, and otherwise it only sets the
    scale. Member `m` of `families[i]` is surface number `first[i] + m`. Gaps and sheets thinner
    than `resolution`, such as a face that two members share, do not count as boundary.
    """

    def __init__(self, region: Region, lower: Floats, upper: Floats, *, walled: bool) -> None:
        self.region, self.lower, self.upper, self.walled = region, lower, upper, walled
        self.dim = len(lower)
        walls = (Planes.outside_box(lower, upper),) if walled else ()
        self.families = region.families + walls
        # In pools, pairs and triples of surfaces fall into few groups, each solved at once.
        self._pools, self.first = pooled(self.families), _first_numbers(self.families)
        self._pool_first = np.cumsum([0] + [pool.count for pool in self._pools])
        magnitudes = [family.magnitude for family in self.families]
        self.resolution = resolution_at(max(np.abs([lower, upper]).max(), *magnitudes))
        self.extent = float((upper - lower).max())

    def near(self, x: Floats, reach: Floats) -> tuple[Ints, Ints]:
        """All pairs of a point and a surface that may shape the boundary within `reach`, sorted.

        The surfaces of a member that is all inside or all outside there are left out.
        """
        n_surfaces = self._pool_first[-1]

        def of_family(family: Surfaces, first: int) -> tuple[Ints, Ints]:
            point, member = family.near(x, reach)
            side = np.ones(len(reach), dtype=np.int64)
            side[point] = 0
            if family.is_distance:
                side[point[family.value(columns(x, point), member) < -reach[point]]] = -1
            return side, (point * n_surfaces + first + member)[side[point] == 0]

        def union(a: tuple[Ints, Ints], b: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
            side, keys = np.minimum(a[0], b[0]), np.concatenate([a[1], b[1]])
            return side, keys[side[keys // n_surfaces] == 0]

        found = map(of_family, self.families, self.first)
        side, keys = self.region.fold(found, union, lambda a: (-a[0], a[1]))
        for walls in found:
            keys = np.concatenate([keys, walls[1][side[walls[1] // n_surfaces] == 0]])
        return np.divmod(np.sort(keys), n_surfaces)

    def groups(self, surfaces: Ints) -> Iterator[tuple[Ints, list[Surfaces], Ints]]:
        """Split columns of k surfaces by their families: the columns, families and members."""
        if not surfaces.size:
            return
        pools, first = self._pools, self._pool_first
        if surfaces.max() < first[1]:
            yield np.arange(surfaces.shape[1]), [pools[0]] * len(surfaces), surfaces
            return
        pool = np.repeat(np.arange(len(pools)), np.diff(first))[surfaces]
        kind = np.ravel_multi_index(tuple(pool), (len(pools),) * len(surfaces))
        order = np.argsort(kind, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            index = pool[:, group[0]]
            members = np.take(surfaces, group, axis=1) - first[index, None]
            yield group, [pools[i] for i in index], members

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


def _first_numbers(families: tuple[Surfaces, ...]) -> list[int]:
    """The number of each family's first member, when counted in the order of `pooled`."""
    order = [(not isinstance(f, Spheres), not isinstance(f, Planes)) for f in families]
    first, count = [0] * len(families), 0
    for index in sorted(range(len(families)), key=order.__getitem__):
        first[index], count = count, count + families[index].count
    return first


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
