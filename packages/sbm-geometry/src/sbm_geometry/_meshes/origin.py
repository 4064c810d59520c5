"""What a mesh remembers of its file: names and a unit."""

import re
from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

from .contents import Face

_NUMBERED = re.compile(r"(face|body) \d+")


def has_number(names: Iterable[str]) -> bool:
    return any(_NUMBERED.fullmatch(name) for name in names)


def prefixed(names: Iterable[str], prefix: str | None) -> tuple[str, ...]:
    """Every CAD file has a "face 1". Beside another file it becomes "prefix/face 1"."""
    return tuple(f"{prefix}/{n}" if prefix and _NUMBERED.fullmatch(n) else n for n in names)


class Origin(NamedTuple):
    """`faces` are those of the whole file, and `names` those of this body."""

    description: str = ""
    stem: str = ""
    faces: tuple[Face, ...] = ()
    names: tuple[str, ...] = ()
    metres: float | None = None
    is_numbered: bool = False
    prefix: str | None = None

    @property
    def body_names(self) -> tuple[str, ...]:
        return prefixed(self.names, self.prefix)

    def face_names(self, face: int) -> tuple[str, ...]:
        return prefixed(self.faces[face].names, self.prefix)

    def qualified(self, taken: set[str], prefix: str | None) -> "Origin":
        """With a prefix that is not yet `taken`, to which it is added."""
        if not self.is_numbered:
            return self
        chosen = prefix or self.prefix or self.stem
        repeats = (f"{prefix or self.stem} ({n})" for n in count(2))
        while chosen in taken:
            chosen = next(repeats)
        taken.add(chosen)
        return self._replace(prefix=chosen)
