"""The energy that no polynomial of a piece's size can hold: that of features narrower than it.

Heat that the terms pass at a patch, a contact or a source, but that the gradient does not show, must
spread from there into the piece. Two degrees may agree on a solution that lacks this.
"""

import numpy as np

from sbm_core.backend import Field, Floats, Ints, Load, cell_rule, chunks, sample

from .._data.loads import by_bodies, fields_of
from .._data.rough_cells import rough_boxes
from .._indicators.misses import unseen_fluxes
from .._indicators.rough_data import jump_energies
from .._pieces.simplices import matches
from .discretisation import TreeDiscretisation
from .domain import TreeDomain

# The resistance of a disc on a half space, times its conductivity and the root of its area. In 2D,
# that of a strip for each factor e by which it is narrow.
_SPREADING = 1 / np.pi
# Of the depth of a piece, times (p + 1)^2: how far a misfit that is spread over its surface reaches.
_REACH = 1.0


def unresolved_energies(discretisation: TreeDiscretisation, u: Floats, load: Load) -> Floats:
    """For all pieces. All ranks call it together."""
    domain, space = discretisation.domain, discretisation.space
    energies = _at_surfaces(discretisation, u, load)
    inside = np.zeros(len(domain.pieces))
    for equation, bodies, _ in discretisation.materials:
        if callable(equation.modulus) and space.components == 1:
            cells, found = jump_energies(space, equation.modulus, u)
            cell, piece = matches(domain.pieces.cells, cells)
            np.add.at(
                inside,
                piece,
                found[cell] * domain.pieces.volumes[piece] * bodies[domain.pieces.bodies[piece]],
            )
    for bodies, data in by_bodies(load.body_sources or [load.source] * domain.n_bodies):
        for source in filter(callable, fields_of(data)):
            inside += _at_sources(discretisation, source) * bodies[domain.pieces.bodies]
    return energies + domain.part.sum(inside)


def _at_surfaces(discretisation: TreeDiscretisation, u: Floats, load: Load) -> Floats:
    domain, sums = discretisation.domain, np.zeros((2, len(discretisation.domain.pieces)))
    found = [
        unseen_fluxes(cut.conditions, patch, load, u)
        for cut in discretisation.cuts
        for patch in cut.conditions.patches
    ]
    if joining := discretisation.joining:
        found.append(joining.unseen_fluxes(u, load.strain))
    for pieces, weights, sizes in (some for rules in found for some in rules):
        for total, values in zip(sums, (sizes, sizes**2), strict=True):
            total += np.bincount(pieces, np.vecdot(values, np.abs(weights)), len(total))
    heats, squares = domain.part.sum(sums)
    dim, areas = domain.dim, np.divide(heats**2, squares, np.ones_like(heats), where=squares > 0)
    widths = np.maximum(areas, 1e-200) ** (1 / (dim - 1))
    volumes = domain.pieces.volumes.clip(0) * domain.widths(domain.pieces.cells).prod(axis=1)
    depths = _REACH * volumes / widths**dim / (discretisation.space.degree + 1) ** 2 / _SPREADING
    resistances = _SPREADING * (np.log1p(depths) if dim == 2 else depths / (1 + depths) / widths)
    return np.asarray(heats**2 * (resistances + _along_sheets(domain, volumes, widths)))


def _along_sheets(domain: TreeDomain, volumes: Floats, widths: Floats) -> Floats:
    """The resistance to spreading sideways from a patch of these `widths`, if the body is thin."""
    lower, upper = domain.cutting.boxes()
    faces = np.sort(upper - lower, axis=1)[:, 1:].prod(axis=1) + 1e-300
    lengths, bodies = faces ** (1 / (domain.dim - 1)), domain.pieces.bodies
    areas = np.bincount(
        domain.skins.bodies, np.linalg.norm(domain.skin.areas, axis=1), domain.n_bodies
    )
    thicknesses = np.maximum(
        2 * np.bincount(bodies, volumes)[bodies] / areas[bodies], volumes / faces
    )
    ratios = np.maximum(lengths / np.maximum(widths, thicknesses), 1)
    spread = np.log(ratios) if domain.dim == 3 else lengths * (1 - 1 / ratios) / 2
    # Half of the misfit is the heat itself, and half what the polynomial puts in its place.
    return np.asarray(_SPREADING / 8 * spread / thicknesses)


def _at_sources(discretisation: TreeDiscretisation, source: Field) -> Floats:
    domain, degree = discretisation.domain, discretisation.space.degree
    boxes, (points, weights) = rough_boxes(domain, source, "The source f"), cell_rule(domain.dim, 2)
    cells, places = np.unique(boxes.cells, return_inverse=True)
    sums = np.zeros((2, len(cells)))
    for part in chunks(len(places), points.size):
        some = boxes.take(part)
        values = np.abs(sample(source, some.positions(domain, points), "The source f")).reshape(
            -1, len(weights)
        )
        volumes = ((some.upper - some.lower) * domain.widths(some.cells)).prod(axis=1)
        sums += [
            np.bincount(places[part], v @ weights * volumes, len(cells))
            for v in (values, values**2)
        ]
    cells, (heats, squares) = cells[sums[1] > 0], sums[:, sums[1] > 0]
    widths = (heats**2 / squares) ** (1 / domain.dim)
    ratios = np.maximum(domain.widths(cells).prod(axis=1) ** (1 / domain.dim) / degree / widths, 1)
    resistances = (
        _SPREADING / 2 * (np.log(ratios) if domain.dim == 2 else (1 - 1 / ratios) / widths)
    )
    energies, (cell, piece) = np.zeros(len(domain.pieces)), matches(domain.pieces.cells, cells)
    energies[piece] = (heats**2 * resistances)[cell] / _moduli(discretisation, piece)
    return energies


def _moduli(discretisation: TreeDiscretisation, pieces: Ints) -> Floats:
    domain, found = discretisation.domain, np.empty(len(pieces))
    for equation, bodies, _ in discretisation.materials:
        own = bodies[domain.pieces.bodies[pieces]]
        found[own] = equation.modulus_in(
            domain.pieces.cells[pieces[own]], np.full((domain.dim, 1), 0.5)
        )[:, 0]
    return found
