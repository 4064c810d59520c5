"""The numbers and coefficient functions of one discrete equation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Field, Floats, Ints
from .._checks import as_number, as_positive, format_point, sample, sample_where
from .._kernels.point_terms import Constant
from .._kernels.variant import Variant
from .._space.basis import low_order_modes, shape_functions, to_low_order
from .._space.space import Space
from .forms import Form
from .laws import DIFFUSION, Held, Law

_ULPS_INSIDE = 16


def _holds(where: Field, x: Floats, name: str) -> Bools:
    return sample(where if callable(where) else float(where), x, name) != 0


@dataclass(frozen=True, eq=False)
class OfSolution:
    """A datum that is a `function` of points (dim, n), and of the values of a scalar `u` there.

    Only a method knows which element holds at a point, so the datum cannot be sampled by position.
    """

    function: Callable[[Floats, Floats], Floats]
    u: Floats
    has_position: bool

    def __call__(self, x: Floats) -> Floats:
        raise TypeError('Data that depend on the solution need method="cutfem".')


class Load(NamedTuple):
    """The data of the right-hand side: in the domain, at Dirichlet points, and at the others.

    On a domain of several bodies, `body_sources` may give each its own in place of `source`.
    `strain` is the thermal strain, as a function of the scalar space.

    A nonlinear problem has on this side all that its operator lacks: for each body its
    `added_sources` and its `added_moduli`, or None, and among the fluxes some `OfSolution`.
    """

    source: Field = 0.0
    value: Field = 0.0
    flux: Field = 0.0
    body_sources: tuple[Field | tuple[Field, ...], ...] = ()
    strain: Floats | None = None
    added_sources: tuple[OfSolution | None, ...] = ()
    added_moduli: tuple[OfSolution | None, ...] = ()


@dataclass(frozen=True)
class Equation:
    """-div(modulus law(grad u)) + reaction u on `space`, with the boundary terms of `form`.

    The modulus is a conductivity, or Young's modulus, say. Only the former may vary, so messages
    call it that. `held` has an entry for each region of the boundary, or none if all is held. So
    have `springs`, if there are any: their stiffness per area, along the normal and across it.
    """

    space: Space
    form: Form
    modulus: Field
    reaction: Field
    interior_penalty: float
    dirichlet: Field = True
    robin: Field = 0.0
    insulated: Field = False
    law: Law = DIFFUSION
    held: tuple[Held, ...] = ()
    reserve: float = 1.0
    springs: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.space, Space):
            raise TypeError(
                f"The operator needs a Space, got {type(self.space).__name__}. "
                "Make one with Space(domain, degree)."
            )
        if not isinstance(self.form, Form):
            raise TypeError(f"form must be Nitsche(...) or PenaltyFree(), got {self.form!r}.")
        if not callable(self.modulus):
            as_positive(self.modulus, "conductivity")
        if not callable(self.reaction):
            as_number(self.reaction, "reaction")
        as_positive(self.interior_penalty, "interior_penalty")
        if not (callable(self.dirichlet) or isinstance(self.dirichlet, bool)):
            raise TypeError(
                "dirichlet must be True, False or a function of position that says where, got "
                f"{self.dirichlet!r}. The boundary values go to rhs(f, g)."
            )

    def conditions(self, x: Floats) -> tuple[Bools, Floats]:
        """Which boundary points have Dirichlet data, and the Robin coefficient at the others."""
        is_dirichlet = _holds(self.dirichlet, x, "dirichlet")
        robin = sample_where(self.robin, x, ~is_dirichlet, "The Robin coefficient")
        if robin.min(initial=0) < 0:
            raise ValueError(
                f"The Robin coefficient is {robin.min():g} at x = "
                f"{format_point(x[:, robin.argmin()])}. It must not be negative."
            )
        return is_dirichlet, robin

    def given_or(self, x: Floats, given: Field, computed: Floats) -> Floats:
        """At boundary points, the `given` values where Dirichlet data hold, else the `computed`."""
        return np.where(_holds(self.dirichlet, x, "dirichlet"), sample(given, x, "g"), computed)

    def is_insulated(self, x: Floats) -> Bools:
        return _holds(self.insulated, x, "insulated")

    @property
    def has_reaction(self) -> bool:
        return callable(self.reaction) or self.reaction != 0

    def on_coarse_level(self, space: Space) -> "Equation":
        """On `space`, and without a negative reaction, which the coarse levels could not bear."""
        reaction = self.reaction
        positive = (lambda x: np.abs(reaction(x))) if callable(reaction) else abs(reaction)
        return replace(self, space=space, reaction=positive)

    def variant(self, path: str) -> Variant:
        """What the kernels must know at compile time."""
        if path not in ("auto", "general"):
            raise ValueError(f'path must be "auto" or "general", got {path!r}.')
        general = path == "general" or callable(self.modulus) or callable(self.reaction)
        general |= bool(couplings := self.law.couplings(self.space.dim))
        return Variant(
            self.space.dim,
            self.space.degree,
            self.space.kind,
            general=general,
            modulus_varies=callable(self.modulus),
            reaction_varies=callable(self.reaction),
            has_reaction=general and self.has_reaction,
            truncated=bool(self.form.truncated),
            components=self.space.components,
            couplings=couplings,
        )

    def constants(self) -> Floats:
        """See `Constant`. A coefficient that varies is left at zero."""
        spacing = self.space.domain.grid.spacing
        penalty_scale = (self.space.degree + 1) ** 2 / spacing
        constants, axes = np.zeros(Constant.LAW_FACTORS), self.space.domain.axes
        for first, values in {
            Constant.MODULUS: 0 if callable(self.modulus) else self.modulus,
            Constant.REACTION: 0 if callable(self.reaction) else self.reaction,
            Constant.VOLUME: spacing.prod(),
            Constant.ADJOINT_SIGN: self.form.adjoint_sign,
            Constant.INVERSE_H: 1 / spacing,
            Constant.FACE_AREA: spacing.prod() / spacing,
            Constant.INTERIOR_PENALTY: self.interior_penalty * penalty_scale,
            Constant.BOUNDARY_PENALTY: self.form.penalty * penalty_scale,
            Constant.AXES: 0 if axes is None else np.pad(axes, (0, 3 - len(axes))).ravel(),
        }.items():
            constants[first : first + np.size(values)] = values
        return np.r_[constants, [factor for factor, _ in self.law.terms(self.space.dim)]]

    def extension(self, feet: Floats, shifted: Floats) -> Floats:
        """Eu for each basis function, at points (dim, n) shifted to (dim, n_cells, n)."""
        basis = self.space.basis
        if not self.form.truncated:
            return shape_functions(basis, shifted)
        change = low_order_modes(basis, shifted) - low_order_modes(basis, feet)
        return shape_functions(basis, feet) + change @ to_low_order(basis, self.space.dim)

    def modulus_in(self, cells: Ints, points: Floats) -> Floats:
        """Values (n_cells, n) at reference points (dim, n); shape (1, 1) for a constant.

        Points on a face move just inside, so that a jump on that face is seen from the cell.
        """
        if not callable(self.modulus):
            return np.full((1, 1), self.modulus, dtype=np.float64)
        grid = self.space.domain.grid
        margin = self._just_inside() / grid.spacing[:, None]
        x = self.space.domain.points_in_cells(cells, np.clip(points, margin, 1 - margin))
        return self.modulus_at(x).reshape(len(cells), points.shape[1])

    def modulus_behind(self, x: Floats, normals: Floats) -> Floats:
        """Samples the modulus just inside boundary points, in case it jumps there."""
        return self.modulus_at(x - self._just_inside() * normals)

    def _just_inside(self) -> Floats:
        grid = self.space.domain.grid
        return _ULPS_INSIDE * np.spacing(np.abs([grid.lower, grid.upper]).max(axis=0))[:, None]

    def modulus_at(self, x: Floats) -> Floats:
        values = sample(self.modulus, x, "conductivity")
        if values.min(initial=1) <= 0:
            raise ValueError(
                f"conductivity is {values.min():g} at x = {format_point(x[:, values.argmin()])}. "
                "It must be positive in the shape and up to a cell beyond it."
            )
        return values

    def reaction_in(self, cells: Ints, points: Floats) -> Floats:
        """Shaped like `modulus_in`."""
        if not callable(self.reaction):
            return np.full((1, 1), self.reaction, dtype=np.float64)
        x = self.space.domain.points_in_cells(cells, points)
        return sample(self.reaction, x, "reaction").reshape(len(cells), points.shape[1])
