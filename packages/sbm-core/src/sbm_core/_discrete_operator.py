"""A discretisation as users meet it: a SciPy operator, with checks of what they pass in."""

from collections.abc import Callable
from typing import Literal

from numpy.typing import ArrayLike
from scipy import sparse

from ._arrays import Field, Floats
from ._operator.discretisation import Discretisation
from ._operator.equation import Load
from ._operator.linear_operator import MatrixFreeOperator
from ._operator.preconditioning import Preconditioning
from ._sampling.indicators import Indicators
from ._sampling.layout import Layout
from ._sampling.sampling import Integrand, Sampling


class DiscreteOperator(MatrixFreeOperator):
    """Subclasses check their arguments, and set what each part of the solver asks of a method."""

    discretisation: Discretisation
    preconditioning: Preconditioning
    sampling: Sampling
    indicators = Indicators()

    @property
    def layout(self) -> Layout:
        return Layout(self.space)

    @property
    def path(self) -> Literal["constant", "general"]:
        """Which kernels the uncut cells run."""
        return "general" if self.discretisation.variant.general else "constant"

    def __repr__(self) -> str:
        form = self.discretisation.equation.form
        return f"{type(self).__name__}({self.space}, {form}, {self.path} path, {self.lanes} lanes)"

    def _apply(self, u: Floats, out: Floats) -> None:
        self.discretisation.apply(u, out)

    def rhs(self, f: Field = 0.0, g: Field = 0.0, flux: Field = 0.0) -> Floats:
        """The right-hand side for the source `f`, and `g` and `flux` on the boundary."""
        return self.discretisation.load(Load(f, g, flux))

    def diagonal(self) -> Floats:
        """The diagonal of the matrix, computed without the matrix."""
        return self.discretisation.diagonal()

    def assemble(self) -> sparse.csr_array:
        """The operator as a sparse matrix, for checks and direct solvers.

        On a distributed domain it holds the terms of this rank's cells, in this rank's numbering.
        """
        return self.discretisation.assemble()

    def integrate(self, u: ArrayLike, integrand: Integrand) -> float:
        """The integral of `integrand(x, u(x))` over the true domain."""
        if not callable(integrand):
            raise TypeError(f"integrand must be a function of (x, u), got {integrand!r}.")
        return self.sampling.integral(self.space.numbering.with_ghosts(u), integrand)

    def _terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        return self.discretisation.terms()

    def memory(self) -> dict[str, int]:
        """Bytes held, besides vectors: for "cells", for "boundary" data and "coefficients"."""
        sizes = self.discretisation.memory()
        sizes["cells"] += self.space.domain.active.nbytes + self.space.numbering.line_starts.nbytes
        return {name: sizes[name] for name in ("cells", "boundary", "coefficients")}
