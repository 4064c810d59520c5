"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._arrays import Bools, Field, Floats, Ints, chunks
from ._checks import (
    as_coordinates,
    as_integer,
    as_number,
    as_points,
    as_positive,
    as_vector,
    format_point,
    sample,
    sample_where,
)
from ._data.bodies import Materials, Touch, by_bodies
from ._data.laws import DIFFUSION, AlongNormal, Data, Held, Hooke, Law, fields_of, is_zero
from ._data.regions import Enclosable, Enclosure, OnPatches, Piecewise, Regions, Where, holds_at
from ._data.rough_cells import Boxes, rough_boxes
from ._execution.jit import inlined, inner, jit
from ._execution.memory import available_memory, require_memory
from ._execution.threads import in_sequence, map_together, run_together
from ._grid.grid import longest_side
from ._grid.locator import Locator
from ._grid.partitioner import Partitioner, Window, as_partitioner, padded
from ._grid.ranks import Halo, Part
from ._grid.runs import Lattice, Runs, ramps
from ._kernels.even_odd import dot, fold, fold_rows, multiply, unfold
from ._kernels.tables import Lines
from ._kernels.tensor import Tensor
from ._kernels.variant import Variant
from ._operator.blocks import BoundaryBlocks, CellMatrices, Elements, Joints, SeparateBlocks
from ._operator.discrete_operator import DiscreteOperator
from ._operator.discretisation import (
    CoarseLevel,
    Discretisation,
    ElementPoints,
    Freedom,
    Islands,
    Samples,
    whole_cell_diagonal,
    whole_cell_matrices,
    whole_cell_samples,
)
from ._operator.equation import Equation, Load
from ._operator.extremes import Extremes, Given
from ._operator.forms import Form
from ._operator.linear_operator import MatrixFreeOperator
from ._operator.listed_terms import SymmetricBlocks, WeightedCells
from ._operator.thread_plan import ThreadPlan
from ._operator.weak_form import add_source, cell_integrals
from ._operator.whole_cells import WholeCells
from ._shifted.discretisation import has_separate_blocks
from ._simd import (
    Buffer,
    Doubles,
    Index,
    Int,
    Integers,
    Vec,
    deinterleave,
    lanes,
    lookup,
    lookup_integers,
    loop,
    splat,
)
from ._simd.compiler import BoundKernel, Kernel
from ._space.basis import (
    Basis,
    cell_rule,
    face_rule,
    gauss_rule,
    nodal_basis,
    shape_functions,
    tensor_points,
)
from ._space.jets import jets, monomials
from ._space.numbering import Numbering
from ._space.space import check_element
from ._space.transfer import Transfer
from ._space.vector_space import with_components

__all__ = [
    "DIFFUSION",
    "AlongNormal",
    "Basis",
    "Bools",
    "BoundKernel",
    "BoundaryBlocks",
    "Boxes",
    "Buffer",
    "CellMatrices",
    "CoarseLevel",
    "Data",
    "DiscreteOperator",
    "Discretisation",
    "Doubles",
    "ElementPoints",
    "Elements",
    "Enclosable",
    "Enclosure",
    "Equation",
    "Extremes",
    "Field",
    "Floats",
    "Form",
    "Freedom",
    "Given",
    "Halo",
    "Held",
    "Hooke",
    "Index",
    "Int",
    "Integers",
    "Ints",
    "Islands",
    "Joints",
    "Kernel",
    "Lattice",
    "Law",
    "Lines",
    "Load",
    "Locator",
    "Materials",
    "MatrixFreeOperator",
    "Numbering",
    "OnPatches",
    "Part",
    "Partitioner",
    "Piecewise",
    "Regions",
    "Runs",
    "Samples",
    "SeparateBlocks",
    "SymmetricBlocks",
    "Tensor",
    "ThreadPlan",
    "Touch",
    "Transfer",
    "Variant",
    "Vec",
    "WeightedCells",
    "Where",
    "WholeCells",
    "Window",
    "add_source",
    "as_coordinates",
    "as_integer",
    "as_number",
    "as_partitioner",
    "as_points",
    "as_positive",
    "as_vector",
    "available_memory",
    "by_bodies",
    "cell_integrals",
    "cell_rule",
    "check_element",
    "chunks",
    "deinterleave",
    "dot",
    "face_rule",
    "fields_of",
    "fold",
    "fold_rows",
    "format_point",
    "gauss_rule",
    "has_separate_blocks",
    "holds_at",
    "in_sequence",
    "inlined",
    "inner",
    "is_zero",
    "jets",
    "jit",
    "lanes",
    "longest_side",
    "lookup",
    "lookup_integers",
    "loop",
    "map_together",
    "monomials",
    "multiply",
    "nodal_basis",
    "padded",
    "ramps",
    "require_memory",
    "rough_boxes",
    "run_together",
    "sample",
    "sample_where",
    "shape_functions",
    "splat",
    "tensor_points",
    "unfold",
    "whole_cell_diagonal",
    "whole_cell_matrices",
    "whole_cell_samples",
    "with_components",
]
