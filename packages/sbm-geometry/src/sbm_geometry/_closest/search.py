"""The search for the closest point of a combined boundary.

Most points are settled by the one surface that decides the level set there: no part of the boundary
is nearer than that surface, so its closest point is the answer unless it is hidden. For the others,
all surfaces within some reach are tried alone, in pairs and in triples, and the reach grows until
a candidate lies on the boundary.
"""

import math
from dataclasses import dataclass

import numpy as np

from sbm_core.backend import Bools, Floats, Ints, chunks, ramps

from .._surfaces.ball_union import closest_on_balls
from .._surfaces.exact import Planes
from .._surfaces.family import Surfaces
from .._vectors import PER_POINT, columns, norm, skew_directions
from .boundary import Boundary, sector_steps, unit_normals
from .facet_creases import faceted_candidates

# A shift of this many resolutions has a direction that round-off does not spoil.
CLEAR_SHIFT = 1024
# The number of triples within reach rises steeply, so among many surfaces the reach grows gently.
_GROWTH, _GENTLE_GROWTH, _MANY_SURFACES = 2.0, 1.3, 6
_PAIRS_PER_CHUNK = 2**18
# A point that did not converge loses against a converged one that is about as near.
_HANDICAP = 1 + 1e-6


@dataclass
class Nearest:
    """The best boundary point found for each point. Its distance is infinite if there is none."""

    point: Floats
    distance: Floats
    converged: Bools
    surfaces: Ints  # Of shape (dim, n): the surfaces that it lies on, padded with -1.

    @classmethod
    def nothing(cls, x: Floats) -> "Nearest":
        n = x.shape[1]
        return cls(x.copy(), np.full(n, np.inf), np.zeros(n, dtype=bool), np.full(x.shape, -1))

    def offer(
        self, owner: Ints, point: Floats, distance: Floats, converged: Bools, surfaces: Ints
    ) -> None:
        """Keep those candidates that beat what their owners have."""
        distance = np.where(converged, distance, _HANDICAP * distance)
        np.minimum.at(self.distance, owner, distance)
        wins = np.flatnonzero(distance == self.distance[owner])
        wins = wins[np.unique(owner[wins], return_index=True)[1]]
        owner = owner[wins]
        self.point[:, owner], self.converged[owner] = point[:, wins], converged[wins]
        self.surfaces[:, owner] = -1
        self.surfaces[: len(surfaces), owner] = surfaces[:, wins]


def find_nearest(boundary: Boundary, x: Floats, first_reach: float, last_reach: float) -> Nearest:
    """The closest boundary points, of which those beyond `last_reach` may be missing."""
    balls = boundary.region.balls
    if balls is None or balls.count == 1:
        return _search(boundary, x, first_reach, last_reach)
    walls = np.zeros((2 * boundary.dim * boundary.walled, 4))
    for planes in boundary.families[1:]:
        assert isinstance(planes, Planes)
        walls[:, : boundary.dim], walls[:, 3] = planes.normals.T, planes.offsets
    # A wider reach costs compiled code less than a second round does.
    reaches = (min(3 * first_reach, last_reach), last_reach)
    margin = CLEAR_SHIFT * boundary.resolution
    point, distance, surfaces, is_settled = closest_on_balls(balls.tree, walls, x, reaches, margin)
    nearest = Nearest(point, distance, np.isfinite(distance), surfaces)
    if (rest := np.flatnonzero(~is_settled)).size:
        found = _search(boundary, columns(x, rest), first_reach, last_reach)
        for name, values in vars(found).items():
            getattr(nearest, name)[..., rest] = values
    return nearest


def _search(boundary: Boundary, x: Floats, first_reach: float, last_reach: float) -> Nearest:
    nearest, least = Nearest.nothing(x), np.empty(x.shape[1])
    for chunk in chunks(len(least), PER_POINT):
        point, least[chunk], surface, found = _on_deciding_surface(boundary, x[:, chunk])
        nearest.point[:, chunk], nearest.surfaces[0, chunk] = point, surface
        nearest.distance[chunk] = np.where(found, least[chunk], np.inf)
        nearest.converged[chunk] = found

    todo = np.flatnonzero(~nearest.converged & (least <= last_reach))
    reach = np.maximum(_GENTLE_GROWTH * least[todo], first_reach)
    while todo.size:
        reach = np.minimum(reach, last_reach)
        row, surface = boundary.near(columns(x, todo), reach)
        n_near = np.bincount(row, minlength=len(todo))
        # Whole points at a time, with a bounded number of pairs of surfaces.
        load = np.cumsum(n_near**2)[row] // _PAIRS_PER_CHUNK
        for rows in np.split(np.arange(len(row)), np.flatnonzero(np.diff(load)) + 1):
            _try_combinations(
                boundary, x, nearest, todo[row[rows]], surface[rows], reach[row[rows]]
            )
        going = np.isinf(nearest.distance[todo]) & (reach < last_reach)
        reach *= np.where(n_near < _MANY_SURFACES, _GROWTH, _GENTLE_GROWTH)
        todo, reach = todo[going], reach[going]
    return nearest


