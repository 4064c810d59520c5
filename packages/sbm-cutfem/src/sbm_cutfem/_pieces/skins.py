"""The skins of a shape's bodies as one, and what stands in for one that cannot be cut."""

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sbm_core import Grid
from sbm_core.backend import Ints
from sbm_geometry import Shape
from sbm_geometry.backend import SINGLE_PRECISION, Skin, facet_names, resampled_skin, skin_of

from .bends import Bends, find_bends
from .flats import find_flats

_MOST_ROUNDING = 2e-7  # Of the part's size.
_SAG_OF_FLAT_FACETS = 1e-3


class OverlapError(ValueError):
    """The surface of a `body` passes through itself, so it holds points twice or inside out."""

    def __init__(self, message: str, body: int = 0) -> None:
        super().__init__(message)
        self.body = body


class Skins:
    """One skin for `each` of the bodies' `shapes`."""

    def __init__(self, shapes: Sequence[Shape], each: Sequence[Skin]) -> None:
        self.shapes, self.each = shapes, each

    @cached_property
    def bodies(self) -> Ints:
        """Of the facets of `joined`."""
        return np.repeat(np.arange(len(self.each)), [len(skin.facets) for skin in self.each])

    @cached_property
    def faces(self) -> tuple[Ints, list[tuple[str, ...]]]:
        """A label for each facet of `joined`, and for each label the names of its patches."""
        found = [facet_names(skin) for skin in self.each]
        starts = np.cumsum([0, *(len(names) for _, names in found)])
        labels = [own + start for (own, _), start in zip(found, starts, strict=False)]
        return np.concatenate(labels), [own for _, names in found for own in names]

    @cached_property
    def bends(self) -> Bends:
        found = (
            find_bends(own, self.faces[0][self.bodies == n]) for n, own in enumerate(self.each)
        )
        joined = Bends(*map(np.concatenate, zip(*found, strict=True)))
        firsts = np.searchsorted(self.bodies, self.bodies)[:, None]
        return joined._replace(across=joined.across + firsts * (joined.across >= 0))

    @cached_property
    def rounding(self) -> float:
        """Coordinates that differ by less are meant to be equal."""
        skin = self.joined
        of_file = 4 * SINGLE_PRECISION * np.abs(skin.vertices).max(initial=0) * skin.may_be_rounded
        most = _MOST_ROUNDING * np.ptp(skin.vertices, axis=0).max() if of_file else 0.0
        return skin.resolution + float(min(of_file, most))

    @cached_property
    def flats(self) -> Ints:
        return find_flats(self.joined, self.faces[0], self.rounding)

    @cached_property
    def joined(self) -> Skin:
        each = self.each
        if len(each) == 1:
            return each[0]
        offsets = np.cumsum([0] + [len(skin.vertices) for skin in each])
        lifts = next((skin.lifts for skin in each if skin.lifts is not None), None)
        if lifts is not None:
            flat = (np.zeros((len(skin.facets), *lifts.shape[1:])) for skin in each)
            lifts = np.concatenate(
                [z if s.lifts is None else s.lifts for s, z in zip(each, flat, strict=True)]
            )
        return Skin(
            np.vstack([skin.vertices for skin in each]),
            np.vstack([skin.facets + n for skin, n in zip(each, offsets, strict=False)]),
            lifts,
            max(skin.resolution for skin in each),
            any(skin.may_be_rounded for skin in each),
            np.concatenate([np.broadcast_to(skin.sags, len(skin.facets)) for skin in each]),
        )


class Attempts:
    """The `skins` to cut next, and how; see `slice_skins` for `by_vertex`.

    `each` body may bring the skin to try first.
    """

    def __init__(
        self, bodies: Sequence[Shape], grid: Grid, sag: float, each: Sequence[Skin] = ()
    ) -> None:
        self._grid, self._sag = grid, sag
        self.skins = Skins(bodies, each or [skin_of(body, grid, self._sag) for body in bodies])
        self.by_vertex = True
        self._resampled: set[int] = set()

    def give_way_to(self, error: OverlapError, rank: int) -> None:
        self.by_vertex = not self.by_vertex
        if not self.by_vertex:
            return
        each, body = list(self.skins.each), self.skins.shapes[error.body]
        if error.body in self._resampled:
            raise error
        if each[error.body].lifts is not None:
            # Where two surfaces are tangent, curving can fold the facets. Finer flat ones stand in.
            sag = min(self._sag, _SAG_OF_FLAT_FACETS)
            each[error.body] = skin_of(body, self._grid, sag, curved=False)
        elif len(each) > 1:
            raise ValueError(f"{error} Repair that body, so that its contacts can be found.")
        else:
            if rank == 0:
                warnings.warn(
                    f"{error} It was sampled anew, which bevels its edges and loses what is "
                    "thinner than half a cell. Repair the surface for an exact shape.",
                    stacklevel=3,
                )
            self._resampled.add(error.body)
            each[error.body] = resampled_skin(body, self._grid)
        self.skins = Skins(self.skins.shapes, each)


def usual_sag(grid: Grid, degree: int) -> float:
    """How far flat facets may be from a curved surface, in cells. The error is about its square."""
    if grid.dim == 2:
        return 10.0 ** -min(degree + 3, 7)
    return 4e-3 if degree < 3 else float(np.clip(0.012 / max(grid.cells), 5e-4, 2e-3))
