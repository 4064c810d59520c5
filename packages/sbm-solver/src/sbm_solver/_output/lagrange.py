"""A function of a space as VTK's Lagrange cells, which hold it exactly."""

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats, Ints, shape_functions, tensor_points

from .vtk_xml import LAGRANGE_HEXAHEDRON, LAGRANGE_QUADRILATERAL, Piece

# VTK's order of vertices, edges, faces and interior. Along each axis a group of nodes is at the
# lower end (0), at the upper end (1), or runs between them (-).
_GROUPS = {
    2: "00 10 11 01  -0 1- -1 0-  --",
    3: "000 100 110 010 001 101 111 011  -00 1-0 -10 0-0 -01 1-1 -11 0-1 00- 10- 11- 01-  "
    "0-- 1-- -0- -1- --0 --1  ---",
}


def _nodes_in_vtk_order(dim: int, degree: int) -> Ints:
    """Indices from 0 to `degree`, with shape (dim, n)."""
    along = {"0": [0], "1": [degree], "-": list(range(1, degree))}
    groups = [tensor_points([along[place] for place in group]) for group in _GROUPS[dim].split()]
    return np.hstack(groups).astype(np.int64)


def lagrange_cells(space: Space, u: Floats) -> Piece:
    """The cells that this rank owns. They share points just where they share unknowns."""
    dim, degree, owned = space.dim, space.degree, space.domain.owned
    nodes = _nodes_in_vtk_order(dim, degree)
    lexicographic = (degree + 1) ** np.arange(dim) @ nodes
    to_equispaced = shape_functions(space.basis, nodes / degree).T
    unknowns = space.numbering.unknowns_of(owned)
    points, values = np.zeros((len(unknowns), 3)), np.empty(len(unknowns))
    cell_to_points = np.empty((len(owned), nodes.shape[1]), dtype=np.int32)
    for chunk, cells in owned.in_chunks(nodes.shape[1]):
        dofs = space.numbering.cell_to_dofs(cells)
        numbers = unknowns.ranks(dofs[:, lexicographic].ravel())
        cell_to_points[chunk] = numbers.reshape(dofs.shape)
        points[numbers, :dim] = space.domain.points_in_cells(cells, nodes / degree).T
        values[numbers] = (u[dofs] @ to_equispaced).ravel()
    cell_type = LAGRANGE_QUADRILATERAL if dim == 2 else LAGRANGE_HEXAHEDRON
    return Piece(points, values, cell_to_points, cell_type)
