"""What polynomials miss where a source peaks, or a modulus jumps, within a cell."""

import numpy as np

from sbm_core import Domain, Space
from sbm_core.backend import Field, Floats, Runs, cell_rule, chunks, sample

from .._data.rough_cells import Boxes, rough_boxes

_MOST_PEAKS = 16


def source_peaks(space: Space, source: Field) -> tuple[Floats, Floats, float]:
    """The peaks (dim, n), and what the source within half a node spacing adds to k u at each.

    Also the integral of the source's size over such cells, which may cancel in any flux.
    """
    domain, dim, spacing = space.domain, space.dim, space.domain.grid.spacing
    boxes, (points, weights) = rough_boxes(domain, source, "The source f"), cell_rule(dim, 2)
    x, sizes = (
        boxes.positions(domain, points),
        (boxes.upper - boxes.lower) * domain.widths(boxes.cells),
    )
    heats = sample(source, x, "The source f") * np.outer(sizes.prod(axis=1), weights).ravel()
    x, loaded = x[:, heats != 0], np.flatnonzero(heats)
    heats, box = heats[loaded], loaded // len(weights)
    least, reach = np.linalg.norm(sizes, axis=1)[box] / 6, spacing.max() / (2 * space.degree)

    def potentials(distances: Floats) -> Floats:
        ratios = reach / np.minimum(np.maximum(distances, least), reach)
        return heats * (np.log(ratios) if dim == 2 else (ratios - 1) / (2 * reach)) / (2 * np.pi)

    cells = np.unique(boxes.cells[box], return_inverse=True)[1]
    totals = np.bincount(cells, np.abs(heats))
    centers = np.array([np.bincount(cells, np.abs(heats) * along) for along in x]) / totals
    own = np.abs(np.bincount(cells, potentials(np.linalg.norm(x - centers[:, cells], axis=0))))
    offered = np.vstack([centers, own])[:, np.argsort(-own)[:_MOST_PEAKS]]
    offered = np.hstack(domain.part.collect(offered))
    peaks = offered[:-1, np.argsort(-offered[-1], kind="stable")[:_MOST_PEAKS]]
    sums = [potentials(np.linalg.norm(x - peak[:, None], axis=0)).sum() for peak in peaks.T]
    return peaks, np.abs(domain.part.sum(sums)), float(domain.part.sum(totals.sum()))


def jump_places(domain: Domain, field: Field, name: str) -> Floats:
    """A point (dim, n) near the jump, for each of this rank's cells that holds one."""
    boxes = rough_boxes(domain, field, name, only_jumps=True)
    return boxes.positions(domain, np.full((domain.dim, 1), 0.5))


def jump_energies(space: Space, k: Field, u: Floats) -> tuple[Boxes, Floats]:
    """Boxes that fill the cells with a jump, and an energy for each of those cells.

    It is what the cell's flux would add if it crossed the layers.
    """
    domain, dim = space.domain, space.dim
    jumps = rough_boxes(domain, k, "conductivity", only_jumps=True)
    if not domain.part.sum(len(jumps.cells)):
        return jumps, np.empty(0)
    boxes = rough_boxes(
        domain, k, "conductivity", cells=Runs.from_keys(domain.owned.lattice, jumps.cells)
    )
    cells, places = np.unique(boxes.cells, return_inverse=True)
    middle, means = np.full((dim, 1), 0.5), np.zeros((2, len(cells)))
    for part in chunks(len(places), dim):
        some = boxes.take(part)
        values = sample(k, some.positions(domain, middle), "conductivity")
        volumes = (some.upper - some.lower).prod(axis=1)
        means += [np.bincount(places[part], volumes * v, len(cells)) for v in (values, 1 / values)]
    ends = np.broadcast_to(
        (0.5 + np.hstack([np.eye(dim), -np.eye(dim)]) / 4)[:, None], (dim, len(cells), 2 * dim)
    )
    ahead, behind = np.hsplit(space.numbering.values_in_cells(u, cells, ends), 2)
    widths = domain.widths(cells)
    energies = means[0] * (((ahead - behind) / (widths / 2)) ** 2).sum(axis=1) * widths.prod(axis=1)
    return boxes, energies * (means.prod(axis=0) - 1)
