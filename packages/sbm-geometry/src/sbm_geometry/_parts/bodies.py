"""A shape as disjoint solids, each with its names."""

import warnings
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .._shapes.assembly import Assembly
from .._shapes.shape import Combination, Named, Shape, distinct
from .._surfaces.family import resolution_at

_MOST_REPORTED = 5
_ALL_OF_IT = 1 - 1e-9


class Body(NamedTuple):
    """Several bodies may share a name. Set operations may have left nothing of `shape`."""

    names: tuple[str, ...]
    shape: Shape


def bodies_of(shape: Shape) -> list[Body]:
    """Disjoint solids whose union is the shape. Material without a name is one body."""
    if not shape.bodies:
        return [Body((), shape)]
    if isinstance(shape, Assembly):
        return _of_assembly(shape)
    if isinstance(shape, Combination):
        rule = {"|": _of_union, "&": _of_intersection, "-": _of_difference}[shape.operator]
        return rule(shape._operands) or [Body((), shape)]
    if not shape._operands:
        return [Body(shape.bodies, shape)]
    (operand,) = shape._operands
    own = [shape.name] if isinstance(shape, Named) else []
    return [
        Body(distinct([*names, *own]), shape if part is operand else shape._with_operands([part]))
        for names, part in bodies_of(operand)
    ]


def _may_overlap(a: Shape, b: Shape) -> bool:
    """False if their boxes at most touch."""
    lower, upper = np.maximum(a._box[0], b._box[0]), np.minimum(a._box[1], b._box[1])
    ends = np.abs([lower, upper])
    return bool((upper - lower > resolution_at(ends[np.isfinite(ends)].max(initial=0))).all())


def _less(shape: Shape, others: Iterable[Shape]) -> Shape:
    cutting = [other for other in others if _may_overlap(shape, other)]
    return Combination("-", [shape, *cutting]) if cutting else shape


def _of_difference(operands: Sequence[Shape]) -> list[Body]:
    return [Body(names, _less(part, operands[1:])) for names, part in bodies_of(operands[0])]


def _of_intersection(operands: Sequence[Shape]) -> list[Body]:
    bodies = bodies_of(operands[0])
    for operand in operands[1:]:
        bodies = [
            Body(distinct(a.names + b.names), Combination("&", [a.shape, b.shape]))
            for a, b in product(bodies, bodies_of(operand))
            if _may_overlap(a.shape, b.shape)
        ]
    return bodies


def _of_union(operands: Sequence[Shape]) -> list[Body]:
    """A named body gives way to later ones, and material without a name to all of them."""
    named: list[Body] = []
    later: list[Shape] = []
    plain: list[Shape] = []
    for operand in reversed(operands):
        bodies = bodies_of(operand)
        named[:0] = [Body(names, _less(part, later)) for names, part in bodies if names]
        later[:0] = [part for names, part in bodies if names]
        plain[:0] = [part for names, part in bodies if not names]
    if not plain:
        return named
    return [Body((), _less(Combination("|", plain) if plain[1:] else plain[0], later)), *named]


def _of_assembly(assembly: Assembly) -> list[Body]:
    members, overlaps = assembly.members, assembly.overlaps
    gone = {i for i, _, volume in overlaps if volume >= _ALL_OF_IT * members[i].volume}

    def label(index: int) -> str:
        first, *rest = members[index].bodies
        return f"{first!r} ({rest[-1]})" if rest else repr(first)

    if overlaps:
        reports = [
            f"{label(i)} and {label(j)} share a volume of {volume:.4g}"
            + (", which leaves nothing of the first" if i in gone else "")
            for i, j, volume in overlaps[:_MOST_REPORTED]
        ]
        if len(overlaps) > _MOST_REPORTED:
            reports.append(f"{len(overlaps) - _MOST_REPORTED} more pairs overlap")
        warnings.warn(
            f"Bodies of {assembly!r} overlap: {'; '.join(reports)}. The later body takes each "
            "overlap. If that is not meant, cut one from the other in the CAD program.",
            stacklevel=1,  # Once, however many callers ask for the bodies.
        )
    return [
        Body(member.bodies, _less(member, (members[j] for i, j, _ in overlaps if i == index)))
        for index, member in enumerate(members)
        if index not in gone
    ]