def _on_deciding_surface(boundary: Boundary, x: Floats) -> tuple[Floats, Floats, Ints, Bools]:
    """A candidate, a lower bound on the distance, its surface, and whether it is the answer."""
    region, resolution = boundary.region, boundary.resolution
    projected: dict[Surfaces, tuple[Floats, Bools]] = {}

    def signed_distance(family: Surfaces, first: int) -> tuple[Floats, Ints]:
        value, member = family.lowest(x)
        if not family.is_distance:
            point, converged = projected[family] = family.project(x, member)
            # Zero is the only safe bound after a failure, unless no zero set was seen at all.
            distance = np.where(converged | np.isinf(point[0]), norm(point - x), 0)
            value = np.copysign(distance, value)
        return value, first + member

    level, surface = region.deciding(map(signed_distance, region.families, boundary.first))
    point, found = np.empty_like(x), np.empty(len(level), dtype=bool)
    for group, (family,), (member,) in boundary.groups(surface[None]):
        if family in projected:
            point[:, group], found[group] = (part[..., group] for part in projected[family])
        elif len(group) == len(level):
            point, found = family.project(x, member)
        else:
            point[:, group], found[group] = family.project(columns(x, group), member)
    found &= boundary.in_box(point)
    point = np.where(found, point, x)

    # Everything between x and the candidate is on the side of x, so one probe beyond it will do.
    distance = np.abs(level)
    clear = distance > CLEAR_SHIFT * resolution
    onward = (point - x) / np.where(clear, distance, np.inf) + skew_directions(len(x))[:, :1] / 3
    found &= ~clear | ((region.level(point + resolution * onward) < 0) != (level < 0))
    touching = np.flatnonzero(found & ~clear)
    for group, families, members in boundary.groups(surface[None, touching]):
        on = columns(point, touching[group])
        found[touching[group]] = boundary.probe(on, unit_normals(families, members, on))[0]
    return point, distance, surface, found


def _try_combinations(
    boundary: Boundary, x: Floats, nearest: Nearest, owner: Ints, surface: Ints, reach: Floats
) -> None:
    """Try the sorted `surface`s of each `owner` alone, then in pairs, then in triples."""
    surfaces = surface[None]
    while owner.size:
        least = np.full(len(owner), np.inf)
        for group, families, members in boundary.groups(surfaces):
            targets, limit = columns(x, owner[group]), reach[group]
            batches = faceted_candidates(families, members, targets, limit, boundary.resolution)
            for (row, point, converged), witness in batches:
                distance, row = norm(point - columns(targets, row)), group[row]
                np.minimum.at(least, row, np.where(converged, distance, 0))
                is_better = distance <= np.minimum(reach[row], nearest.distance[owner[row]])
                keep = np.flatnonzero(is_better & boundary.in_box(point))
                chosen, points = row[keep], (columns(point, keep), columns(witness, keep))
                found = (owner[chosen], *points, converged[keep], surfaces[:, chosen])
                _offer_visible(boundary, x, nearest, *found)
        if len(surfaces) == boundary.dim:
            return
        # A crease is no nearer than its surfaces, and a corner no nearer than its creases.
        keep = np.flatnonzero((least <= reach) & (least < nearest.distance[owner]))
        first, second = keep[_pairs(np.vstack([owner[keep], surfaces[:-1, keep]]))]
        owner, reach = owner[first], reach[first]
        surfaces = np.vstack([surfaces[:, first], surfaces[-1, second]])


def _pairs(keys: Ints) -> Ints:
    """All pairs i < j of equal columns of the sorted `keys`, of shape (2, n_pairs)."""
    n = keys.shape[1]
    stops = np.append(np.flatnonzero(np.diff(keys).any(axis=0)) + 1, n)
    n_later = np.repeat(stops, np.diff(stops, prepend=0)) - np.arange(n) - 1
    first = np.repeat(np.arange(n), n_later)
    return np.array([first, first + 1 + ramps(n_later)])


def _offer_visible(
    boundary: Boundary,
    x: Floats,
    nearest: Nearest,
    owner: Ints,
    point: Floats,
    witness: Floats,
    converged: Bools,
    surfaces: Ints,
) -> None:
    """Offer the candidates that lie on the boundary, as probes about their `witness` tell."""
    if not owner.size:
        return
    exposed = np.flatnonzero(boundary.may_pass(point))
    for group, families, members in boundary.groups(surfaces[:, exposed]):
        group = exposed[group]
        on = columns(witness, group)
        normals = unit_normals(families, members, on)
        visible = boundary.probe(on, normals)[0]
        good, bad = group[visible], group[~visible]
        distance = norm(point[:, good] - x[:, owner[good]])
        nearest.offer(owner[good], point[:, good], distance, converged[good], surfaces[:, good])

        # Near the tip of a cusp the shape is too thin for the probes. Look a little further along
        # each surface, where two that are tangent have parted.
        if bad.size:
            stride = 4 * math.sqrt(boundary.resolution * boundary.extent)
            steps = sector_steps(normals[..., ~visible])
            beside = (point[:, None, bad] + stride * steps / norm(steps)).reshape(boundary.dim, -1)
            bad = np.tile(bad, steps.shape[1])
            for family, member, surface in zip(families, members, surfaces[:, bad], strict=True):
                member = np.tile(member[~visible], steps.shape[1])
                _offer_projected(boundary, x, nearest, owner[bad], beside, family, member, surface)


def _offer_projected(
    boundary: Boundary,
    x: Floats,
    nearest: Nearest,
    owner: Ints,
    start: Floats,
    family: Surfaces,
    member: Ints,
    surface: Ints,
) -> None:
    """Offer the projections of `start` on one family, where they lie on the boundary."""
    point, converged = family.project(start, member)
    keep = np.flatnonzero(converged & boundary.in_box(point))
    on = columns(point, keep)
    keep = keep[boundary.probe(on, unit_normals([family], member[None, keep], on))[0]]
    distance = norm(point[:, keep] - x[:, owner[keep]])
    nearest.offer(owner[keep], point[:, keep], distance, converged[keep], surface[None, keep])
