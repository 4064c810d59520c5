"""The weak form as a list of integrals, for what is done once: matrix, diagonal and load."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import Field, Floats, Ints
from .._checks import sample
from .._grid.runs import Runs
from .._kernels.point_terms import Constant
from .._space.basis import cell_rule, face_rule, shape_functions
from .equation import Equation
from .surrogate_faces import SurrogateFaces


@dataclass(frozen=True)
class Integral:
    """A sum over points q of `weights[c, q] * test[q, i] * trial[(c,) q, j]`, for each cell c.

    `weights` has one row if it is the same for all cells. The trial functions may live on
    other cells than the test functions.
    """

    test_cells: Ints
    trial_cells: Ints
    weights: Floats
    test: Floats
    trial: Floats

    def matrices(self) -> Floats:
        """One per cell, or one for all."""
        return self.test.T * self.weights[:, None] @ self.trial


def cell_integrals(equation: Equation, cells: Runs, entries_each: int) -> Iterator[Integral]:
    """(flux, grad v) + (c u, v)"""
    space, spacing = equation.space, equation.space.domain.grid.spacing
    points, weights = cell_rule(space.dim, space.degree + 1)
    weights = weights * spacing.prod()
    slopes = np.array([shape_functions(space.basis, points, i) / h for i, h in enumerate(spacing)])
    law, size = equation.law.tensor(space.dim), space.components * slopes.shape[2]
    gradient = np.eye(space.components * space.dim).reshape(law.shape)
    test, trial = (
        np.einsum("iajb,bqn->iaqjn", t, slopes).reshape(-1, size) for t in (gradient, law)
    )
    if equation.has_reaction:
        test, trial = (np.vstack([t, shape_functions(space.basis, points)]) for t in (test, trial))
    for _, keys in cells.in_chunks(entries_each):
        factors = [equation.modulus_in(keys, points) * weights] * space.components * space.dim
        if equation.has_reaction:
            factors.append(equation.reaction_in(keys, points) * weights)
        yield Integral(keys, keys, np.hstack(np.broadcast_arrays(*factors)), test, trial)


class Trace:
    """The Gauss rule of one face of a cell, and there the basis and its outward derivative."""

    def __init__(self, equation: Equation, face: int, n_points: int | None = None) -> None:
        space, constants = equation.space, equation.constants()
        axis, outward = face // 2, 2 * (face % 2) - 1
        self.points, weights = face_rule(space.dim, n_points or space.degree + 1, face)
        self.weights = weights * constants[Constant.FACE_AREA + axis]
        self.value = shape_functions(space.basis, self.points)
        self.slope = shape_functions(space.basis, self.points, axis)
        self.slope *= outward * constants[Constant.INVERSE_H + axis]
        self.interior_penalty = constants[Constant.INTERIOR_PENALTY + axis]
        self.boundary_penalty = constants[Constant.BOUNDARY_PENALTY + axis]
        # What Eu - g is tested with.
        self.boundary_test = (
            self.boundary_penalty * self.value + constants[Constant.ADJOINT_SIGN] * self.slope
        )


def interior_face_integrals(
    equation: Equation, cells: Runs, entries_each: int
) -> Iterator[Integral]:
    """<s {k} [u] - {k d_m u}, v> - <[u], k d_m v> / 2, for the test functions of `cells`."""
    space, active = equation.space, equation.space.domain.active
    for face in range(2 * space.dim if space.kind == "dg" else 0):
        axis, outward = face // 2, 2 * (face % 2) - 1
        inside, outside = Trace(equation, face), Trace(equation, face ^ 1)
        penalised = inside.interior_penalty * inside.value
        test = np.vstack([penalised - inside.slope, penalised, inside.value])
        own = np.vstack([inside.value, inside.value, -inside.slope])
        other = np.vstack([-outside.value, -outside.value, outside.slope])
        for _, keys in (cells & active.shifted(axis, -outward)).in_chunks(entries_each):
            across = keys + outward * active.lattice.strides[axis]
            k_in = equation.modulus_in(keys, inside.points) * inside.weights / 2
            k_out = equation.modulus_in(across, outside.points) * inside.weights / 2
            yield Integral(keys, keys, np.hstack([k_in, k_out, k_in]), test, own)
            yield Integral(keys, across, np.hstack([k_in, k_out, k_out]), test, other)


def surrogate_face_integrals(
    equation: Equation, faces: SurrogateFaces, entries_each: int, only: Runs | None = None
) -> Iterator[Integral]:
    """-<k d_m u, v> + <k Eu, s v -+ d_m v>"""
    space = equation.space
    traces = [Trace(equation, face) for face in range(2 * space.dim)]
    for face, keys, shifted in faces.unbatched(entries_each, only):
        trace = traces[face]
        weights = equation.modulus_in(keys, trace.points) * trace.weights
        yield Integral(keys, keys, -weights, trace.value, trace.slope)
        yield Integral(
            keys, keys, weights, trace.boundary_test, equation.extension(trace.points, shifted)
        )


def add_source(equation: Equation, cells: Runs, source: Field, load: Floats) -> None:
    """Adds (f, v) to `load`, which is of one component."""
    space = equation.space.scalar
    points, weights = cell_rule(space.dim, space.degree + 1)
    volume = space.domain.grid.spacing.prod()
    test = shape_functions(space.basis, points) * (volume * weights)[:, None]
    for _, keys in cells.in_chunks(len(weights)):
        values = sample(source, space.domain.points_in_cells(keys, points), "The source f")
        space.numbering.add_to(load, keys, values.reshape(len(keys), -1) @ test)


def add_boundary_data(equation: Equation, faces: SurrogateFaces, data: Field, load: Floats) -> None:
    """Adds <k g, s v -+ d_m v> to `load`."""
    space = equation.space
    traces = [Trace(equation, face) for face in range(2 * space.dim)]
    for face, keys, shifted in faces.unbatched((space.degree + 1) ** space.dim):
        trace = traces[face]
        values = sample(data, space.domain.points_in_cells(keys, shifted), "The boundary value g")
        weights = equation.modulus_in(keys, trace.points) * trace.weights
        space.numbering.add_to(
            load, keys, values.reshape(len(keys), -1) * weights @ trace.boundary_test
        )
