"""An elastic problem's materials, body by body."""

import numpy as np

from sbm_core.backend import Bools, Floats, Ints

from ..._problem.bodies import Bodies
from ..._problem.units import metres_of
from .hooke import Hooke
from .loads.body_forces import body_force
from .problem import Elasticity

_NEARLY_INCOMPRESSIBLE = Hooke(0.45).thermal_pressure  # A thin sheet never is.


class Solids:
    """`youngs` and `given_forces` are as stated; the others are per unit of the coordinates."""

    def __init__(self, problem: Elasticity, bodies: Bodies) -> None:
        def required(key: str) -> Floats:
            if None in (found := bodies.each(problem, key)):
                whose = f" for {bodies.names[found.index(None)]!r}" if problem.materials else ""
                raise ValueError(
                    f"{key} is missing{whose}. Give it to the problem, or to each body's material."
                )
            return np.array(found, dtype=np.float64)

        metres, dim = metres_of(problem), problem.shape.dim
        self.youngs, is_plane_stress = required("young"), dim == 2 and problem.plane != "strain"
        self.laws = [Hooke(ratio, is_plane_stress) for ratio in required("poisson").tolist()]
        self.moduli = (self.youngs * metres ** (dim - 2)).tolist()
        self.expansions = None if problem.temperature is None else required("expansion")
        # NaN where none is given.
        self.strengths = np.array(bodies.each(problem, "yield_strength"), dtype=np.float64)
        self.given_forces = forces = bodies.each(problem, "body_force")
        # NaN where none is given.
        self.densities = np.array(bodies.each(problem, "density"), dtype=np.float64)
        self._bodies = bodies
        accelerates = [key for key in ("gravity", "spin") if getattr(problem, key) is not None]
        self.has_body_forces = bool(accelerates) or any(force is not None for force in forces)
        densities = self.required_densities(accelerates[0]) if accelerates else [0.0] * len(forces)
        kinds = [(id(force), density) for force, density in zip(forces, densities, strict=True)]
        alike = dict(zip(kinds, forces, strict=True))
        scaled = {kind: body_force(problem, force, kind[1]) for kind, force in alike.items()}
        self.body_forces = tuple(scaled[kind] for kind in kinds)
        self.is_nearly_incompressible = any(
            law.thermal_pressure > _NEARLY_INCOMPRESSIBLE for law in self.laws
        )

    def required_densities(self, need: str) -> list[float]:
        if len(missing := np.flatnonzero(np.isnan(self.densities))):
            whose = f" for {self._bodies.listing(missing.tolist())}" * (len(self._bodies) > 1)
            raise ValueError(
                f"There is no density{whose}, which {need} needs. Give one, such as 7850 for steel "
                "in kg/m^3, in general or in each material."
            )
        return list(self.densities.tolist())

    def are_unlike(self, first: Ints | int, second: Ints | int) -> Bools:
        """Whether bodies differ so that their stress jumps where they are bonded."""
        expansions = 0 * self.youngs if self.expansions is None else self.expansions
        data = np.c_[self.youngs, [law.poisson for law in self.laws], expansions]
        return np.asarray((data[first] != data[second]).any(axis=-1))
