"""What the sibling packages may use, beside the exports. It may change in any release."""

from . import _simd as simd
from ._arrays import Bools, Field, Floats, Ints, chunks, distinct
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
from ._execution.threads import (
    default_threads,
    in_sequence,
    map_in_rounds,
    map_together,
    run_together,
    share_the_machine,
)
from ._grid.locator import Locator
from ._grid.partitioner import Partitioner, Window, as_partitioner, padded
from ._grid.ranks import Halo, Part
from ._grid.runs import Lattice, Runs, ramps
from ._kernels import even_odd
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
from ._operator.equation import Equation, Load, OfSolution
from ._operator.forms import Form
from ._operator.laws import DIFFUSION, AnisotropicDiffusion, Coefficients, Held, Law
from ._operator.linear_operator import MatrixFreeOperator
from ._operator.listed_terms import DefiniteInverses, SymmetricBlocks, WeightedCells
from ._operator.preconditioning import (
    CoarseLevel,
    Preconditioning,
    RefinedPreconditioning,
    Subspace,
)
from ._operator.restriction import restricted
from ._operator.thread_plan import ThreadPlan
from ._operator.weak_form import add_source, cell_integrals
from ._operator.whole_cells import WholeCells
from ._sampling.extremes import Extremes
from ._sampling.indicators import Indicators
from ._sampling.jets import jets, monomials
from ._sampling.layout import ElementPoints, Layout
from ._sampling.sampling import Samples, Sampling, Touch
from ._shifted.preconditioning import has_separate_blocks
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
