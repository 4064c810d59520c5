"""The matrix-free shifted boundary operator."""

from typing import Literal

from .._arrays import Field
from .._discrete_operator import DiscreteOperator
from .._operator.equation import Equation
from .._operator.forms import Form, Nitsche
from .._space.space import Space
from .discretisation import ShiftedDiscretisation
from .preconditioning import ShiftedPreconditioning
from .sampling import ShiftedSampling


class SBMOperator(DiscreteOperator):
    """-div(conductivity grad u) + reaction u, with Dirichlet data shifted by `form`.

    The operator is neither symmetric nor definite. The coefficients are numbers or functions of
    position. DG penalises jumps with `interior_penalty * (p+1)^2 / h`.

    `u = g` holds at the boundary points where `dirichlet` is true, by default at all of them. At
    the others `conductivity du/dn + robin u = flux` holds. Marking those with zero flux as
    `insulated` makes them tight even at sharp edges.

    `path="auto"` takes the faster Kronecker kernels if both coefficients are numbers, and
    `path="general"` always takes the paper's Algorithms 1 and 2. `lanes` is the SIMD width, 2, 4
    or 8; by default the processor's. Large problems run on `threads`; by default on
    `NUMBA_NUM_THREADS`, or on one per MPI rank.
    """

    discretisation: ShiftedDiscretisation

    def __init__(
        self,
        space: Space,
        form: Form = Nitsche(),  # noqa: B008 (immutable)
        *,
        conductivity: Field = 1.0,
        reaction: Field = 0.0,
        dirichlet: Field = True,
        robin: Field = 0.0,
        insulated: Field = False,
        interior_penalty: float = 1.0,
        path: Literal["auto", "general"] = "auto",
        lanes: int | None = None,
        threads: int | None = None,
    ) -> None:
        equation = Equation(
            space, form, conductivity, reaction, interior_penalty, dirichlet, robin, insulated
        )
        super().__init__(space, lanes, threads)
        self.form = form
        self.discretisation = ShiftedDiscretisation(equation, path, self.lanes, self.threads)
        self.preconditioning = ShiftedPreconditioning(self.discretisation)
        self.sampling = ShiftedSampling(self.discretisation)
