"""Solutions with a known estimate, and reading the scene back out of a page."""

import base64
import html
import json
import re
import zlib
from copy import copy

import numpy as np

from sbm_geometry import Box
from sbm_solver import Contact, Dirichlet, Displacement, Elasticity, Fixed, Force, Material, Poisson
from sbm_solver._estimate.estimate import Estimate
from sbm_solver._physics import physics_of
from sbm_solver._problem.bodies import Bodies
from sbm_solver._report.preview import Preview

MARKUP = '</script><b>"&amp;<img src=x onerror=alert(1)>'


class GivenEstimate(Estimate):
    parts, goals, point = {"max": 0.0042, f"flux through {MARKUP}": 0.0007}, (), None
    scales = dict.fromkeys(parts, 4.0)


def estimated(solution):
    """A copy whose estimate is given, so that tests neither wait for it nor depend on it."""
    solution = copy(solution)
    solution._estimate = GivenEstimate()
    solution._estimate.asides = {}
    solution._estimate.point = solution.suspect_points()[0]
    solution.steps = (((4, 4, 4), 1, 125, 0.5, 0.31), ((8, 8, 8), 2, 4913, 1.5, 0.0042))
    solution.tolerance, solution.issued = 0.01, (UserWarning(f"About {MARKUP}"),)
    return solution


def preview_of(problem):
    words = physics_of(problem).solution_type.system_type.statement_type
    return Preview(words(problem, Bodies(problem.shape)))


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


def two_springs(dim=3):
    """Side by side, in mm, and pulled to the strain 1e-3: one has 200 MPa, and the other 50."""
    stiff, soft = (Box((0, y, 0)[:dim], (30, y + 7, 10)[:dim]) for y in (0, 7))
    pull = Displacement((3e-5, 0, 0)[:dim], lambda x: x[0] > 30 - 1e-9, name=f"{MARKUP}!")
    return Elasticity(
        stiff.named("stiff") | soft.named(MARKUP),
        200e9,
        0.0,
        materials=Material(MARKUP, young=50e9),
        boundary=[Fixed(lambda x: x[0] < 1e-9, name="wall"), pull],
        probes=[(15, 3, 5)[:dim]],
        length_unit="mm",
    )


def cantilever(dim=3):
    """Its stress is singular at the clamp, and most of all at the rim of that."""
    ends = [
        Fixed(lambda x: (x[0] < 1e-9) & (abs(x[1] - 1) < 0.4), name="clamp"),
        Force((0, -1, 0)[:dim], lambda x: x[0] > 6 - 1e-9, name="tip"),
    ]
    return Elasticity(Box((0,) * dim, (6, 2, 2)[:dim]), 1e5, 0.3, boundary=ends)


def text_of(path):
    """What the page says outside its scripts, with a space for each tag."""
    body = path.read_text(encoding="utf-8").split("<body")[1].split("<script")[0]
    return html.unescape(re.sub(r"(<[^>]*>\s*)+", " ", body))


def values_of(scene, body, number=0):
    field = scene["fields"][number]
    return field["low"] + field["span"] * body["fields"][number]["values"].astype(float)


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
