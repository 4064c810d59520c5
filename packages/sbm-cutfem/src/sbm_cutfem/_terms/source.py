"""The load of a source, in pieces and in the boxes of cells where it is rough."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from sbm_core import Space
from sbm_core.backend import (
    Bools,
    Equation,
    Field,
    Floats,
    Ints,
    Runs,
    add_source,
    cell_rule,
    chunks,
    distinct,
    gauss_rule,
    sample,
)

from .._data.rough_cells import Boxes, rough_boxes
from .._integrals.legendre import (
    add_moments,
    along_axes,
    interpolation,
    shadow_moments,
    to_tests,
    to_weights,
)
from .._integrals.surface import layer_rules
from .._integrals.volume import interpolated
from .._pieces.domain import PieceDomain
from .._pieces.simplices import matches
from .piece_terms import PieceTerms

_SOURCE = "The source f"
_PAIRS_PER_CHUNK = 2**15


def add_body_source(
    equation: Equation,
    domain: PieceDomain,
    cuts: Iterable[PieceTerms],
    bodies: Bools,
    source: Field,
    out: Floats,
) -> None:
    """Adds one component's source in some of the bodies. All ranks call it together."""
    space, pieces = equation.space.scalar, domain.pieces
    whole, is_chosen = pieces.whole_in(bodies) & domain.owned, bodies[pieces.bodies]
    cells = whole | Runs.from_keys(whole.lattice, pieces.cells[is_chosen]) & domain.owned
    boxes = rough_boxes(domain, source, _SOURCE, cells=cells)
    rough = Runs.from_keys(whole.lattice, boxes.cells)
    _add_boxes(space, domain, is_chosen, source, boxes, out)
    add_source(equation, whole - rough, source, out)
    for cut in cuts:
        smooth = is_chosen[cut.pieces] & ~rough.contains(pieces.cells[cut.pieces])
        _add_smooth_pieces(space, domain, source, cut.pieces[smooth], cut.volumes[smooth], out)


def _add_smooth_pieces(
    space: Space, domain: PieceDomain, source: Field, pieces: Ints, volumes: Floats, out: Floats
) -> None:
    n = 2 * space.degree + 1
    tests = [space.basis.values(gauss_rule(n)[0]).T] * space.dim
    for part in chunks(len(pieces), n**space.dim):
        values: Floats | float
        if not callable(source):
            values = source
        else:
            values = interpolated(
                domain, pieces[part], partial(sample, source, name=_SOURCE), space.degree, n
            )[1]
        sizes = domain.widths_of(pieces[part]).prod(axis=1, keepdims=True)
        local = along_axes(tests, volumes[part] * values) * sizes
        space.numbering.add_to(out, domain.pieces.element_keys[pieces[part]], local)


def _add_boxes(
    space: Space, domain: PieceDomain, is_chosen: Bools, source: Field, boxes: Boxes, out: Floats
) -> None:
    """For the cells that `boxes` fill: whole ones, and the chosen pieces of the others."""
    dim, n, pieces = space.dim, space.degree + 1, domain.pieces
    cells = distinct(boxes.cells)
    whole, cut = cells[pieces.whole.contains(cells)], matches(pieces.cells, cells)[1]
    cut = cut[is_chosen[cut]]
    moments = np.zeros((len(whole) + len(cut), 1, n**dim))
    points, weights = cell_rule(dim, n)
    for part in chunks(len(boxes.cells), dim * len(weights)):
        some = boxes.take(part)
        values = sample(source, some.positions(domain, points), _SOURCE).reshape(-1, len(weights))
        values = values * (some.upper - some.lower).prod(axis=1, keepdims=True)
        is_loaded, is_whole = values.any(axis=1), pieces.whole.contains(some.cells)
        full = some.take(is_loaded & is_whole)
        factors = (values[is_loaded & is_whole] * weights)[..., None]
        add_moments(full.local(points), factors, np.searchsorted(whole, full.cells), n, moments)
        loaded = np.flatnonzero(is_loaded & ~is_whole)
        box, place = matches(pieces.cells[cut], some.cells[loaded])
        own = loaded[box]
        _add_cut_boxes(domain, some.take(own), values[own], cut, place, n, moments[len(whole) :])

    simplices, owners = pieces.surface_of(cut)
    for numbers, local, factors in layer_rules(domain, simplices, n + 1):
        x = domain.points_in_cells(
            pieces.cells[simplices.pieces[numbers]], local.transpose(2, 0, 1)
        )
        factors *= sample(source, x, _SOURCE).reshape(factors.shape)
        add_moments(local, factors[..., None], len(whole) + owners[numbers], n, moments)
    keys = np.r_[whole, pieces.element_keys[cut]]
    local = along_axes([to_tests(space.basis)] * dim, moments[:, 0])
    space.numbering.add_to(out, keys, local * domain.widths(keys).prod(axis=1, keepdims=True))


def _add_cut_boxes(
    domain: PieceDomain, boxes: Boxes, values: Floats, cut: Ints, place: Ints, n: int, out: Floats
) -> None:
    """Box i is intersected with piece `cut[place[i]]`, by clipping that piece's chains."""
    dim, n_fine, pieces = domain.dim, 2 * n - 1, domain.pieces
    owners = pieces.chains[-1].owners
    counts = np.searchsorted(owners, cut[place], "right") - np.searchsorted(owners, cut[place])
    stops = np.flatnonzero(np.diff(np.cumsum(counts + 16) // _PAIRS_PER_CHUNK)) + 1
    for rows in np.split(np.arange(len(place)), stops) if len(place) else []:
        some, chosen = boxes.take(rows), cut[place[rows]]
        chains = [chain.of(chosen).within(some.lower, some.upper) for chain in pieces.chains]
        moments = shadow_moments(chains, pieces.holds_corner[chosen], n_fine)
        weights = along_axes([to_weights(n_fine)] * dim, moments)
        weights *= along_axes([interpolation(n, n_fine)] * dim, values[rows])
        add_moments(some.local(cell_rule(dim, n_fine)[0]), weights[..., None], place[rows], n, out)
