"""The ways to impose Dirichlet data on the surrogate boundary.

Both add `-<k d_m u, v>` to the volume terms. `Eu` is the polynomial of the face's own cell at the
closest point of the true boundary, and `g` is taken at that point too.
"""

from dataclasses import dataclass, field
from typing import ClassVar

from .._checks import as_positive


@dataclass(frozen=True)
class Nitsche:
    """The paper's form: `-<k (Eu - g), d_m v> + s <k (Eu - g), v>`, s = penalty (p+1)^2 / h.

    With `truncated`, only the part `Pu` of total degree p is extrapolated:
    `Eu = u(x) + Pu(closest) - Pu(x)`. That keeps order p+1, and avoids the spurious modes that the
    other terms of Q_p cause near sharp edges.
    """

    penalty: float = 5.0
    truncated: bool = field(default=False, kw_only=True)
    adjoint_sign: ClassVar[float] = -1.0

    def __post_init__(self) -> None:
        as_positive(self.penalty, "penalty")


@dataclass(frozen=True)
class PenaltyFree:
    """The non-symmetric form `+<k (Eu - g), d_m v>`, which needs no parameter."""

    penalty: ClassVar[float] = 0.0
    truncated: ClassVar[bool] = False
    adjoint_sign: ClassVar[float] = 1.0


Form = Nitsche | PenaltyFree
