"""Instances that are mirrored or scaled, which Open CASCADE would misplace.

A STEP file places them with a transformation operator. The library's locations are rigid, so each
operator is exchanged for a rigid stand-in, whose rotation identifies it among the locations later.
"""

import numpy as np
from OCP.collections import HArray1_double
from OCP.StepGeom import (
    StepGeom_Axis2Placement3d,
    StepGeom_CartesianTransformationOperator3d,
    StepGeom_Direction,
)
from OCP.StepRepr import StepRepr_ItemDefinedTransformation
from OCP.StepShape import StepShape_ContextDependentShapeRepresentation
from OCP.TCollection import TCollection_HAsciiString
from OCP.TopLoc import TopLoc_Location

from sbm_core.backend import Floats

from .entities import Entities, Entity, damaged
from .shapes import matrix_of
from .units import metres_of

# Stand-in k turns about z by k times this, in radians: far above rounding, and no designer's angle.
_TURN = np.e * 1e-6
_ROUND_OFF = 1e-12


class Placements:
    """It changes the entities, and so comes before their transfer."""

    def __init__(self, entities: Entities) -> None:
        self._corrections: list[Floats] = []
        for placement in entities.of_type(StepShape_ContextDependentShapeRepresentation):
            if hasattr(relation := placement.RepresentationRelation(), "TransformationOperator"):
                self._check_relation(relation)
        for item in entities.mapped_items:
            self._check_mapped(item)

    def matrix(self, location: TopLoc_Location) -> Floats:
        """The true matrix, of shape (4, 4), for the location of a shape."""
        if not self._corrections:
            return matrix_of(location)
        whole = np.eye(4)
        while not location.IsIdentity():  # It is a product, which lists its last factor first.
            factor = self._corrected(matrix_of(location.FirstDatum()))
            whole = np.linalg.matrix_power(factor, location.FirstPower()) @ whole
            location = location.NextLocation()
        return whole

    def _corrected(self, rigid: Floats) -> Floats:
        number = round(np.arctan2(rigid[1, 0], rigid[0, 0]) / _TURN)
        is_stand_in = np.abs(rigid[:3, :3] - _turn(number)[:3, :3]).max() < _ROUND_OFF
        if not is_stand_in or not 0 < abs(number) <= len(self._corrections):
            return rigid
        correction = self._corrections[abs(number) - 1]
        # The library inverts a relation that names the assembly before its component.
        return rigid @ correction if number > 0 else np.linalg.solve(correction, rigid)

    def _check_relation(self, relation: Entity) -> None:
        choice = relation.TransformationOperator()
        given = choice.Value()
        if isinstance(given, StepGeom_CartesianTransformationOperator3d):
            choice.SetValue(self._stand_in(given, np.eye(4)))
            relation.SetTransformationOperator(choice)
        elif not isinstance(given, StepRepr_ItemDefinedTransformation) or not all(
            isinstance(item, StepGeom_Axis2Placement3d)
            for item in (given.TransformItem1(), given.TransformItem2())
        ):
            raise damaged(relation, "its transformation is of a kind that cannot be read")

    def _check_mapped(self, item: Entity) -> None:
        target, source = item.MappingTarget(), item.MappingSource()
        origin = source.MappingOrigin()
        if not isinstance(origin, StepGeom_Axis2Placement3d) or not isinstance(
            target, StepGeom_Axis2Placement3d | StepGeom_CartesianTransformationOperator3d
        ):
            raise damaged(item, "its transformation is of a kind that cannot be read")
        if isinstance(target, StepGeom_CartesianTransformationOperator3d):
            frame = _frame(origin, origin.Axis(), origin.RefDirection())
            millimetres = 1e3 * (metres_of(source.MappedRepresentation()) or 1e-3)
            frame[:3, 3] = [millimetres * origin.Location().CoordinatesValue(i) for i in (1, 2, 3)]
            item.SetMappingTarget(self._stand_in(target, np.asarray(np.linalg.inv(frame), float)))

    def _stand_in(self, operator: Entity, before: Floats) -> Entity:
        """It keeps the operator's shift, whose unit the library converts."""
        linear = _frame(operator, operator.Axis3(), operator.Axis1())
        second = _vector(operator.Axis2(), linear[:3, 1])
        scale = operator.Scale() if operator.HasScale() else 1.0
        if not scale > 0:
            raise damaged(operator, f"its scale is {scale:g}")
        linear[:3, :3] *= scale * np.array([1, -1 if second @ linear[:3, 1] < 0 else 1, 1])
        turn = _turn(len(self._corrections) + 1)
        self._corrections.append(turn.T @ linear @ before)
        rigid, (x, y, z) = StepGeom_CartesianTransformationOperator3d(), map(_direction, turn.T[:3])
        name = TCollection_HAsciiString("")
        rigid.Init(name, True, x, True, y, operator.LocalOrigin(), False, 1.0, True, z)
        return rigid


def _turn(number: int) -> Floats:
    cosine, sine, turn = np.cos(number * _TURN), np.sin(number * _TURN), np.eye(4)
    turn[:2, :2] = [[cosine, -sine], [sine, cosine]]
    return turn


def _frame(owner: Entity, third: Entity | None, first: Entity | None) -> Floats:
    """The rotation, (4, 4), to right-handed axes, with the defaults of ISO 10303-42."""
    z = _vector(third, np.array([0.0, 0, 1]))
    y = np.cross(z, _vector(first, np.eye(3)[0 if z[1:].any() else 1]))
    if not y.any():
        raise damaged(owner, "its axes are parallel or zero")
    frame, axes = np.eye(4), np.column_stack([np.cross(y, z), y, z])
    frame[:3, :3] = axes / np.linalg.norm(axes, axis=0)
    return frame


def _vector(direction: Entity | None, default: Floats) -> Floats:
    if direction is None:
        return default
    if direction.NbDirectionRatios() != 3:
        raise damaged(direction, "it does not have three components")
    return np.array([direction.DirectionRatiosValue(i) for i in (1, 2, 3)])


def _direction(vector: Floats) -> Entity:
    direction, ratios = StepGeom_Direction(), HArray1_double(1, 3)
    for i in range(3):
        ratios.SetValue(i + 1, vector[i])
    direction.Init(TCollection_HAsciiString(""), ratios)
    return direction
