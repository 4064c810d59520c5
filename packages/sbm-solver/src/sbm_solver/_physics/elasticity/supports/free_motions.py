"""Parts that their supports leave free to move: refused, or if their loads balance, steadied."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from sbm_core.backend import DiscreteOperator, Field, Floats, Freedom, Ints, Load, format_point
from sbm_cutfem.backend import PieceDiscretisation, PieceSampling

from ...._problem.problem import Problem
from ..loads.boundary_data import ElasticBoundary
from .rigid import Frame, Supported, described, free_motions, left_over

# Of the sum of the loads' sizes. Less may be the quadrature's doing.
_BALANCED = 1e-3
_RESISTED = 1e-9  # Of a pin's stiffness. What resists a motion less is round-off.


class _Loose(NamedTuple):
    """The `unknowns` of an island here, and at them each free motion's values and mass."""

    unknowns: Ints
    values: Floats
    masses: Floats
    inverse: Floats  # Of the products of those two.


class FreeMotions:
    """There is one of the `notes` if anything is free. All ranks use it together."""

    def __init__(self, operator: DiscreteOperator, boundary: ElasticBoundary) -> None:
        self._discretisation = discretisation = operator.discretisation
        self._space, self._part = operator.space, operator.space.domain.part
        self._operator = operator
        self._slides = None in boundary.held or any(any(k) and not all(k) for k in boundary.springs)
        self._islands = islands = discretisation.islands()
        self._grid = operator.layout.coarsest
        self._loose: list[_Loose] = []
        self._freedoms: list[tuple[str, Floats, Frame]] = []
        self.notes: list[str] = []
        sampling, law = cast(PieceSampling, operator.sampling), discretisation.equation.law
        supports: list[Supported] = []
        for number in boundary.supports:
            is_spring = number not in boundary.constraints
            held = None if is_spring else boundary.held[number]
            rule = Supported.of(sampling, islands, number, held)
            own = rule.by_planes() if held is None else [rule]
            supports += [r.by_springs(*boundary.springs[number]) if is_spring else r for r in own]
        found = []
        for island in range(islands.n_islands):
            lower, upper = self._box(island)
            frame = Frame((lower + upper) / 2, float(np.linalg.norm(upper - lower)) / 2)
            if not len(motions := free_motions(law, supports, island, frame)):
                continue
            name = "The part"
            if islands.n_islands > 1:
                name = f"The separate piece between {format_point(lower)} and {format_point(upper)}"
            text = f"{name} can {described(motions, frame)}"
            self._loose.append(self._at_nodes(island, frame, motions))
            self._freedoms.append((text, motions, frame))
            self.notes = self.notes or [
                f"{text}. Its loads balance, so it deforms freely, and its mean motion is taken "
                "as zero."
            ]
            mixtures = np.zeros((motions.shape[1],) * 2)
            mixtures[: len(motions)] = motions
            mixtures[:, self._space.dim :] /= frame.radius
            found.append((island, frame.center, mixtures))
        if found:
            discretisation.pin(islands, Freedom(*map(np.array, zip(*found, strict=True))))

    @cached_property
    def _nodes(self) -> Floats:
        return self._space.scalar.nodes()

    def _members(self, island: int) -> Ints:
        """The owned unknowns of its first component."""
        owned, labels = self._space.scalar.numbering.owned.keys(), self._islands.labels
        return owned if labels is None else owned[labels[owned] == island]

    def _box(self, island: int) -> Floats:
        grid = self._grid
        if self._islands.labels is None:
            return np.array([grid.lower, grid.upper])
        x = self._nodes[:, self._members(island)]
        boxes = self._part.collect([x.min(axis=1, initial=np.inf), x.max(axis=1, initial=-np.inf)])
        return np.array([np.min(boxes, axis=0)[0], np.max(boxes, axis=0)[1]])

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The integrals of each scalar function, alone and times the way from the grid's corner."""
        corner = self._grid.lower
        sources: list[Field] = [
            1.0,
            *(lambda x, a=a: x[a] - corner[a] for a in range(self._space.dim)),
        ]
        loads = np.array(
            [self._space.split(self._discretisation.load(Load(s)))[0] for s in sources]
        )
        return loads[0], loads[1:]

    def _at_nodes(self, island: int, frame: Frame, motions: Floats) -> _Loose:
        space, modes_at = self._space, self._discretisation.equation.law.free_modes
        members, dim = self._members(island), space.dim
        values = modes_at((self._nodes[:, members] - frame.center[:, None]) / frame.radius)
        volumes, moments = (array[..., members] for array in self._moments)
        moments = moments - np.outer(frame.center - self._grid.lower, volumes)
        masses = modes_at(moments / frame.radius)
        masses[:dim] *= volumes
        values, masses = (motions @ array.reshape(len(array), -1) for array in (values, masses))
        unknowns = (members + space.scalar.n_dofs * np.arange(dim)[:, None]).ravel()
        inverse = np.asarray(np.linalg.inv(self._part.sum(values @ masses.T)), np.float64)
        return _Loose(unknowns, values, masses, inverse)

    def motions(self) -> Floats:
        """All that are free, as rows with their ghost entries."""
        found = [np.empty((0, self._space.n_dofs))]
        for unknowns, values, *_ in self._loose:
            found.append(np.zeros((len(values), self._space.n_dofs)))
            found[-1][:, unknowns] = values
            found[-1][:] = [*map(self._space.numbering.with_ghosts, found[-1])]
        return np.vstack(found)

    def refuse_unbalanced(self, forces: Iterable[Floats], problem: Problem) -> None:
        """From the loads one by one, which are assembled only if something is free.

        Each load is judged together with those that are smaller. So a large pressure, of which
        little is left, cannot hide a force that nothing carries.
        """
        each = list(forces) if self._loose else []
        for loose, (text, motions, frame) in zip(self._loose, self._freedoms, strict=True):
            own = np.array([force[loose.unknowns] for force in each])
            nets, sizes = (
                self._part.sum(own @ loose.values.T),
                self._part.sum(np.abs(own).sum(axis=1)),
            )
            nets, sizes = (np.cumsum(some[np.argsort(sizes)], axis=0) for some in (nets, sizes))
            left = np.linalg.norm(nets, axis=1)
            if ((left > _BALANCED * sizes) & (left < 2 * left[-1])).any():
                raise ValueError(
                    f"{text}, and its loads do not balance: "
                    f"{left_over(nets[-1] @ motions, motions, frame, problem)} is left. Add a "
                    "support that stops this, or balance the loads."
                )

    def balance(self, rhs: Floats) -> None:
        """Spreads what is left of the loads over the volume, as inertia would."""
        for unknowns, values, masses, inverse in self._loose:
            rhs[unknowns] -= (inverse @ self._part.sum(values @ rhs[unknowns])) @ masses

    def unpinned(self, u: Floats, solve: Callable[[Floats], Floats]) -> Floats:
        """The solution with each pin moved to where it carries nothing.

        Flat facets resist a turn a little. A pin would then take load from the supports.
        """
        for unknowns, values, *_ in self._loose if self._slides else ():
            pins = cast(PieceDiscretisation, self._discretisation).pull_of_pins
            motions = np.zeros((len(values), len(u)))
            motions[:, unknowns] = values
            motions = np.array([*map(self._space.numbering.with_ghosts, motions)])
            pulls = np.array([*map(pins, motions)])
            resisted = np.array([self._operator @ motion for motion in motions]) - pulls
            shares, mixtures = linalg.eigh(*(self._dots(motions, f) for f in (resisted, pulls)))
            if len(chosen := mixtures.T[np.abs(shares) > _RESISTED]):
                strains, pulls = np.array([*map(solve, chosen @ resisted)]), chosen @ pulls
                sizes = np.linalg.solve(self._dots(pulls, strains), self._dots(pulls, u[None]))
                u = u + sizes[:, 0] @ (chosen @ motions - strains)
        return u

    def _dots(self, first: Floats, second: Floats) -> Floats:
        return np.array([[self._space.dot(a, b) for b in second] for a in first])

    def without_drift(self, u: Floats) -> Floats:
        """Takes the mean free motions out of `u`, in place."""
        for unknowns, values, masses, inverse in self._loose:
            u[unknowns] -= (inverse @ self._part.sum(masses @ u[unknowns])) @ values
        return u
