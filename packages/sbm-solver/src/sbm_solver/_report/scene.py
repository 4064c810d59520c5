"""What the scripts of a page draw. They work in a unit ball, where single precision suffices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sbm_core.backend import Floats, Ints

from .._output.fields import Arrow, Deformation, Scalar
from .._output.meshes import BodyMesh
from .colouring import PALETTE, FacetGroup, face_lines
from .field import BodyValues

_CODES = 65_534  # Lattice values take 16 bits, and 0 stands for none.
_OVERSHOOT = 0.5  # Of a body's range. Values extrapolated beyond its surface may leave it.
_ON_A_BODY = 1e-6  # Of the part's radius.


class Scene:
    """`regions` gives each facet of each body its number among the `region_names`."""

    def __init__(
        self,
        bodies: Sequence[BodyMesh],
        unit: str | None,
        regions: Sequence[Ints] = (),
        region_names: Sequence[str] = (),
    ) -> None:
        boxes = np.array([body.box for body in bodies])
        box = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
        self._center, self._radius = box.mean(axis=0), float(np.linalg.norm(box[1] - box[0]) / 2)
        self._meshes = bodies
        numbers: dict[FacetGroup, int] = {}
        self._bodies: list[dict[str, Any]] = []
        for index, body in enumerate(bodies):
            mesh = body.mesh
            keys = mesh.labels + (len(mesh.names) * regions[index] if regions else 0)
            used, which = np.unique(keys, return_inverse=True)
            faces = [
                FacetGroup(mesh.names[label], region if regions else None)
                for region, label in (divmod(key, len(mesh.names)) for key in used.tolist())
            ]
            known = [numbers.setdefault(face, len(numbers)) for face in faces]
            self._bodies.append(
                {
                    "name": body.title,
                    "box": self._scaled(body.box).tolist(),
                    "vertices": self._scaled(mesh.vertices).astype(np.float32),
                    "facets": mesh.facets.astype(np.uint32),
                    "faces": np.array(known, dtype=np.uint32)[which],
                    "creases": self._scaled(body.creases).astype(np.float32),
                    "nCellLines": body.n_cell_lines,
                    "lines": [("body", body.title)] if body.title else [],
                    "fields": [],
                }
            )
        self.faces = list(numbers)
        self.content: dict[str, Any] = {
            "dim": box.shape[1],
            "unit": unit or "",
            "center": self._center.tolist(),
            "radius": self._radius,
            "box": self._scaled(box).tolist(),
            "bodies": self._bodies,
            "faces": [face_lines(face, region_names) for face in self.faces],
            "palette": PALETTE,
            "fields": [],
            "motion": None,
            "times": [],
            "views": [],
            "charts": [],
            "colourings": [],
            "marks": [],
        }

    def _scaled(self, x: Floats) -> Floats:
        """With three coordinates, also in 2D."""
        scaled = (x - self._center) / self._radius
        return np.pad(scaled, [(0, 0)] * (x.ndim - 1) + [(0, 3 - x.shape[-1])])

    def mark(
        self,
        text: str,
        point: Sequence[float],
        values: Sequence[float] = (),
        body: int | None = None,
        arrow: Arrow | None = None,
    ) -> None:
        """With the `values` of the fields there, it moves with the part.

        It is hidden with its `body`, or by default with all the bodies that hold the point.
        """
        if len(point):
            fields = zip(values, self.content["fields"], strict=False)
            shares = [(value - field["low"]) / (field["span"] or 1.0) for value, field in fields]
            place = self._scaled(np.array(point)).tolist()
            own = [index for index, mesh in enumerate(self._meshes) if mesh.number == body]
            mark = {"text": text, "point": place + shares, "bodies": own or self._holders(point)}
            if arrow and arrow.direction:
                way = np.pad(arrow.direction, (0, 3 - len(arrow.direction)))
                mark |= {
                    "direction": (way / np.linalg.norm(way)).tolist(),
                    "isMoment": arrow.is_moment,
                    "pushes": arrow.pushes,
                }
            self.content["marks"].append(mark | {"isOfResult": not text.startswith("probe")})

    def close_view(self, name: str, *, is_mode: bool) -> None:
        """Puts the fields so far aside, as one of several views that readers choose from."""
        content = self.content
        view = {key: content[key] for key in ("fields", "colourings", "marks", "motion")}
        bodies = [{key: body[key] for key in ("counts", "fields")} for body in self._bodies]
        content["views"].append({"name": name, "isMode": is_mode, "scene": view, "bodies": bodies})
        content.update(fields=[], colourings=[], marks=[], motion=None)
        for body in self._bodies:
            body["fields"] = []

    def _holders(self, point: Sequence[float]) -> list[int]:
        """The bodies that the point is in or on, or else the nearest."""
        if len(self._meshes) == 1:
            return [0]
        levels = np.ravel([mesh.shape.level_set(np.transpose([point])) for mesh in self._meshes])
        return np.flatnonzero(levels <= max(levels.min(), 0) + _ON_A_BODY * self._radius).tolist()

    def describe_bodies(self, label: str, texts: Sequence[str]) -> None:
        for body, text in zip(self._bodies, texts, strict=True):
            body["lines"].append((label, text))

    def add_field(self, scalar: Scalar, samples: Sequence[BodyValues]) -> None:
        """Values are stored as shares of the range, so that a large offset costs no digits."""
        number, low, span = len(self.content["fields"]), scalar.low, scalar.high - scalar.low
        self.content["fields"].append(
            {"name": scalar.name, "unit": scalar.unit, "low": low, "span": span}
        )
        for body, some in zip(self._bodies, samples, strict=True):
            on_surface, on_creases, on_lattice, (least, greatest) = (
                (values[number] - low) / (span or 1.0)
                for values in (some.on_surface, some.on_creases, some.on_lattice, some.ends)
            )
            margin = _OVERSHOOT * (greatest - least) + 1e-9
            start, step = least - margin, (greatest - least + 2 * margin) / _CODES
            codes = np.rint((on_lattice - start) / step).clip(0, _CODES) + 1
            body["counts"] = [*some.counts.tolist(), 1][:3]
            body["fields"].append(
                {
                    "values": on_surface.astype(np.float32),
                    "onCreases": on_creases.astype(np.float32),
                    "range": [least, greatest],
                    "start": start,
                    "step": step,
                    "codes": np.nan_to_num(codes).astype(np.uint16),
                }
            )

    def colour_by_field(self, number: int, top: float | None = None) -> None:
        """Values above `top` get its colour."""
        field = self.content["fields"][number]
        cap = None if top is None else (top - field["low"]) / field["span"]
        name = field["name"]
        name = name if len(name) == 1 else name[0].upper() + name[1:]
        self.content["colourings"].append({"name": name, "field": number, "cap": cap})

    def move(self, motion: Deformation) -> None:
        """By the last fields, one for each axis."""
        fields = self.content["fields"]
        self.content["motion"] = {
            "first": len(fields) - self.content["dim"],
            "reach": fields[-1]["span"] * motion.length / self._radius,
            "factor": motion.factor,
        }
