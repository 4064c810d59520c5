"""Units of length, and converting the files of a shape that declare one."""

import math

from sbm_core.backend import as_positive

from .._shapes.shape import Shape
from .._shapes.triangle_mesh import TriangleMesh

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}
_SPELLINGS = {
    **{
        f"{prefix}{word}": symbol
        for prefix, symbol in [("", "m"), ("centi", "cm"), ("milli", "mm"), ("micro", "um")]
        for word in ("metre", "metres", "meter", "meters")
    },
    **dict.fromkeys(["\N{GREEK SMALL LETTER MU}m", "micron", "microns"], "um"),
    **dict.fromkeys(["inch", "inches"], "in"),
    **dict.fromkeys(["foot", "feet"], "ft"),
}
_SAME = 1e-9  # Files round their factors.


def metres_in(unit: str) -> float:
    """The length of a unit such as "mm" or "inch"."""
    choices = ", ".join(f'"{symbol}"' for symbol in _METRES)
    if not isinstance(unit, str):
        raise TypeError(f"A unit of length must be a name, got {unit!r}. Choose from {choices}.")
    word = unit.strip().casefold()  # This also turns the micro sign into a mu.
    if (symbol := _SPELLINGS.get(word, word)) not in _METRES:
        raise ValueError(f"The unit of length {unit!r} is not known. Choose from {choices}.")
    return _METRES[symbol]


def unit_name(metres: float) -> str:
    """The symbol of a unit, or its length such as "0.1 m" if it has none."""
    known = (name for name, size in _METRES.items() if math.isclose(size, metres, rel_tol=_SAME))
    return next(known, f"{metres:.10g} m")


def declared_units(shape: Shape) -> tuple[float, ...]:
    """The different units, in metres, that the shape's files declare."""
    units = (part._origin.metres for part in shape._tree() if isinstance(part, TriangleMesh))
    return tuple(dict.fromkeys(filter(None, units)))


def in_unit(shape: Shape, metres: float) -> Shape:
    """The shape with each file that declares a unit converted, before any motion applies to it."""
    metres = as_positive(metres, "metres")
    units = declared_units(shape)
    if all(math.isclose(unit, metres, rel_tol=_SAME) for unit in units):
        return shape
    if isinstance(shape, TriangleMesh):
        return shape._restated(shape._origin._replace(metres=metres), units[0] / metres)
    return shape._mapped(lambda operand: in_unit(operand, metres))
