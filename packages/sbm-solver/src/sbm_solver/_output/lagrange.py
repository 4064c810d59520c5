"""A function of a space as VTK's Lagrange cells, which hold it exactly."""

import numpy as np

from sbm_core.backend import Floats, Ints, Layout, chunks, shape_functions, tensor_points

from .vtk_xml import LAGRANGE_HEXAHEDRON, LAGRANGE_QUADRILATERAL, Piece

CELL_TYPES = {2: LAGRANGE_QUADRILATERAL, 3: LAGRANGE_HEXAHEDRON}
# The order of vertices, edges, faces and interior in VTK's files before version 2.1. Along each
# axis a group of nodes is at the lower end (0), at the upper end (1), or runs between them (-).
_GROUPS = {
    2: "00 10 11 01  -0 1- -1 0-  --",
    3: "000 100 110 010 001 101 111 011  -00 1-0 -10 0-0 -01 1-1 -11 0-1 00- 10- 01- 11-  "
    "0-- 1-- -0- -1- --0 --1  ---",
}


def nodes_in_vtk_order(dim: int, degree: int) -> Ints:
    """Indices from 0 to `degree`, with shape (dim, n)."""
    along = {"0": [0], "1": [degree], "-": list(range(1, degree))}
    groups = [tensor_points([along[place] for place in group]) for group in _GROUPS[dim].split()]
    return np.hstack(groups).astype(np.int64)


def lagrange_cells(layout: Layout, u: Floats) -> Piece:
    """This rank's cells, once per piece. They share points just where they share unknowns."""
    space, dim, degree = layout.space, layout.space.dim, layout.space.degree
    nodes = nodes_in_vtk_order(dim, degree)
    lexicographic = (degree + 1) ** np.arange(dim) @ nodes
    elements = layout.elements(nodes / degree)
    to_equispaced = shape_functions(space.basis, nodes / degree).T
    points, values = np.zeros((space.n_dofs, 3)), np.empty(space.n_dofs)
    cell_to_points = np.empty(elements.shape, dtype=np.int32)
    for chunk in chunks(*elements.shape):
        dofs = (some := elements.take(chunk)).unknowns
        cell_to_points[chunk] = numbers = dofs[:, lexicographic]
        points[numbers.ravel(), :dim] = some.x.T
        values[numbers] = u[dofs] @ to_equispaced
    is_used = np.zeros(space.n_dofs, dtype=bool)
    is_used[cell_to_points] = True
    cell_to_points = (np.cumsum(is_used, dtype=np.int32) - 1)[cell_to_points]
    return Piece(points[is_used], {"u": values[is_used]}, cell_to_points, CELL_TYPES[dim])
