"""The matrix-free CutFEM operator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sbm_core import Nitsche, Space
from sbm_core.backend import DiscreteOperator, Equation, Field, Floats, Held, Materials, as_number

from ._paper.discretisation import GhostDiscretisation
from ._paper.ghost_faces import default_gammas
from ._paper.quadrature.cut_domain import CutDomain
from ._pieces.domain import PieceDomain
from ._terms.discretisation import MomentDiscretisation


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

    _materials: Materials | None = None
    _held: tuple[Held, ...] = ()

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
        if not isinstance(form, Nitsche):
            raise TypeError(f"CutFEM's form must be Nitsche(penalty=...), got {form!r}.")
        equation = Equation(space, form, conductivity, reaction, 1.0, dirichlet, robin)
        if self._materials:
            equation = replace(equation, law=self._materials.laws[0], held=self._held)
        if not isinstance(space.domain, CutDomain | PieceDomain):
            raise TypeError(
                "CutFEMOperator needs a space on cut_domain(shape, grid). For a surrogate domain, "
                "use SBMOperator."
            )
        if space.kind != "cg":
            raise ValueError('CutFEMOperator needs continuous elements. Use Space(..., kind="cg").')
        super().__init__(space, lanes, threads)
        self.form, self.ghost_penalty = form, _as_gammas(ghost_penalty, space.degree)
        settings = path, self.lanes, self.threads
        if isinstance(space.domain, PieceDomain):
            self.discretisation = MomentDiscretisation(
                equation, space.domain, *settings, self._materials
            )
        else:
            self.discretisation = GhostDiscretisation(
                equation, space.domain, self.ghost_penalty, *settings
            )

    def _rmatvec(self, x: Floats) -> Floats:
        return self.matvec(x)

    def l2_error(self, u: ArrayLike, exact: Field) -> float:
        """The L2 norm of `u - exact` over the true domain."""
        return self.discretisation.l2_error(self.space.numbering.with_ghosts(u), exact)


class AssemblyOperator(CutFEMOperator):
    """With a material for each body of the domain, and for each region what it holds."""

    def __init__(
        self,
        materials: Materials,
        held: tuple[Held, ...],
        space: Space,
        form: Nitsche,
        **options: Any,
    ) -> None:
        self._materials, self._held = materials, held
        super().__init__(space, form, **options)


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
