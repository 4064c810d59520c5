"""Reading an open surface as a solid, by its generalised winding number.

That number is about 1 inside and 0 outside. It passes one half across a hole, which gets a lid so
that the solid has a boundary there. Cracks between patches need none.
"""

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from .._surfaces.facet_geometry import area_vectors, cone_volumes
from .._surfaces.facets import Facets
from .._surfaces.family import Interval
from .._surfaces.motion import Motion
from .._vectors import columns, norm
from .shells import Edges, Shells, components, shells_of
from .solids import NO_VOLUME, Solid, as_surface, assembled

# The winding number is in single precision, so it is trusted only this far from the triangles.
_CLEARANCE = 1e-5
_SAMPLE_WEIGHTS = np.vstack([np.full(3, 1 / 3), 0.01 + 0.97 * np.eye(3)])


class CrackedFacets(Facets):
    """A surface with cracks. `whole` decides what is inside, and `sealed` measures volumes.

    `whole` also has the triangles that are buried in the solid. `sealed` has a lid on every crack
    as well, which makes it closed, though with sheets of almost no volume.
    """

    def __init__(self, exposed: Facets, whole: Facets, sealed: Facets) -> None:
        super().__init__(exposed.vertices, exposed.facets, exposed.faces)
        self.whole, self.sealed = whole, sealed

    def inside(self, x: Floats) -> Bools:
        inside = self.whole.solid_angle(x) > 0.5
        close = np.flatnonzero(self.whole.tree.meets(x, np.full((3, 1), _CLEARANCE * self.size)))
        inside[close] = self.sealed.inside(columns(x, close))
        return inside

    def filled(self, center: Floats, half: Floats) -> Interval:
        fraction, cut = self.inside(center).astype(np.float64), self.tree.meets(center, half)
        fraction[cut] = self.sealed.tree.fraction(center[:, cut], half)
        return fraction, fraction

    def moved(self, motion: Motion) -> "CrackedFacets":
        others = self.whole.moved(motion), self.sealed.moved(motion)
        return CrackedFacets(super().moved(motion), *others)


def lids_of(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints, Ints]:
    """Fans that close each connected rim: the vertices with their hubs, triangles, and rims."""
    edges = Edges(triangles)
    forward = np.where(edges.start < edges.end, 1, -1)[edges.sides]
    excess = np.add.reduceat(forward, edges.first)
    side = np.repeat(edges.sides[edges.first], np.abs(excess))
    low, high = np.sort([edges.start[side], edges.end[side]], axis=0)
    start, end = np.where(np.repeat(excess, np.abs(excess)) > 0, [high, low], [low, high])
    rim = np.unique(components(start, end, len(vertices))[start], return_inverse=True)[1]
    hubs = np.array([np.bincount(rim, along[start]) / np.bincount(rim) for along in vertices.T]).T
    return np.vstack([vertices, hubs]), np.column_stack([start, end, len(vertices) + rim]), rim


def read_by_winding(vertices: Floats, shells: Shells) -> Solid:
    triangles = shells.triangles
    given = as_surface(vertices, triangles)
    vertices, lids, rim = lids_of(vertices, triangles)
    middle, area = vertices[lids].mean(axis=1).T, norm(area_vectors(vertices[lids]))
    spans_hole = np.abs(given.solid_angle(middle) % 1 - 0.5) < 0.25
    spans_hole &= norm(given.closest(middle)[0] - middle) > _CLEARANCE * given.size
    is_hole = (np.bincount(rim, np.where(spans_hole, area, -area)) > 0)[rim]
    everything = np.vstack([triangles, lids])
    faces = np.append(shells.faces, np.full(len(lids), -1))
    if is_hole.all():
        return assembled(vertices, shells_of(vertices, everything, faces, Edges(everything)))

    kept = np.vstack([triangles, lids[is_hole]])
    if cone_volumes(vertices[everything]).sum() < 0:
        kept, everything = kept[:, ::-1].copy(), everything[:, ::-1].copy()
    whole, sealed = as_surface(vertices, kept), as_surface(vertices, everything)
    samples = np.einsum("nca,sc->asn", whole.corners, _SAMPLE_WEIGHTS)
    step = 2 * _CLEARANCE * whole.size * whole.normals[:, None]
    ahead, behind = (whole.solid_angle((samples + s).reshape(3, -1)) for s in (step, -step))
    # Beside a lone sheet the number nears one half from below, so a margin keeps sheets out.
    exposed = ((ahead < 0.55) & (behind > 0.55)).reshape(len(_SAMPLE_WEIGHTS), -1).any(axis=0)
    if not exposed.any():
        raise ValueError(NO_VOLUME)
    skin = as_surface(vertices, kept[exposed], faces[: len(kept)][exposed])
    a, b, c = kept.T
    piece = components(np.append(a, a), np.append(b, c), len(vertices))[a[exposed]]
    return Solid(CrackedFacets(skin, whole, sealed), len(np.unique(piece)))
