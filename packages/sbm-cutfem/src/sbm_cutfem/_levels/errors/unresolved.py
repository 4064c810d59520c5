"""The energy that no polynomial of a piece's size can hold: that of features narrower than it.

Heat that the terms pass at a patch, a contact or a source, but that the gradient does not show,
must spread from there into the piece. Two degrees may agree on a solution that lacks this.
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Bools, Field, Floats, Load, cell_rule, chunks, sample

from ..._data.loads import by_bodies, fields_of
from ..._data.rough_cells import Boxes, rough_boxes
from ..._indicators.misses import unseen_fluxes
from ..._indicators.rough_data import jump_energies
from ..._pieces.simplices import matches
from ..discretisation import TreeDiscretisation
from ..domain import TreeDomain

# The resistance of a disc on a half space, times its conductivity and the root of its area. In 2D,
# that of a strip for each factor e by which it is narrow.
_SPREADING = 1 / np.pi


_THIN = 0.02  # Of a piece.


def unresolved_energies(discretisation: TreeDiscretisation, u: Floats, load: Load) -> Floats:
    """[piece, axis], by the axes across which the features are narrow. It is collective."""
    domain, space = discretisation.domain, discretisation.space
    inside = np.zeros((len(domain.pieces), domain.dim))

    def add(bodies: Bools, boxes: Boxes, energies: Floats) -> None:
        """For each cell that the boxes fill."""
        cells, places = np.unique(boxes.cells, return_inverse=True)
        thinnest = np.ones((len(cells), domain.dim))
        np.minimum.at(thinnest, places, boxes.upper - boxes.lower)
        cell, piece = matches(domain.pieces.cells, cells)
        is_own = bodies[domain.pieces.bodies[piece], None]
        inside[piece] += (
            energies[cell, None]
            * is_own
            * _shared_out(domain.extents[piece] * (thinnest[cell] < 1))
        )

    for equation, bodies, _ in discretisation.materials:
        if callable(equation.modulus) and space.components == 1:
            add(bodies, *jump_energies(space, equation.modulus, u))
    moduli = moduli_of(discretisation)[:, None]
    inside *= moduli
    for bodies, data in by_bodies(load.body_sources or [load.source] * domain.n_bodies):
        for source in (field for field in fields_of(data) if callable(field)):
            add(bodies, *_at_sources(domain, space.degree, source))
    return domain.part.sum(inside) / moduli + _at_surfaces(discretisation, u, load)


def _shared_out(lengths: Floats) -> Floats:
    """Shares for the axes that add up to 1. They favour the long ones."""
    squares = (lengths / (lengths.max(axis=1, keepdims=True) + 1e-300)) ** 2 + 1e-30
    return np.asarray(squares / squares.sum(axis=1, keepdims=True))


class _Misfits(NamedTuple):
    """On each piece's surface: their integral, and the width of an area that they would fill.

    The rest are means that they weigh, along the cells' axes: of the position, its variance, the
    normal, its squares, and the height along the normal over the mean position.
    """

    heats: Floats
    widths: Floats
    centres: Floats
    variances: Floats
    normals: Floats
    squares: Floats
    heights: Floats


def _misfits(discretisation: TreeDiscretisation, u: Floats, load: Load) -> _Misfits:
    domain, dim = discretisation.domain, discretisation.domain.dim
    found = [
        unseen_fluxes(cut.conditions, patch, load, u)
        for cut in discretisation.cuts
        for patch in cut.conditions.bare
    ]
    if joining := discretisation.joining:
        found.append(joining.unseen_fluxes(u, load))
    sums = np.zeros((len(domain.pieces), 3 + 4 * dim))
    for pieces, rule, sizes in (some for rules in found for some in rules):
        normals = np.broadcast_to(domain.along_cells(rule.normals), rule.local.shape)
        x = rule.local * rule.widths
        terms = np.dstack(
            [np.ones_like(sizes), sizes, np.vecdot(x, normals), x, x**2, normals, normals**2]
        )
        np.add.at(sums, pieces, ((sizes * np.abs(rule.weights))[:, None] @ terms)[:, 0])
    sums = domain.part.sum(sums)
    means = sums / (sums[:, :1] + 1e-300)
    x, seconds, normals, squares = np.hsplit(means[:, 3:], 4)
    areas = np.divide(sums[:, 0], means[:, 1], np.ones(len(sums)), where=means[:, 1] > 0)
    widths, heights = areas.clip(1e-200) ** (1 / (dim - 1)), means[:, 2] - np.vecdot(x, normals)
    return _Misfits(
        sums[:, 0], widths, x + domain.boxes[0], seconds - x**2, normals, squares, heights
    )


def _at_surfaces(discretisation: TreeDiscretisation, u: Floats, load: Load) -> Floats:
    misfits, domain = _misfits(discretisation, u, load), discretisation.domain
    dim, widths = domain.dim, misfits.widths
    volumes = domain.pieces.volumes.clip(0) * domain.widths(domain.pieces.cells).prod(axis=1)
    depths = volumes / widths**dim / (discretisation.space.degree + 1) ** 2 / _SPREADING
    resistances = _SPREADING * (np.log1p(depths) if dim == 2 else depths / (1 + depths) / widths)
    resistances += _along_sheets(discretisation, volumes, widths)
    evenness = 12 * misfits.variances / (domain.extents**2 + 1e-300)
    shares = _shared_out(domain.extents * np.abs(1 - evenness).clip(0, 1))
    along_slits = _shared_out(domain.extents * (1 - misfits.squares))
    through = _through_slits(domain, misfits, volumes)
    return np.asarray(
        (misfits.heats**2 * resistances)[:, None] * shares
        + (2 * through**2 / widths ** (dim - 2))[:, None] * along_slits
    )


def _through_slits(domain: TreeDomain, misfits: _Misfits, volumes: Floats) -> Floats:
    """The heat that a polynomial passes across a void, within a piece or to a linked one.

    It has to go around, which costs about twice its square over the void's width, as at a notch.
    """
    heats, widths, centres, _, normals, _, heights = misfits
    # Faces look at each other across a void, and away from each other across a sheet.
    is_void = heights < _THIN * volumes / widths ** (domain.dim - 1)
    through = is_void * heats * (1 - np.linalg.norm(normals, axis=1)) / 2
    pairs = first, second = domain.pieces.links[:2]
    gaps = np.vecdot(centres[second] - centres[first], normals[first] - normals[second]) / 2
    is_void = np.abs(gaps / widths[pairs].max(axis=0) - 2 * _THIN) < 2.01 * _THIN
    across = is_void * heats[pairs].min(axis=0) * -np.vecdot(*normals[pairs])
    for side in pairs:
        np.maximum.at(through, side, across / np.sqrt(2))
    return np.asarray(through)


def _along_sheets(discretisation: TreeDiscretisation, volumes: Floats, widths: Floats) -> Floats:
    """The resistance to spreading sideways from a patch of these `widths`, if the body is thin."""
    domain = discretisation.domain
    faces = np.sort(domain.extents, axis=1)[:, 1:].prod(axis=1) + 1e-300
    lengths, bodies = faces ** (1 / (domain.dim - 1)), domain.pieces.bodies
    areas = np.bincount(
        domain.skins.bodies, np.linalg.norm(domain.skin.areas, axis=1), domain.n_bodies
    )
    thicknesses = np.maximum(
        2 * np.bincount(bodies, volumes)[bodies] / areas[bodies], volumes / faces
    )
    ratios = np.maximum(lengths / np.maximum(widths, thicknesses), 1)
    spread = np.log(ratios) if domain.dim == 3 else lengths * (1 - 1 / ratios) / 2
    if joining := discretisation.joining:  # The layers that lie on it help.
        moduli, shunts = moduli_of(discretisation), np.zeros(len(faces))
        for own, other in joining.pairs, joining.pairs[::-1]:
            np.add.at(shunts, own, joining.areas * (moduli * thicknesses)[other])
        thicknesses = thicknesses + domain.part.sum(shunts) / faces / moduli
    # Half of the misfit is the heat itself, and half what the polynomial puts in its place.
    return np.asarray(_SPREADING / 8 * spread / thicknesses)


def _at_sources(domain: TreeDomain, degree: int, source: Field) -> tuple[Boxes, Floats]:
    """For the cells in which it is rough, and a modulus of 1."""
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
    heats, volumes = sums[0], domain.widths(cells).prod(axis=1)
    widths = np.divide(heats**2, sums[1], volumes.copy(), where=sums[1] > 0) ** (1 / domain.dim)
    ratios = np.maximum(volumes ** (1 / domain.dim) / degree / widths, 1)
    resistances = np.log(ratios) if domain.dim == 2 else (1 - 1 / ratios) / widths
    # It spreads into all directions; but the cells around a vertex may each hold a part of it.
    return boxes, heats**2 * _SPREADING / 2 * 2 ** (domain.dim - 1) * resistances


def moduli_of(discretisation: TreeDiscretisation) -> Floats:
    """In the middle of each piece's material."""
    domain, found = discretisation.domain, np.empty(len(discretisation.domain.pieces))
    x = domain.survey.frame.points(np.mean(domain.cutting.boxes, axis=0))
    for equation, bodies, _ in discretisation.materials:
        own = bodies[domain.pieces.bodies]
        found[own] = equation.modulus_at(x[own].T)
    return found
