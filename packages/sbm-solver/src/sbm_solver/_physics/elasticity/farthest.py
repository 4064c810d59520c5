"""The largest displacement, and where it is."""

import numpy as np

from sbm_core.backend import Floats, chunks, tensor_points

from ..._results.state import Extreme
from .system import ElasticSystem

_MOST_TRIED = 64  # Of a rank's points inside, the highest first.
_ZOOMS, _SAMPLES = 3, 5


def farthest(system: ElasticSystem, u: Floats) -> Extreme:
    """All ranks call it together."""
    best = Extreme(0.0, ())
    for points in system.sampling.reliable_points():
        sizes = np.linalg.norm(points.jets(u)[..., 0], axis=2)
        row, point = np.unravel_index(sizes.argmax(), sizes.shape)
        x = points.take(np.array([row])).x[:, point]
        best = max(best, Extreme(float(sizes[row, point]), tuple(x.tolist())))
    best = max(system.space.domain.part.collect(best))
    return best if system.space.domain.is_uniform else _inside(system, u, best)


def _inside(system: ElasticSystem, u: Floats, best: Extreme) -> Extreme:
    """A part that is held all round moves most inside, where refined cells have no such points."""
    space, shape, steps = system.space, system.problem.shape, system.space.degree + 1
    every = system.layout.elements(tensor_points([np.linspace(0, 1, steps + 1)] * space.dim))
    found = [np.empty((0, 1 + space.dim))]
    for points in map(every.take, chunks(every.shape[0], 4 * every.local[:1].size + 1)):
        sizes = np.linalg.norm(points.jets(u)[..., 0], axis=2).ravel()
        found.append(np.c_[sizes, points.x.T][sizes > best.value])
    rows = np.vstack(found)
    rows = rows[shape.contains(rows[:, 1:].T)]
    rows = rows[np.argsort(-rows[:, 0], stable=True)[:_MOST_TRIED], 1:]
    # A point may lie in another piece of the cell than the one whose polynomial put it forward.
    x, on_surface = np.vstack(space.domain.part.collect(rows)).T, best
    lattice = tensor_points([np.linspace(-1, 1, _SAMPLES)] * space.dim)
    for zoom in range(_ZOOMS + 1):
        sizes = np.linalg.norm(space.evaluate(u, x), axis=0) if x.size else np.zeros(1)
        if sizes.max() > best.value:
            best = Extreme(float(sizes.max()), tuple(x[:, sizes.argmax()].tolist()))
        if best is on_surface:
            break
        middle = np.array(best.point)[:, None]
        reach = system.layout.widths_at(middle) / steps * (2 / (_SAMPLES - 1)) ** zoom
        x = middle + space.domain.along_coordinates((reach * lattice).T).T
        x = x[:, shape.contains(x)]
    return best
