"""An elastic problem's materials, body by body."""

from typing import Any

import numpy as np

from .bodies import Bodies
from .elasticity import Elasticity
from .hooke import Hooke
from .units import metres_of, scaled_components


class Solids(Bodies):
    """`youngs` are as given. `moduli` and `body_forces` are per unit of the coordinates."""

    _passed = "no force is carried"

    def __init__(self, problem: Elasticity) -> None:
        super().__init__(problem, is_divided=True)
        metres, dim = metres_of(problem), problem.shape.dim
        self.youngs = np.array(self._each("young"), dtype=np.float64)
        is_plane_stress = dim == 2 and problem.plane != "strain"
        self.laws = [Hooke(float(ratio), is_plane_stress) for ratio in self._each("poisson")]
        self.moduli = (self.youngs * metres ** (dim - 2)).tolist()
        self.expansions = np.array(
            self._each("expansion", 0.0 if problem.temperature is None else None), dtype=np.float64
        )
        forces = self._each("body_force", (0.0,) * dim)
        scaled = {id(f): scaled_components(f, dim, metres**dim, "body_force") for f in forces}
        self.body_forces = tuple(scaled[id(force)] for force in forces)

    def _each(self, key: str, default: Any = None) -> list[Any]:
        """Each body's own, or else the problem's."""
        found = []
        for body, name in enumerate(self.names):
            given = getattr(self.material_of.get(body), key, None), getattr(self._problem, key)
            found.append(next((one for one in given if one is not None), default))
            if found[-1] is None:
                whose = f" for {name!r}" if self._problem.materials else ""
                raise ValueError(
                    f"{key} is missing{whose}. Give it to the problem, or to each body's material."
                )
        return found
