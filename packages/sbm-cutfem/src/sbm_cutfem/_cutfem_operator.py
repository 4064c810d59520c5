"""The matrix-free operator of both CutFEM methods. The domain of its space says which."""

from collections.abc import Sequence
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from sbm_core import Nitsche, Space
from sbm_core.backend import (
    DIFFUSION,
    Coefficients,
    DiscreteOperator,
    Equation,
    Field,
    Floats,
    Form,
    as_number,
)

from ._indicators.indicators import PieceIndicators
from ._levels.discretisation import TreeDiscretisation
from ._levels.domain import TreeDomain
from ._levels.errors.indicators import TreeIndicators
from ._levels.preconditioning import TreePreconditioning
from ._paper.discretisation import GhostDiscretisation
from ._paper.ghost_faces import default_gammas
from ._paper.preconditioning import GhostPreconditioning
from ._paper.quadrature.cut_domain import CutDomain
from ._paper.sampling import GhostSampling
from ._pieces.domain import PieceDomain
from ._sampling.sampling import PieceSampling
from ._terms.discretisation import PieceDiscretisation
from ._terms.preconditioning import PiecePreconditioning


class CutFEMOperator(DiscreteOperator):
    """-div(conductivity grad u) + reaction u on the true domain, as a symmetric operator.

    `u = g` holds, by Nitsche's method, at the boundary points where `dirichlet` is true. At the
    others `conductivity du/dn + robin u = flux` holds.

    Each face between a cut cell and an active one penalises the jump of derivative k = 1..p with
    `gamma h^(2k-1) / (k!)^2`. `ghost_penalty` is gamma, or one gamma for each k; by default they
    are 4^-k, and 10^-k / 4 from degree 7 on.

    On the space of a solution that `solve` found with cut cells, it is that solution's operator.
    Nitsche's penalty is then fitted to each piece, and there is no ghost penalty.

    `path`, `lanes` and `threads` are those of `SBMOperator`.
    """

    def __init__(
        self,
        space: Space,
        form: Nitsche = Nitsche(),  # noqa: B008 (immutable)
        *,
        ghost_penalty: float | Sequence[float] | None = None,
        conductivity: Field = 1.0,
        reaction: Field = 0.0,
        dirichlet: Field = True,
        robin: Field = 0.0,
        path: Literal["auto", "general"] = "auto",
        lanes: int | None = None,
        threads: int | None = None,
    ) -> None:
        check_form_and_kind(form, getattr(space, "kind", "cg"))
        equation = Equation(space, form, conductivity, reaction, 1.0, dirichlet, robin)
        if not isinstance(domain := space.domain, CutDomain | PieceDomain):
            raise TypeError(
                "CutFEMOperator needs a space on cut_domain(shape, grid). For a surrogate domain, "
                "use SBMOperator."
            )
        super().__init__(space, lanes, threads)
        self.form, self.ghost_penalty = form, _as_gammas(ghost_penalty, space.degree)
        if isinstance(domain, PieceDomain):
            bodies = [conductivity] * domain.n_bodies, [DIFFUSION] * domain.n_bodies
            self._on_pieces(equation, Coefficients(*bodies, dirichlet, robin), path)
            return
        self.discretisation = GhostDiscretisation(
            equation, domain, self.ghost_penalty, path, self.lanes, self.threads
        )
        self.preconditioning = GhostPreconditioning(self.discretisation)
        self.sampling = GhostSampling(self.discretisation)

    @classmethod
    def _of_bodies(cls, space: Space, form: Nitsche, given: Coefficients) -> "CutFEMOperator":
        """The operator for any law on pieces, which the public arguments cannot state."""
        operator = object.__new__(cls)
        DiscreteOperator.__init__(operator, space, None, None)
        operator.form, operator.ghost_penalty = form, default_gammas(space.degree)
        data = given.moduli[0], given.reaction, 1.0, given.dirichlet, given.robin
        more = given.laws[0], given.held, given.reserve, given.springs
        equation = Equation(space, form, *data, False, *more)
        cls._on_pieces(operator, equation, given, "auto")
        return operator

    def _on_pieces(self, equation: Equation, coefficients: Coefficients, path: str) -> None:
        domain = cast(PieceDomain, self.space.domain)
        given = equation, domain, path, self.lanes, self.threads, coefficients
        pieces: PieceDiscretisation
        if isinstance(domain, TreeDomain):
            pieces = TreeDiscretisation(*given)
            self.preconditioning, self.indicators = (
                TreePreconditioning(pieces),
                TreeIndicators(pieces),
            )
        else:
            pieces = PieceDiscretisation(*given)
            self.preconditioning, self.indicators = (
                PiecePreconditioning(pieces),
                PieceIndicators(pieces),
            )
        self.discretisation, self.sampling = pieces, PieceSampling(pieces)

    def _rmatvec(self, x: Floats) -> Floats:
        return self.matvec(x)

    def l2_error(self, u: ArrayLike, exact: Field) -> float:
        """The L2 norm of `u - exact` over the true domain."""
        return self.sampling.l2_error(self.space.numbering.with_ghosts(u), exact)


def check_form_and_kind(form: Form, kind: str) -> Nitsche:
    if kind != "cg":
        raise ValueError('CutFEM has continuous elements only. Use kind="cg", or SBM.')
    if not isinstance(form, Nitsche):
        raise TypeError(f"CutFEM's form must be Nitsche(penalty=...), got {form!r}.")
    return form


def _as_gammas(ghost_penalty: float | Sequence[float] | None, degree: int) -> tuple[float, ...]:
    if ghost_penalty is None:
        return default_gammas(degree)
    given = np.array(ghost_penalty, dtype=object)
    if given.shape not in ((), (degree,)):
        raise ValueError(
            f"ghost_penalty must be one number, or {degree} of them, one for each derivative "
            f"order up to the degree. Got {ghost_penalty!r}."
        )
    gammas = tuple(as_number(gamma, "ghost_penalty") for gamma in np.broadcast_to(given, degree))
    if min(gammas) < 0:
        raise ValueError(f"ghost_penalty must not be negative, got {ghost_penalty!r}.")
    return gammas
