"""A function's flux through the surface of pieces."""

import numpy as np

from sbm_core.backend import Equation, Floats, Ints, jets

from .._integrals.surface import SurfaceRule


def conormals(equation: Equation, rule: SurfaceRule) -> Floats:
    """The modulus times the normal, which gives the flux q from the gradient."""
    if not callable(k := equation.modulus):
        return rule.normals * k
    normals = np.broadcast_to(rule.normals, rule.x.shape).reshape(-1, rule.x.shape[2]).T
    values = equation.modulus_behind(rule.columns, normals)
    return values.reshape(*rule.weights.shape, 1) * rule.normals


def value_and_flux(
    equation: Equation, u: Floats, strain: Floats | None, keys: Ints, rule: SurfaceRule
) -> tuple[Floats, Floats, Floats]:
    """At the rule's points in the elements `keys`, [simplex, q, component]: u, its flux, and k."""
    space, law = equation.space, equation.law
    found, pulls = jets(space, u, keys, rule.local), conormals(equation, rule)
    tensor = law.tensor(space.dim).reshape(space.components * space.dim, -1)
    stress = (found[..., 1:].reshape(-1, len(tensor)) @ tensor).reshape(found[..., 1:].shape)
    fluxes = np.vecdot(stress, pulls[:, :, None])
    if strain is not None:
        fluxes -= (
            law.thermal_pressure * pulls * jets(space.scalar, strain, keys, rule.local)[..., 0]
        )
    return found[..., 0], fluxes, np.linalg.norm(pulls, axis=2, keepdims=True) + 1e-300
