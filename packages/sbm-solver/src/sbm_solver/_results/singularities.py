"""Places where the stress of the model has no bound, so that no grid can find it."""

import numpy as np

from sbm_core.backend import Floats, Held

from .._equations.elastic import ElasticEquations

_OBTUSE = 0.1  # The cosine between two normals. A plane of symmetry meets a face at a right angle.
_SQUARE = 0.99  # Of the normal, along the one axis that is held.


def singularity_near(equations: ElasticEquations, point: Floats) -> str | None:
    """Its name, if there is one within a cell. All ranks call it together."""
    discretisation, domain = equations.operator.discretisation, equations.operator.space.domain
    reach, loading = float(domain.grid.spacing.max()), equations.loading

    def normals_near(region: int | None) -> Floats:
        found = [np.empty((0, domain.dim))]
        for elements, local, _, normals in discretisation.surface_points(region):
            x = domain.points_in_cells(elements, local.transpose(2, 0, 1))
            is_near = np.linalg.norm(x.T - point, axis=1) < reach
            found.append(normals.reshape(-1, domain.dim)[is_near])
        return np.unique(np.vstack(domain.part.collect(np.vstack(found))).round(2), axis=0)

    near = [normals_near(region) for region in range(len(loading.regions))]
    unheld = np.vstack([n for region, n in enumerate(near) if region not in loading.supports])
    for region in loading.supports if len(unheld) else ():
        if len(own := near[region]) and not _slides(loading.held[region], own):
            return "a clamped edge"
        if (own @ unheld.T > _OBTUSE).any():
            return "the edge of a support"
    if discretisation.has_inner_edge(point, reach):
        return "a sharp inner corner"
    if len(normals_near(None)) and len(unheld):
        return "the edge of a joint between two bodies"
    return None


def _slides(held: Held, normals: Floats) -> bool:
    return held is None or (sum(held) == 1 and bool((np.abs(normals @ held) > _SQUARE).all()))
