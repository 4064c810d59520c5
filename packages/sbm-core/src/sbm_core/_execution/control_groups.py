"""The memory limits that Linux sets for a container or a batch job."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_PROCESS = Path("/proc/self")


class _Files(NamedTuple):
    limit: str
    usage: str
    cached: tuple[str, ...]  # In memory.stat: copies of files, which the kernel drops for us


_BY_FILE_SYSTEM = {
    "cgroup2": _Files("memory.max", "memory.current", ("active_file", "inactive_file")),
    "cgroup": _Files(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def room_in_control_groups() -> list[int]:
    """The bytes left under each limit, from the process's own group up to the root."""
    rooms = []
    with suppress(OSError):  # Not Linux.
        for folder, files in _groups():
            with suppress(OSError, ValueError):  # A group without a limit.
                rooms.append(_room(folder, files))
    return rooms


def _room(folder: Path, files: _Files) -> int:
    limit, used = (int((folder / name).read_text()) for name in (files.limit, files.usage))
    with suppress(OSError):
        counters = dict(map(str.split, _lines(folder / "memory.stat")))
        used -= sum(int(counters.get(name, 0)) for name in files.cached)
    return max(limit - max(used, 0), 0)


def _groups() -> Iterator[tuple[Path, _Files]]:
    own = {}
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(_PROCESS / "mountinfo"):
        words = line.split(" ")
        kind, options = words[-3], words[-1].split(",")
        if kind in own and (kind == "cgroup2" or "memory" in options):
            root, place = map(_unescaped, words[3:5])
            # A container sees only its own branch of the tree.
            below = own[kind].relative_to(root).parts if own[kind].is_relative_to(root) else ()
            for depth in range(len(below) + 1):
                yield Path(place, *below[:depth]), _BY_FILE_SYSTEM[kind]


def _lines(file: Path) -> list[str]:
    return list(filter(None, file.read_text(errors="surrogateescape").split("\n")))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
