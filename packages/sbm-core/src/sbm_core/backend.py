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
from ._discrete_operator import DiscreteOperator
from ._execution.jit import inlined, inner, jit
from ._execution.memory import available_memory, require_memory
from ._execution.threads import in_sequence, map_together, run_together
from ._grid.locator import Locator
from ._grid.partitioner import Partitioner, Window, as_partitioner, padded
from ._grid.ranks import Halo, Part
from ._grid.runs import Lattice, Runs, ramps
from ._kernels.even_odd import dot, fold, fold_rows, multiply, unfold
from ._kernels.tables import Lines
from ._kernels.tensor import Tensor
from ._kernels.variant import Variant
from ._operator.blocks import BoundaryBlocks, CellMatrices, Elements, Joints, SeparateBlocks
from ._operator.discretisation import (
    Discretisation,
    Freedom,
    Islands,
    whole_cell_diagonal,
    whole_cell_matrices,
)
from ._operator.equation import Equation, Load
from ._operator.forms import Form
from ._operator.laws import DIFFUSION, Coefficients, Held, Law
from ._operator.linear_operator import MatrixFreeOperator
from ._operator.listed_terms import SymmetricBlocks, WeightedCells
from ._operator.preconditioning import CoarseLevel, Preconditioning
from ._operator.thread_plan import ThreadPlan
from ._operator.weak_form import add_source, cell_integrals
from ._operator.whole_cells import WholeCells
from ._sampling.extremes import Extremes
from ._sampling.indicators import Indicators
from ._sampling.jets import jets, monomials
from ._sampling.layout import ElementPoints, Layout
from ._sampling.sampling import Samples, Sampling, Touch
from ._shifted.preconditioning import has_separate_blocks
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
    tensor_product,
)
from ._space.numbering import Numbering
from ._space.space import check_element
from ._space.transfer import Transfer

__all__ = [
    "DIFFUSION",
    "Basis",
    "Bools",
    "BoundKernel",
    "BoundaryBlocks",
    "Buffer",
    "CellMatrices",
    "CoarseLevel",
    "Coefficients",
    "DiscreteOperator",
    "Discretisation",
    "Doubles",
    "ElementPoints",
    "Elements",
    "Equation",
    "Extremes",
    "Field",
    "Floats",
    "Form",
    "Freedom",
    "Halo",
    "Held",
    "Index",
    "Indicators",
    "Int",
    "Integers",
    "Ints",
    "Islands",
    "Joints",
    "Kernel",
    "Lattice",
    "Law",
    "Layout",
    "Lines",
    "Load",
    "Locator",
    "MatrixFreeOperator",
    "Numbering",
    "Part",
    "Partitioner",
    "Preconditioning",
    "Runs",
    "Samples",
    "Sampling",
    "SeparateBlocks",
    "SymmetricBlocks",
    "Tensor",
    "ThreadPlan",
    "Touch",
    "Transfer",
    "Variant",
    "Vec",
    "WeightedCells",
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
    "cell_integrals",
    "cell_rule",
    "check_element",
    "chunks",
    "deinterleave",
    "dot",
    "face_rule",
    "fold",
    "fold_rows",
    "format_point",
    "gauss_rule",
    "has_separate_blocks",
    "in_sequence",
    "inlined",
    "inner",
    "jets",
    "jit",
    "lanes",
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
    "run_together",
    "sample",
    "sample_where",
    "shape_functions",
    "splat",
    "tensor_points",
    "tensor_product",
    "unfold",
    "whole_cell_diagonal",
    "whole_cell_matrices",
]
