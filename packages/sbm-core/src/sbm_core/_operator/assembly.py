"""The sparse matrix and the diagonal of a list of integrals."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from .._arrays import Floats
from .._space.space import Space
from .weak_form import Integral


def assemble_diagonal(space: Space, integrals: Iterable[Integral]) -> Floats:
    diagonal = np.zeros(space.n_dofs)
    for integral in integrals:
        if integral.trial_cells is not integral.test_cells:
            continue
        products = integral.test * integral.trial
        if products.ndim == 2:
            local = integral.weights @ products
        else:
            local = (integral.weights[..., None] * products).sum(axis=1)
        space.numbering.add_to(diagonal, integral.test_cells, local)
    return diagonal


def assemble_matrix(space: Space, integrals: Iterable[Integral]) -> sparse.csr_array:
    rows, columns, values = [], [], []
    for integral in integrals:
        local = integral.matrices()
        i, j = np.nonzero(local.any(axis=0))  # Gauss nodes leave most DG entries exactly zero.
        rows.append(
            space.numbering.cell_to_dofs(integral.test_cells).astype(np.int32)[:, i].ravel()
        )
        columns.append(
            space.numbering.cell_to_dofs(integral.trial_cells).astype(np.int32)[:, j].ravel()
        )
        values.append(np.broadcast_to(local[:, i, j], (len(integral.test_cells), len(i))).ravel())
    if not values:  # A rank without cells.
        return sparse.csr_array((space.n_dofs, space.n_dofs))
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(space.n_dofs, space.n_dofs))
