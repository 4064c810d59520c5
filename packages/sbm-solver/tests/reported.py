"""Solutions with a known estimate, and reading the scene back out of a page."""

import base64
import json
import re
import zlib
from typing import ClassVar

import numpy as np

from sbm_geometry import Box
from sbm_solver import Contact, Dirichlet, Material, Poisson

MARKUP = '</script><b>"&amp;<img src=x onerror=alert(1)>'


class Estimated:
    """A solution whose estimate is given, so that tests neither wait for it nor depend on it."""

    error_estimate, tolerance = 0.0042, 0.01
    error_parts: ClassVar = {"max": 0.0042, f"flux through {MARKUP}": 0.0007}
    steps = (((4, 4, 4), 1, 125, 0.5, 0.31), ((8, 8, 8), 2, 4913, 1.5, 0.0042))
    warnings = (f"About {MARKUP}",)

    def __init__(self, solution):
        self._solution, self.error_point = solution, solution.max_point
        self.heat_made = -sum(solution.fluxes)

    def __getattr__(self, name):
        return getattr(self._solution, name)


def two_layers():
    """u is `in_layers`. It jumps from 1 to 2 between the layers."""
    base, lid = Box((0, 0, 0), (3, 2, 1)), Box((0, 0, 1), (3, 2, 2))
    return Poisson(
        base.named("base") | lid.named(MARKUP),
        materials=Material(MARKUP, conductivity=0.5),
        contacts=Contact("base", MARKUP, resistance=1.0),
        boundary=[
            Dirichlet(0.0, lambda x: x[2] < 1e-9, name="floor"),
            Dirichlet(4.0, lambda x: x[2] > 2 - 1e-9, on=MARKUP),
        ],
        probes=[(1, 1, 0.5)],
    )


def in_layers(z, body):
    return z if body == "base" else 2 * z


def scene_of(path):
    """With its arrays unpacked, and each body's `points` in the problem's coordinates."""
    text = path.read_text(encoding="utf-8")
    description, packed = (
        re.search(f'id="{name}-data"[^>]*>([^<]*)</script>', text)[1] for name in ("scene", "array")
    )
    stored = np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8)

    def unpack(item):
        if "offset" not in item:
            return item
        width = np.dtype(item["type"]).itemsize
        planes = stored[item["offset"] :][: width * item["length"]].reshape(width, -1)
        return planes.T.copy().view(item["type"]).ravel()

    scene = json.loads(description, object_hook=unpack)
    for body in scene["bodies"]:
        scaled = body["vertices"].reshape(-1, 3)[:, : scene["dim"]].astype(float)
        body["points"] = scene["center"] + scene["radius"] * scaled
    return scene
