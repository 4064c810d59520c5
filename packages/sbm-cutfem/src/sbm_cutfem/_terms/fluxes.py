"""A function's flux through the surface of pieces."""

import numpy as np

from sbm_core.backend import Equation, Floats, Ints, jets

from .._integrals.forms import forms_of
from .._integrals.surface import SurfaceRule


def conormals(equation: Equation, rule: SurfaceRule) -> Floats:
    """What gives the flux q from the gradient in the cell's coordinates."""
    k, spacing = equation.modulus, equation.space.domain.grid.spacing
    if not callable(k):
        return rule.normals * (k / spacing)
    normals = np.broadcast_to(rule.normals, rule.x.shape).reshape(-1, len(spacing)).T
    values = equation.modulus_behind(rule.columns, normals)
    return values.reshape(*rule.weights.shape, 1) * (rule.normals / spacing)


def value_and_flux(
    equation: Equation, u: Floats, strain: Floats | None, keys: Ints, rule: SurfaceRule
) -> tuple[Floats, Floats, Floats]:
    """At the rule's points in the elements `keys`, [simplex, q, component]: u, its flux, and k."""
    space, law, spacing = equation.space, equation.law, forms_of(equation).spacing
    found, pulls = jets(space, u, keys, rule.local), conormals(equation, rule) * spacing
    tensor = law.tensor(space.dim).reshape(space.components * space.dim, -1)
    stress = (found[..., 1:].reshape(-1, len(tensor)) @ tensor).reshape(found[..., 1:].shape)
    fluxes = np.vecdot(stress, pulls[:, :, None])
    if strain is not None:
        fluxes -= (
            law.thermal_pressure * pulls * jets(space.scalar, strain, keys, rule.local)[..., 0]
        )
    return found[..., 0], fluxes, np.linalg.norm(pulls, axis=2, keepdims=True) + 1e-300
