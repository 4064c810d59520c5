"""Two blocks, one on the other and askew, with loads on the face between them."""

import numpy as np
from scipy.spatial.transform import Rotation

from sbm_geometry import Box
from sbm_solver import Contact, Dirichlet, Material, Neumann, Poisson, Probe, Robin

EDGE = 1e-7


class Stack:
    """The base spans 0 to 1 along the first axis, and the lid 1 to 1.5. Both are 1 wide."""

    def __init__(self, dim, angle=0.4):
        self.dim = dim
        self.turn = Rotation.from_rotvec((0, 0, angle)).as_matrix()[:dim, :dim]
        self.base, self.lid = (self.box(*ends) for ends in ((0, 1), (1, 1.5)))
        self.shape = (self.base.named("base") | self.lid.named("lid")).rotated(angle)

    def box(self, start, stop):
        return Box((start, 0, 0)[: self.dim], (stop, 1, 1)[: self.dim])

    def along(self, x, axis=0):
        return self.turn[:, axis] @ x

    def at(self, place):
        return lambda x: np.abs(self.along(x) - place) < EDGE

    def point(self, place):
        return self.turn @ (place, 0.3, 0.6)[: self.dim]

    def heated(self, side, resistance):
        """With 6 into one side of the contact; also the two temperatures there, and the flow."""
        problem = Poisson(
            self.shape,
            materials=[Material("base", 2.0), Material("lid", 0.5)],
            contacts=Contact("base", "lid", resistance),
            boundary=Dirichlet(1.0, self.at(0)),
            loads=[
                Neumann(power=6, on=side, where=self.at(1)),
                Robin(1.5, 3.0, self.at(1.5)),
                Robin(0.5, -1.0, self.at(1.5)),
            ],
            probes=[Probe(self.point(1), name) for name in ("base", "lid")],
        )
        # The films act as one of 2, to 2. Behind the lid's resistance of 1, that makes 1.5.
        into_base, into_lid = 6.0 * (side == "base"), 6.0 * (side == "lid")
        flow = (1 + into_base / 2 - 2 - 1.5 * into_lid) / (0.5 + resistance + 1.5)
        return problem, (1 + (into_base - flow) / 2, 2 + 1.5 * (into_lid + flow)), flow
