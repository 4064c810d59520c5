"""The derivative of a Lagrangian as the surface moves, with the solution and its dual held fixed.

See Delfour and Zolesio, Shapes and Geometries (2011).
"""

import numpy as np

from sbm_core.backend import Floats, Ints

from .._pieces.bends import SHARP
from .._recovery.junctions import Junctions
from .._terms.discretisation import PieceDiscretisation
from .edge_forces import edge_forces
from .edges import edge_points, stretching
from .faces import FacePoints, on_faces
from .lagrangian import Lagrangian, OnPatch, Sensors


def shape_derivative(discretisation: PieceDiscretisation, given: Lagrangian) -> Sensors:
    """Of the bare surface. All ranks call it together, and get all of it."""
    nowhere, none = np.empty((0, discretisation.domain.dim)), np.empty(0, np.int64)
    found, faces = [Sensors.on_edge(nowhere, nowhere, none, np.empty(0))], list[FacePoints]()
    singular = [_ends_of_held_regions(discretisation)]
    for conditions in (cut.conditions for cut in discretisation.cuts):
        for terms in (OnPatch(given, conditions, patch) for patch in conditions.bare):
            faces += on_faces(terms)
            for points in edge_points(terms):
                found += stretching(terms, points)
                # An inner edge, or any sharp one of a face that is held.
                rows = points.kinds != 0 if terms.patch.is_dirichlet else points.kinds < 0
                singular.append(
                    (
                        points.x[rows],
                        points.elements[rows],
                        np.c_[points.facets, points.others][rows],
                    )
                )
    x, elements, facets = map(np.concatenate, zip(*singular, strict=True))
    found += [own.sensors for own in faces] + edge_forces(
        discretisation, given, faces, (x, elements, facets)
    )
    every = (own for some in discretisation.domain.part.collect(found) for own in some)
    return Sensors._make(map(np.concatenate, zip(*every, strict=True)))


def _ends_of_held_regions(discretisation: PieceDiscretisation) -> tuple[Floats, Ints, Ints]:
    """Those within a smooth face, as this rank's points, their elements, and each facet twice."""
    patches = [patch for cut in discretisation.cuts for patch in cut.conditions.bare]
    held = {patch.region for patch in patches if patch.is_dirichlet}
    if not (held := set().union(*discretisation.domain.part.collect(held))):
        return (
            np.empty((0, discretisation.domain.dim)),
            np.empty(0, np.int64),
            np.empty((0, 2), np.int64),
        )
    corners = Junctions(discretisation)
    is_held = np.isin(corners.regions, list(held))
    own, other = corners.pairs(is_held, ~is_held & (corners.regions >= 0))
    own = np.unique(own[np.vecdot(corners.normals[own], corners.normals[other]) > np.cos(SHARP)])
    own = own[
        np.isin(
            corners.elements[own],
            np.concatenate([own[:0], *(cut.keys for cut in discretisation.cuts)]),
        )
    ]
    return corners.x[own], corners.elements[own], np.repeat(corners.facets[own, None], 2, axis=1)
