"""The force and the moment that each support exerts on the part, in all and face by face."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats

from ..._problem.bodies import is_given
from ..._problem.units import metres_of
from .system import ElasticLoads


class Reaction(NamedTuple):
    """The `moment` is about the centroid `point` of the surface that is held. In 2D it is a number.

    That of a whole support has the shares of its `faces`.
    """

    name: str
    point: tuple[float, ...]
    force: tuple[float, ...]
    moment: tuple[float, ...] | float
    faces: "tuple[Reaction, ...]" = ()


def reaction_at(loads: ElasticLoads, number: int) -> Reaction:
    """All ranks call it together."""
    problem, name = loads.problem, loads.statement.condition_names[number]
    names, areas, centers, forces, levers = loads.system.sampling.face_forces(
        number, loads.as_solved, loads.load
    )
    counts = Counter(one for own in names for one in own)

    def title(own: tuple[str, ...]) -> str:
        unique = (one for one in own if counts[one] == 1)
        return min(unique, key=lambda n: (n in problem.shape.bodies, not is_given(n)), default=name)

    def reaction(name: str, center: Floats, force: Floats, lever: Floats) -> Reaction:
        turns = (lever - lever.T) * metres_of(problem)
        moment = (
            tuple(turns[[1, 2, 0], [2, 0, 1]].tolist()) if len(force) == 3 else turns[0, 1].item()
        )
        return Reaction(name, tuple(center.tolist()), tuple(force.tolist()), moment)

    faces = tuple(map(reaction, map(title, names), centers, forces, levers))
    center = np.average(centers, 0, areas)
    lever = levers.sum(axis=0) + (centers - center).T @ forces
    return reaction(name, center, forces.sum(axis=0), lever)._replace(faces=faces)
