"""Forms that act alike on each component, as element matrices for many vectors at once."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import sparse

from sbm_core.backend import ElementPoints, Floats, Ints, cell_rule, chunks

from .cell_matrices import Bilinear
from .elements import ElementIntegrals
from .forms import axis_pairs, mass_form, pair_projectors
from .legendre import along_axes, interpolation
from .volume import volume_weights


class Componentwise:
    """Calling it gives its products with rows that have their ghost entries. It is collective."""

    def __init__(self, integrals: ElementIntegrals, terms: Iterable[tuple[Ints, Floats]]) -> None:
        self._space, self._terms = integrals.space, list(terms)
        rows = np.concatenate([np.empty(0, np.int32), *(own.ravel() for own, _ in self._terms)])
        self._sums = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))),
            (self._space.scalar.n_dofs, len(rows)),
        )

    def __call__(self, rows: Floats) -> Floats:
        columns = np.ascontiguousarray(rows.reshape(-1, self._space.scalar.n_dofs).T)
        local, first = np.empty((self._sums.shape[1], columns.shape[1])), 0
        for unknowns, matrices in self._terms:
            own = local[first : (first := first + unknowns.size)]
            np.matmul(matrices, columns[unknowns], own.reshape(*unknowns.shape, -1))
        found = np.ascontiguousarray((self._sums @ local).T).reshape(rows.shape)
        for row in found:
            self._space.numbering.halo.accumulate(row)
        return found


def mass_of(integrals: ElementIntegrals, densities: Floats) -> Componentwise:
    """With a density in each body."""
    form, basis = mass_form(integrals.space.dim), integrals.space.basis

    def terms() -> Iterator[tuple[Ints, Floats]]:
        for batch in integrals.batches:
            weights = batch.weights * batch.sizes * densities[batch.bodies, None]
            yield batch.unknowns, form.matrices(weights[:, None], basis, batch.widths)

    return Componentwise(integrals, terms())


def tension_of(
    integrals: ElementIntegrals, tensors_at: Callable[[ElementPoints], Floats], moduli: Floats
) -> tuple[Componentwise, float]:
    """The form grad v . T grad u, and the largest root mean square in an element of T / modulus.

    `tensors_at` gives a T of the space's degree, as [row, point, axis, axis]. It is integrated
    exactly, since weights of both signs would otherwise make false modes. Slivers are left out.
    """
    space, domain, dim = integrals.space, integrals.domain, integrals.space.dim
    table = np.zeros((len(pair_projectors(dim)), 1, 1 + dim, 1, 1 + dim))
    table[:, 0, 1:, 0, 1:] = pair_projectors(dim)
    form, n, terms, largest = Bilinear(table), space.degree + 1, [], 0.0
    points, axes = cell_rule(dim, n)[0].T, domain.along_cells(np.eye(dim))
    for batch in integrals.batches:
        sizeable, n_exact = np.flatnonzero(batch.is_sizeable), 3 * space.degree + 1
        for rows in (sizeable[part] for part in chunks(len(sizeable), 6 * n_exact**dim)):
            local = np.broadcast_to(points, (len(rows), *points.shape))
            tensors = axes.T @ tensors_at(ElementPoints(space, batch.keys[rows], local)) @ axes
            entries, weights = tensors[..., *axis_pairs(dim)].swapaxes(1, 2), batch.weights
            if batch.pieces is not None:
                entries = along_axes([interpolation(n, n_exact)] * dim, entries)
                weights = volume_weights(domain, batch.pieces[rows], n_exact)
            weighted = entries * weights[:, None]
            squares = np.abs((weighted * entries).sum(axis=(1, 2)) / weights.sum(axis=1))
            largest = max(largest, float((np.sqrt(squares) / moduli[batch.bodies[rows]]).max()))
            if batch.pieces is not None:
                weighted = along_axes([interpolation(batch.n, n_exact).T] * dim, weighted)
            weighted *= batch.sizes[rows, None]
            terms.append(
                (batch.unknowns[rows], form.matrices(weighted, space.basis, batch.widths[rows]))
            )
    return Componentwise(integrals, terms), -float(domain.part.least(-largest))
