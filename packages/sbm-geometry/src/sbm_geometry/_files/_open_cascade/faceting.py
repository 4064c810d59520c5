"""Triangles for one solid: as few as keep its volume and its areas within a tolerance."""

import warnings
from typing import NamedTuple

import numpy as np
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL
from OCP.TopoDS import TopoDS

from sbm_core.backend import Bools, Floats, Ints

from ..._surfaces.facet_geometry import area_vectors, cone_volumes
from ..._vectors import norm
from .complements import inside_out_share, suspect_faces, with_other_side
from .entities import EXPORT_AGAIN
from .mending import PINHOLE, attempts, plugged
from .meshing import SMALLEST, Mesher
from .shapes import Shape, area_of, doubtful_area, kind_of, volume_of, within
from .triangles import Facets, Piece, joined, piece_of, tangents_of

# A chord spans this angle. So a circle of any size has 126, and loses 0.04% of its area.
_ANGLE = 0.05
# A rounded corner takes thousands of triangles at that angle, however small it is. So those start
# coarser, and stay so if they take many even then. Their normals let the cut cells divide them.
_COARSE_ANGLE, _MANY_TRIANGLES = 0.15, 5000
_MANY_BORES = 200  # So many small cylinders and cones start coarser too.
_CURVED_ONCE = ["cylinder", "cone"]
_AIM, _ACCEPTED, _PROMISED = 5e-4, 6e-4, 1e-3
# Smaller faces keep what the angle gives them, or slivers would take most of the triangles.
_SMALL_FACE = 0.01
_INSIDE_OUT = 0.005  # Of the surface. Where faces meet at a tangent, their facets cross on less.
_MAX_PASSES = 5
_MAX_REFINED_TRIANGLES = 300_000
_ANGLES_PER_OCTAVE = 16  # Faces with the same angle are meshed in one call.


class _Exact(NamedTuple):
    volume: float
    areas: Floats
    slack: Floats  # By how much each area is uncertain. For small faces, any error is accepted.


class _Trial(NamedTuple):
    """Triangles for a shell. Errors are relative, and `holes` is the share of the area in holes."""

    pieces: list[Piece]
    owners: Ints
    holes: float
    volume_error: float
    area_errors: Floats

    @property
    def error(self) -> float:
        return float(self.area_errors.max(initial=self.volume_error))

    @property
    def n_triangles(self) -> int:
        return sum(len(piece.triangles) for piece in self.pieces)


def facet(solid: Shape, name: str, first_face: int) -> Facets:
    """`name` and `first_face` are for messages. Faces count from 0 in the order of `within`."""
    pieces: list[Piece] = []
    owners, n_faces, has_pinholes = np.empty(0, np.int64), 0, False
    for shell in within(solid, TopAbs_SHELL):  # One by one, so that a small cavity counts too.
        faces = [TopoDS.Face(face) for face in within(shell, TopAbs_FACE)]
        if any(map(kind_of, faces)):
            trial = _with_right_sides(shell, faces, name)
        else:  # The file holds triangles, not surfaces.
            own = list(map(piece_of, faces))
            holes = 0.0 if all(len(piece.triangles) for piece in own) else 1.0
            trial = _Trial(own, np.arange(len(faces)), holes, 0.0, np.empty(0))
        _report_error(trial, name)
        for piece, owner in zip(trial.pieces, trial.owners, strict=True):
            if trial.holes > PINHOLE and not len(piece.triangles):
                raise ValueError(
                    f"Face {first_face + n_faces + owner} of {name!r} cannot be divided into "
                    f"triangles: its outline is open or crosses itself. {EXPORT_AGAIN}"
                )
        pieces, owners = pieces + trial.pieces, np.append(owners, n_faces + trial.owners)
        n_faces, has_pinholes = n_faces + len(faces), has_pinholes or 0 < trial.holes <= PINHOLE
    facets = plugged(joined(pieces))[0] if has_pinholes else joined(pieces)
    return facets._replace(faces=owners[facets.faces], tangents=tangents_of(pieces, owners))


