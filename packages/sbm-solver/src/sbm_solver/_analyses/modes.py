"""The lowest modes of a system against a form: its mass, or the softening by its loads."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from sbm_core import Space
from sbm_core.backend import Floats

from .._linear.eigenpairs import OnRows, Pencil, largest_eigenpairs
from .._results.record import OwnField
from .._system.system import System

_IDLE = 1e-6  # Of the form's largest on a free motion. Less is round-off.


class Spectrum:
    """Up to `count` ascending `values` of A u = value B u below the `ceiling`, and their `shapes`.

    The rows of `free` motions, which the system has pinned, are left out. It is collective.
    """

    def __init__(
        self,
        system: System[Any],
        form: OnRows,
        count: int,
        free: Floats,
        start: "Spectrum | None",
        ceiling: float = math.inf,
    ) -> None:
        self.space: Space = system.space
        self._sampling, space = system.operator.sampling, system.space
        is_owned = np.zeros(space.n_dofs)
        is_owned[space.numbering.owned.keys()] = 1
        pulls = form(free) * is_owned if len(free) else free
        sizes = space.domain.part.sum(pulls @ free.T)
        shares = np.linalg.pinv(sizes, _IDLE, hermitian=True) @ pulls if len(free) else free

        def without_free(rows: Floats) -> Floats:
            return rows - space.domain.part.sum(rows @ shares.T) @ free if len(free) else rows

        pencil = Pencil(
            space,
            lambda rows: np.array([*map(system.operator.apply, rows)]).reshape(rows.shape),
            lambda rows: form(without_free(rows)),
            lambda rows: np.array(system.roughly(rows)),
        )
        accuracy = float(np.clip(10 * math.sqrt(system.settings.rtol), 1e-6, 3e-3))
        starts = self._embedded(start) if start else []
        found = largest_eigenpairs(pencil, count, accuracy, 1 / ceiling, starts)
        self.values: Floats = 1 / found.values[: found.n_found]
        self.nearby: Floats = 1 / found.values[found.values > 0]  # Also the next few, roughly.
        self._all, self.iterations = without_free(found.vectors), found.iterations
        self.shapes, self._nearest = self._all[: found.n_found], None
        if start and start.space.domain is space.domain and starts:
            weights = space.domain.part.sum(found.forces[: found.n_found] @ np.transpose(starts))
            self._nearest = weights @ start._all  # noqa: SLF001

    def _embedded(self, other: "Spectrum") -> list[Floats]:
        found = (self._sampling.interpolated(other.space, u) for u in other._all)  # noqa: SLF001
        return [self.space.numbering.with_ghosts(u) for u in found if u is not None]

    @cached_property
    def fields(self) -> list[OwnField]:
        """If it started from a lower degree, each with the nearest mixture of those modes."""
        assert self._nearest is not None
        return list(map(OwnField, self.shapes, self._nearest))
