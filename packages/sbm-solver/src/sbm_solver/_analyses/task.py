"""What a solve to a tolerance is asked for, and what limits it."""

from typing import NamedTuple

from sbm_core import Grid
from sbm_core.backend import available_memory

from .._problem.problem import Problem
from .._solution import BaseSolution
from .._system.methods import Settings

SURE = 3.0  # Unless an estimate is this much below the tolerance, another solve must bear it out.
_MARGIN = 1.25  # The estimate must be this much below the tolerance, since it may be a little low.


class Limit(Exception):
    """There is no finer solve, for the reason that it gives."""


class Singular(Limit):
    """A goal has no limit. The text is the whole refusal."""


class Task(NamedTuple):
    """It starts from the `grid` or the count of `cells`, if any, and stops at `most` unknowns.

    It may also `start` from the cells of a solution that suit it.
    """

    physics: type[BaseSolution]
    problem: Problem
    settings: Settings
    grid: Grid | None
    cells: int | None
    degree: int
    tolerance: float
    most: int
    start: BaseSolution | None = None

    @property
    def target(self) -> float:
        return self.tolerance / _MARGIN

    def room(
        self, solution: BaseSolution, per_unknown: float, per_stored: float
    ) -> tuple[float, str]:
        """How many times more unknowns the next solve may have, and what says so.

        It needs so many bytes for each unknown, and for each byte of its operator.
        """
        space, stored = solution.space, sum(solution.operator.memory().values())
        part, need = space.domain.part, per_unknown * space.n_dofs + per_stored * stored
        fits = float(part.least(available_memory() / max(float(part.sum_on_node(need)), 1)))
        return min(
            (self.most / solution.n_dofs, f"max_unknowns={self.most:,} allows no finer grid"),
            (fits, "a finer grid would not fit in memory"),
        )
