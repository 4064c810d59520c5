"""Where a page came from, for a colleague who has nothing else."""

import shlex
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from .._installation import installed_version
from .markup import Table, Verbatim, card

_MOST_CHARACTERS = 200_000  # A file may hold whole polygons.
_SPELLINGS = {"goals": "goal", "sensitivities": "sensitivity"}


def stamp() -> str:
    """Says when the page was made, and by which version."""
    return (
        f"Made on {datetime.now().astimezone():%Y-%m-%d at %H:%M %Z} by sbm {installed_version()}"
    )


def origin_card(file: Path, text: str, flags: Mapping[str, Any] = {}) -> str:
    """Shows the name and the `text` of a file, and the flags that overrode it, without folders."""
    words = []
    for key, given in flags.items():
        flag = f"--{_SPELLINGS.get(key, key).replace('_', '-')}"
        for value in given if isinstance(given, tuple) else [given]:
            if not isinstance(value, Path):  # Those name only output.
                words += [flag] if value is True else [flag, str(value)]
    facts = [("File", file.name), *[("Flags", shlex.join(words))] * bool(words)]
    n_more = len(text) - _MOST_CHARACTERS
    more = f"There are {n_more:,} more characters." if n_more > 0 else ""
    return card("Input", [Table("", (), facts), Verbatim(text[:_MOST_CHARACTERS]), more])