def _with_right_sides(shell: Shape, faces: list[Shape], name: str) -> _Trial:
    trial = _facet_shell(shell, is_suspect=bool(suspects := suspect_faces(faces)))
    suspects = suspects if trial.holes <= PINHOLE else []
    share, numbers = inside_out_share(trial.pieces) if suspects else 0.0, np.arange(len(faces))
    for suspect in suspects:
        if share > _INSIDE_OUT and (
            mended := with_other_side(faces, int(np.argmax(numbers == suspect)))
        ):
            shell, earlier = mended
            other = _facet_shell(shell, is_suspect=True)
            if other.holes <= PINHOLE and (less := inside_out_share(other.pieces)) < share:
                faces = [TopoDS.Face(face) for face in within(shell, TopAbs_FACE)]
                share, numbers = less, numbers[earlier]
                trial = other._replace(owners=numbers[other.owners])
    if share > _INSIDE_OUT:
        raise ValueError(f"{share:.0%} of the surface of {name!r} is inside out. {EXPORT_AGAIN}")
    return trial


def _facet_shell(shell: Shape, *, is_suspect: bool) -> _Trial:
    """One that `is_suspect` is not refined if it proves to be inside out."""
    faces = list(within(shell, TopAbs_FACE))
    areas = np.array([area_of(face, is_rough=True) for face in faces])
    slack = np.full(len(faces), np.inf)
    for large in np.flatnonzero(areas > _SMALL_FACE * areas.sum()):
        areas[large], slack[large] = area_of(faces[large]), doubtful_area(faces[large])
    exact = _Exact(volume_of(shell), areas, slack)
    trials = []
    for mesher, owners in attempts(shell):
        trials.append(trial := _refined(mesher, owners, exact, is_suspect=is_suspect))
        if trial.holes <= PINHOLE:
            break
    return min(trials, key=lambda trial: trial.holes)


def _report_error(trial: _Trial, name: str) -> None:
    if trial.error > _PROMISED and all(len(piece.triangles) for piece in trial.pieces):
        warnings.warn(
            f"The triangles of {name!r} miss its volume or the area of a face by "
            f"{trial.error:.2%}, and results may be off by as much. Its faces may have gaps "
            f"between them, or be too thin for their curvature. {EXPORT_AGAIN}",
            stacklevel=2,
        )


def _refined(mesher: Mesher, owners: Ints, exact: _Exact, *, is_suspect: bool) -> _Trial:
    is_small = np.isinf(exact.slack)[owners]
    is_flat, curves_once = mesher.kinds == "plane", np.isin(mesher.kinds, _CURVED_ONCE)
    rounds = is_small & ~is_flat & ~curves_once
    if (is_small & curves_once).sum() >= _MANY_BORES:
        rounds = is_small | is_flat  # A plane would keep its fine outline, and so would the bore.
    angles = np.where(rounds, _COARSE_ANGLE, _ANGLE)
    gap = max(1e-3 * np.sqrt(exact.areas.sum()), 10 * SMALLEST)
    mesher.mesh(angles, np.full(len(angles), gap))
    if 0 < sum(len(mesher.pieces[i].triangles) for i in np.flatnonzero(rounds)) < _MANY_TRIANGLES:
        mesher.mesh(angles := np.full(len(angles), _ANGLE), np.full(len(angles), gap))
    best = trial = _measured(mesher.pieces, owners, exact)
    if is_suspect and trial.holes <= PINHOLE and inside_out_share(trial.pieces) > _INSIDE_OUT:
        return trial
    is_stalled = False
    for _ in range(_MAX_PASSES - 1):
        room = _MAX_REFINED_TRIANGLES / max(trial.n_triangles, 1)
        if trial.holes > PINHOLE or trial.error <= _ACCEPTED or room < 1:
            break
        if is_stalled:  # An edge may curve more than the faces beside it. Refine whole outlines.
            angles = angles * np.where(trial.area_errors[owners] > _ACCEPTED, 0.5, 1)
        else:
            angles = _finer(angles, trial, mesher, exact.areas[owners], 1 / room)
        mesher.mesh(angles, np.maximum(gap * np.minimum(angles / _ANGLE, 1) ** 2, SMALLEST))
        trial = _measured(mesher.pieces, owners, exact)
        if trial.holes <= PINHOLE and trial.error < 0.95 * best.error:
            best, is_stalled = trial, False
        elif is_stalled:
            break  # What remains is not the fault of the chords.
        else:
            is_stalled = True
    return best


