"""The load of a thermal strain in the volume."""

import numpy as np

from sbm_core.backend import Equation, Floats, Ints, Runs, cell_rule, gauss_rule

from .._integrals.legendre import along_axes


def add_strain(
    equation: Equation, elements: Ints, weights: Floats, strain: Floats, out: Floats
) -> None:
    """The stress that it would cause, against div v. The Gauss `weights` include the modulus."""
    space, law, widths = equation.space, equation.law, equation.space.domain.widths(elements)
    points = gauss_rule(round(weights.shape[1] ** (1 / space.dim)))[0]
    values, slopes = space.basis.values(points), space.basis.derivatives(points)
    nodal = strain[space.scalar.numbering.cell_to_dofs(elements)]
    pressures = along_axes([values] * space.dim, nodal) * weights
    pressures *= law.thermal_pressure * widths.prod(axis=1, keepdims=True)
    loads = [
        along_axes([slopes.T if a == axis else values.T for a in range(space.dim)], pressures)
        for axis in range(space.dim)
    ]
    turned = space.domain.along_coordinates(np.dstack(loads) / widths[:, None])
    space.numbering.add_to(out, elements, turned.swapaxes(1, 2).reshape(len(elements), -1))


def add_whole_strain(equation: Equation, cells: Runs, strain: Floats, out: Floats) -> None:
    points, weights = cell_rule(equation.space.dim, equation.space.degree + 1)
    for _, keys in cells.in_chunks(len(weights)):
        add_strain(equation, keys, equation.modulus_in(keys, points) * weights, strain, out)
