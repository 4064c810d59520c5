"""Places where the stress of the model has no bound, so that no grid can find it."""

import numpy as np
from scipy.spatial import KDTree

from sbm_core.backend import Floats, Held

from ..system import ElasticLoads

_OBTUSE = 0.1  # The cosine between two normals. A plane of symmetry meets a face at a right angle.
_SQUARE = 0.99  # Of the normal, along the one axis that is held.
_ADJOINING = 0.15  # Of a cell.


def singularity_near(loads: ElasticLoads, point: Floats) -> str | None:
    """Names a singular place within a cell of the point, if any. All ranks call it together."""
    system, held = loads.system, loads.boundary.held
    sampling, domain, dim = system.sampling, system.space.domain, system.space.dim
    reach = float(
        np.sort(system.layout.widths_at(point[:, None])[:, 0])[1]
    )  # Not a slender cell's length.
    *near, joints = (
        np.vstack(domain.part.collect(sampling.surface_near(region, point, reach)))
        for region in (*range(len(held)), None)
    )
    free = [region for region in range(len(held)) if region not in loads.boundary.supports]
    for region in (region for region in loads.boundary.supports if len(near[region])):
        own, tree = near[region][:, dim:], KDTree(near[region][:, :dim])
        for other, rows in enumerate(near):
            distances, nearest = tree.query(rows[:, :dim])
            is_adjoining = distances < _ADJOINING * reach
            cosines = np.vecdot(own[nearest], rows[:, dim:])[is_adjoining]
            if other in free and len(cosines) and not _slides(held[region], own):
                return "a clamped edge"
            if held[other] != held[region] and (cosines > _OBTUSE).any():
                return "the edge of a support"
    if sampling.has_inner_edge(point, reach):
        return "a sharp inner corner"
    if len(joints) and any(len(near[region]) for region in free):
        return "the edge of a joint between two bodies"
    return None


def _slides(held: Held, normals: Floats) -> bool:
    return held is None or (sum(held) == 1 and bool((np.abs(normals @ held) > _SQUARE).all()))
