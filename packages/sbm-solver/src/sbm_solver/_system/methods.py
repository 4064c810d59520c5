"""The methods by name, and the settings of a solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from sbm_core import Domain, Grid
from sbm_core.backend import Coefficients, DiscreteOperator, Form, Partitioner
from sbm_cutfem.backend import CutCellMethod, GhostMethod
from sbm_geometry import Shape
from sbm_geometry.backend import ShiftedMethod

from .._installation import GET_MPI
from .._problem.analyses import Buckling, Modes, Transient


class Method(Protocol):
    """The way from a shape to an operator."""

    def domain(
        self, shape: Shape, bodies: Sequence[Shape], grid: Grid, partition: Partitioner | None
    ) -> Domain: ...

    def operator(self, domain: Domain, given: Coefficients) -> DiscreteOperator: ...

    def strip_width(self, dim: int) -> float:
        """The unknowns that a cut through the boundary blocks severs, per cell of its length."""


# Each is made from the degree, the kind, the threshold and the form.
METHODS: dict[str, Callable[[int, str, float, Form | None], Method]] = {
    "sbm": ShiftedMethod,
    "cutfem": CutCellMethod,
    "paper-cutfem": GhostMethod,
}


@dataclass(frozen=True)
class Settings:
    """The arguments of `solve` that hold on every grid."""

    kind: str = "cg"
    method: str = "auto"
    threshold: float | None = None
    form: Form | None = None
    rtol: float = 1e-8
    max_iterations: int = 200
    comm: Any = None
    goals: tuple[str, ...] = ()
    comparison_rtol: float = 1e-5  # Of the estimate's solves, unless `rtol` asks for many digits.
    analysis: Transient | None = None
    spectra: tuple[Modes | Buckling, ...] = ()
    sensitivities: tuple[str, ...] = ()
    is_one_of_many: bool = False  # Then it keeps its factors, and estimates only the goals.
    accuracy_in_time: float = 1e-4  # Of the solution's span.

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else int(self.comm.rank)

    @property
    def asked(self) -> str:
        """The name of the method, or "auto" if no argument decides it."""
        has_sbm_argument = self.kind == "dg" or self.threshold is not None or self.form is not None
        return "sbm" if self.method == "auto" and has_sbm_argument else self.method

    def make_method(self, name: str, degree: int) -> Method:
        threshold = 0.5 if self.threshold is None else self.threshold
        return METHODS[name](degree, self.kind, threshold, self.form)

    def partition(self) -> Partitioner | None:
        if self.comm is None:
            return None
        try:
            from sbm_parallel import Partition
        except ImportError as error:
            raise ImportError(f"comm= needs the package sbm-parallel. {GET_MPI}") from error
        return Partition(self.comm)
