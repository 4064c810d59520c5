"""Which conditions act on each facet of the view, found without a solve."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sbm_core.backend import Floats, Ints
from sbm_geometry.backend import Regions

from .._output.meshes import MOST_FACETS, BodyMesh, Mesh, near_box, neighbours, refined
from .._output.surface import Surface, bisected
from .._problem.statement import Statement

_EDGES_ALONG_PART = {2: 400, 3: 50}
_HALVINGS = 4  # Of the facets that the edge of a region crosses.
_INSET = 0.03  # Samples keep off a facet's rim, where a neighbour's condition may hold.
# Bodies touch across a gap of this much of the part's size, or of a curved body's.
_FLAT_GAP, _CURVED_GAP = 1e-5, 1e-3
_REST, _CONTACT = -2, -1


def divided_by_conditions(
    bodies: Sequence[BodyMesh], statement: Statement[Any]
) -> tuple[list[BodyMesh], list[Ints], list[str]]:
    """As `with_regions`, but with words for each number."""
    problem = statement.problem
    finer, numbers, acting = with_regions(bodies, problem.boundary, problem.loads)
    conditions = zip(statement.condition_names, problem.conditions, strict=True)
    texts = [
        f"{name}: {statement.condition(c)}" + f" ({c.case})" * bool(c.case)
        for name, c in conditions
    ]
    regions = ["; ".join(texts[number] for number in own) for own in acting]
    return finer, numbers, [*regions, statement.rest, statement.between_bodies]


def with_regions(
    bodies: Sequence[BodyMesh], boundary: Sequence[Any], loads: Sequence[Any]
) -> tuple[list[BodyMesh], list[Ints], list[tuple[int, ...]]]:
    """Finer bodies, a number for each facet, and for each number the conditions that act there.

    One past the last number is the rest of the boundary, and two past it is a contact.
    """
    conditions = [*boundary, *loads]
    acting: list[tuple[int, ...]] = [(number,) for number in range(len(boundary))]
    boxes = np.array([body.box for body in bodies])
    size = float((boxes[:, 1].max(axis=0) - boxes[:, 0].min(axis=0)).max())
    length = size / _EDGES_ALONG_PART[boxes.shape[2]]
    if len(bodies) > 1 or any(condition.where is not None for condition in conditions):
        bodies = refined(bodies, length, MOST_FACETS // 2)
    room = MOST_FACETS // 2
    finer, found = [], []
    for body in bodies:
        mesh, finder = body.mesh, _Finder(body, bodies, conditions, len(boundary), acting, size)
        dim = mesh.facets.shape[1]
        middle, corners = np.full(dim, 1 / dim), _INSET + (1 - dim * _INSET) * np.eye(dim)
        done: list[tuple[Ints, Ints, Ints]] = []
        for halving in range(_HALVINGS + 1):
            numbers = finder.numbers(mesh, middle)
            is_mixed = np.any([finder.numbers(mesh, at) != numbers for at in corners], axis=0)
            sides = np.linalg.norm(np.ptp(mesh.vertices[mesh.facets[is_mixed]], axis=1), axis=1)
            # A facet that has collapsed to round-off cannot be halved, and would be for ever.
            if halving < _HALVINGS and sides.max(initial=0) > _FLAT_GAP * size:
                crossed = Surface(mesh.vertices, mesh.facets[is_mixed])
                halves, parents = bisected(crossed, sides.max() / 2.5)
                if len(parents) <= room:
                    room -= len(parents)
                    plain = ~is_mixed
                    done.append((mesh.facets[plain], mesh.labels[plain], numbers[plain]))
                    mesh = Mesh(*halves, mesh.labels[is_mixed][parents], mesh.names)
                    continue
            done.append((mesh.facets, mesh.labels, numbers))
            break
        facets, labels, numbers = map(np.concatenate, zip(*done, strict=True))
        finer.append(body._replace(mesh=mesh._replace(facets=facets, labels=labels)))
        found.append(numbers)
    return finer, [numbers % (len(acting) + 2) for numbers in found], acting


class _Finder:
    """The conditions from `first_load` on add up. Each new sum of them is added to `acting`."""

    def __init__(
        self,
        body: BodyMesh,
        bodies: Sequence[BodyMesh],
        conditions: Sequence[Any],
        first_load: int,
        acting: list[tuple[int, ...]],
        size: float,
    ) -> None:
        self._conditions, self._first_load, self._acting = conditions, first_load, acting
        names = [condition.name or "a condition" for condition in conditions]
        self._regions = Regions([condition.where for condition in conditions], names)
        mesh = body.mesh
        self._is_on = [
            np.array([not c.patches or not set(c.patches).isdisjoint(own) for own in mesh.names])
            for c in conditions
        ]
        areas, n_labels = mesh.areas, len(mesh.names)
        total = np.bincount(mesh.labels, np.linalg.norm(areas, axis=1), n_labels)
        net = np.linalg.norm([np.bincount(mesh.labels, a, n_labels) for a in areas.T], axis=0)
        self._is_flat = net >= (1 - 1e-6) * total
        self._gaps = _FLAT_GAP * size, _CURVED_GAP * float((body.box[1] - body.box[0]).max())
        self._others = neighbours(body, bodies, max(self._gaps))

    def numbers(self, mesh: Mesh, barycentric: Floats) -> Ints:
        corners = mesh.vertices[mesh.facets]
        # By way of the sides, so that a coordinate which a facet holds constant stays exact.
        x = corners[:, 0] + barycentric[1:] @ (corners[:, 1:] - corners[:, :1])
        numbers = np.full(len(x), _REST)
        if self._others:
            normals = mesh.normals
            is_flat = self._is_flat[mesh.labels] | (np.abs(normals).max(axis=1) > 1 - 1e-12)
            beyond = x + np.where(is_flat, *self._gaps)[:, None] * normals
            for other in self._others:
                if len(near := near_box(other, beyond, 0.0)):
                    numbers[near[other.shape.level_set(beyond[near].T) < 0]] = _CONTACT
        is_bare = numbers == _REST
        for number, (condition, is_on) in enumerate(
            zip(self._conditions, self._is_on, strict=True)
        ):
            is_open = numbers == _REST
            if number >= self._first_load:
                is_open = is_bare | (condition.reaches_covered and bool(condition.patches))
            chosen = np.flatnonzero(is_open & is_on[mesh.labels])
            chosen = chosen[self._regions.holds(number, x[chosen].T)]
            before, places = np.unique(numbers[chosen], return_inverse=True)
            numbers[chosen] = np.array([self._with(own, number) for own in before], int)[places]
        return numbers

    def _with(self, before: int, condition: int) -> int:
        own = (*(self._acting[before] if before >= 0 else ()), condition)
        if own not in self._acting:
            self._acting.append(own)
        return self._acting.index(own)
