"""Shapes, and the surrogate domains that they cut from Cartesian grids."""

from . import gallery
from ._cells.surrogate_domain import surrogate_domain
from ._cells.thin_parts import ThinPartWarning
from ._closest.projection import ProjectionError
from ._files import load
from ._shapes.level_sets import GridLevelSet, LevelSet
from ._shapes.polygon import Polygon
from ._shapes.primitives import Ball, Balls, Box, Cylinder, HalfSpace, Torus
from ._shapes.shape import Shape
from ._shapes.triangle_mesh import TriangleMesh

__all__ = [
    "Ball",
    "Balls",
    "Box",
    "Cylinder",
    "GridLevelSet",
    "HalfSpace",
    "LevelSet",
    "Polygon",
    "ProjectionError",
    "Shape",
    "ThinPartWarning",
    "Torus",
    "TriangleMesh",
    "gallery",
    "load",
    "surrogate_domain",
]