def _measured(pieces: list[Piece], owners: Ints, exact: _Exact) -> _Trial:
    facets = joined(pieces)
    corners = facets.vertices[facets.triangles]
    areas = np.bincount(owners[facets.faces], norm(area_vectors(corners)), len(exact.areas))
    misses = np.maximum(np.abs(areas - exact.areas) - exact.slack, 0)
    area_errors = misses / np.maximum(exact.areas, 1e-300)
    volume = abs(cone_volumes(corners).sum()) if len(corners) else 0.0
    # A face without triangles may leave no rim, as a ball does.
    holes = max(plugged(facets)[1], exact.areas[areas == 0].sum() / max(exact.areas.sum(), 1e-300))
    return _Trial(pieces, owners, holes, abs(volume / max(exact.volume, 1e-300) - 1), area_errors)


def _finer(angles: Floats, trial: _Trial, mesher: Mesher, areas: Floats, least: float) -> Floats:
    """Errors fall with the gaps, which are the angles squared. `least` bounds their factor."""
    gaps, turns = np.transpose([_gap_and_turn(piece) for piece in trial.pieces])
    wanted = gaps.copy()
    if trial.volume_error > _ACCEPTED:
        counts = np.array([len(piece.triangles) for piece in trial.pieces])
        powers = np.where(np.isin(mesher.kinds, _CURVED_ONCE), 0.5, 1)
        wanted *= _cheapest(gaps * areas, counts, powers, max(_AIM / trial.volume_error, least))
    for face in np.flatnonzero(trial.area_errors[trial.owners] > _ACCEPTED):
        factor = max(_AIM / trial.area_errors[trial.owners[face]], least)
        blamed: Bools = np.arange(len(gaps)) == face
        if not gaps[face]:  # A plane's area is lost at its edges, to the curved faces beside it.
            blamed = mesher.neighbours @ blamed
        wanted[blamed] = np.minimum(wanted[blamed], factor * gaps[blamed].max())
    finer, chosen = angles.copy(), wanted < gaps
    # The chords of a shallow arc turn by less than they may.
    aims = np.minimum(angles, turns)[chosen] * np.sqrt(wanted[chosen] / gaps[chosen])
    finer[chosen] = 2 ** (np.round(_ANGLES_PER_OCTAVE * np.log2(aims)) / _ANGLES_PER_OCTAVE)
    return np.minimum(finer, angles)


def _gap_and_turn(piece: Piece) -> Floats:
    """How far the face is from its triangles, and how far its normal turns on one, on average.

    An arc stands above its chord by an eighth of the chord times the turn.
    """
    if piece.normals is None or not len(piece.triangles):
        return np.zeros(2)
    corners, normals = piece.nodes[piece.triangles], piece.normals[piece.triangles]
    sides, turns = (np.roll(own, 1, axis=1) - own for own in (corners, normals))
    per_side = np.array([np.abs(np.vecdot(sides, turns)) / 8, np.linalg.norm(turns, axis=2)])
    return np.average(per_side.max(axis=2), axis=1, weights=norm(area_vectors(corners)) + 1e-300)


def _cheapest(volumes: Floats, counts: Ints, powers: Floats, factor: float) -> Floats:
    """Factors on the faces' gaps that shrink the `volumes` in them by `factor`, at the least cost.

    A face's count of triangles grows with its factor to the minus `powers`. At the best, one more
    triangle saves the same volume on all faces that are refined.
    """
    savings = (volumes / (powers * np.maximum(counts, 1)))[:, None] + 1e-300
    prices = savings.max() * 2.0 ** -np.arange(0, 40, 1 / 8)
    factors = np.minimum(prices / savings, 1) ** (1 / (1 + powers[:, None]))
    left = (volumes @ factors)[::-1]
    return np.array([np.interp(factor * volumes.sum(), left, own[::-1]) for own in factors])
