"""Places where the stress of the model may have no bound, so that no cells can find it.

The rules are those of wedges (Williams, J. Appl. Mech. 19(4), 1952). Whether the loads excite a
singularity, only the solution tells.
"""

from collections.abc import Iterator

import numpy as np

from sbm_core.backend import Bools, Ints
from sbm_cutfem.backend import SHARP, Junctions

from ..conditions import Displacement, Force, Moment, Spring, Traction
from ..system import ElasticLoads

# The cosine between two normals. A plane of symmetry meets a face squarely, but for its facets.
_OBTUSE = 0.2
_SQUARE = 0.99  # Of the normal, along the one axis that is held.

_CLAMP = "a clamped edge"
_SUPPORT, _LOAD = "the edge of a support", "the edge of a shearing load"
_CORNER, _JOINT = "a sharp inner corner", "the edge of a joint between two bodies"
_SOFTER = "Model what holds the part as a body of its own, or judge the stress away from there"
REMEDIES = {
    _CLAMP: _SOFTER,
    _SUPPORT: _SOFTER,
    _CORNER: "Give the corner the radius that the real part has",
    _JOINT: "Judge the stress at a probe some way from the edge",
    _LOAD: "Let the load fade out towards its edge, or judge the stress away from there",
}


def singular_corners(loads: ElasticLoads, junctions: Junctions) -> Iterator[tuple[str, Ints]]:
    """Yields reasons, each with all corners at such places. Of two, the later is the better."""
    reasons, ranks = list(REMEDIES), np.full(len(junctions.regions), len(REMEDIES))
    for reason, corners in _candidates(loads, junctions):
        ranks[corners] = np.minimum(ranks[corners], reasons.index(reason))
    own, others = junctions.pairs(ranks < len(reasons), np.ones(len(ranks), dtype=bool))
    for rank in np.unique(ranks[own])[::-1]:
        yield reasons[rank], others[ranks[own] == rank]


def _candidates(loads: ElasticLoads, junctions: Junctions) -> Iterator[tuple[str, Ints]]:
    regions, normals = junctions.regions, junctions.normals
    is_support = np.isin(regions, loads.boundary.constraints)
    is_free = (regions >= 0) & ~is_support
    for region in loads.boundary.constraints:
        yield from _at_a_support(loads, junctions, region, is_free)
    yield _CORNER, np.flatnonzero((junctions.edges < 0) & (regions >= 0))
    yield from _at_joints(loads, junctions, is_free)
    for region, load in enumerate(loads.problem.conditions):
        if isinstance(load, Force | Traction | Moment | Spring) and loads.problem.acts(load):
            is_loaded = junctions.selected(region)
            own, other = junctions.pairs(is_loaded & is_free, is_free & ~is_loaded)
            is_edge = np.vecdot(normals[own], normals[other]) > _OBTUSE
            if isinstance(load, Spring):
                is_edge &= bool(loads.boundary.springs[region][1])
            elif _is_uniform(load):
                way = np.array(load.value, dtype=np.float64)
                is_edge &= np.abs(normals[own] @ way) < _SQUARE * np.linalg.norm(way)
            yield _LOAD, own[is_edge]


def _is_uniform(load: Force | Traction | Moment) -> bool:
    if isinstance(load, Moment) or getattr(load, "at", None) is not None:
        return False
    return not (callable(load.value) or any(map(callable, load.value)))


def _at_a_support(
    loads: ElasticLoads, junctions: Junctions, region: int, is_free: Bools
) -> Iterator[tuple[str, Ints]]:
    regions, normals, held = junctions.regions, junctions.normals, loads.boundary.held
    own, other = junctions.pairs(regions == region, (regions >= 0) & (regions != region))
    slides = np.full(len(own), (axes := held[region]) is None)
    if axes is not None and sum(axes) == 1:
        slides = np.abs(normals[own] @ axes) > _SQUARE
    is_clamped = is_free[other] & ~slides
    yield _CLAMP, own[is_clamped]
    is_moved = [isinstance(c, Displacement) for c in (*loads.problem.conditions, None)]
    differs = np.array([axes != theirs for theirs in held]) | is_moved | is_moved[region]
    is_edge = differs[regions[other]] & (np.vecdot(normals[own], normals[other]) > _OBTUSE)
    yield _SUPPORT, own[is_edge]


def _at_joints(
    loads: ElasticLoads, junctions: Junctions, is_free: Bools
) -> Iterator[tuple[str, Ints]]:
    """Unlike materials are singular at any edge of their joint, and like ones at an inner edge."""
    solids, normals, twins = loads.solids, junctions.normals, junctions.twins
    is_unlike = solids.are_unlike(junctions.bodies[: len(twins)], junctions.bodies[twins])
    is_joint = junctions.regions < 0
    own, bare = junctions.pairs(is_joint, is_free)
    # By how much each body's surface turns there. It is a right angle where the two are flush.
    turns = np.full(len(twins), np.inf)
    np.minimum.at(turns, own, np.arccos(np.vecdot(normals[own], normals[bare]).clip(-1, 1)))
    turns[np.isinf(turns)] = 0
    is_inner = (turns + turns[twins] < np.pi - SHARP)[own]
    for reason, is_chosen in (_CORNER, is_inner & ~is_unlike[own]), (_JOINT, is_unlike[own]):
        yield reason, np.r_[own[is_chosen], twins[own[is_chosen]]]
    # The second side may lie beyond the facet that it names, and then does not know its edges.
    on_edge = is_joint & (junctions.edges != 0)
    on_edge[twins] |= on_edge[: len(twins)]
    own, other = junctions.pairs(on_edge, on_edge)
    own = own[is_unlike[own] & (np.vecdot(normals[own], normals[other]) < np.cos(SHARP))]
    yield _JOINT, np.r_[own, twins[own]]
