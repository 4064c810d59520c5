"""Shapes, and the surrogate domains that they cut from Cartesian grids."""

from . import gallery
from ._files import load
from ._level_sets import GridLevelSet, LevelSet
from ._mesh import TriangleMesh
from ._polygon import Polygon
from ._primitives import Ball, Balls, Box, Cylinder, HalfSpace, Torus
from ._projection import ProjectionError
from ._shape import Shape
from ._surrogate import surrogate_domain
from ._thin_parts import ThinPartWarning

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
