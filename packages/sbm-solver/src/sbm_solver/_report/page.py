"""Putting a page together from the files in `assets`, plotly.js, a scene and some text."""

import base64
import json
import zlib
from functools import cache
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from .._output.files import PathLike, writable_path
from .origin import stamp

_SCRIPTS = (
    "unpacking",
    "cutting",
    "pointing",
    "turning",
    "drawing",
    "printing",
    "curves",
    "controls",
)
NO_PLOTLY = "Pages need plotly. Install it with: pip install plotly"


def has_plotly() -> bool:
    return find_spec("plotly") is not None


def report_path(path: PathLike) -> Path:
    """Raises unless a page can be made and written there."""
    file = writable_path(path, (".html", ".htm"))
    if not has_plotly():
        raise ImportError(NO_PLOTLY)
    return file


def page(
    title: str, scene: dict[str, Any], *, headlines: str = "", notices: str = "", cards: str = ""
) -> bytes:
    """The keywords take markup. Without `cards` the page is the view alone."""
    arrays = bytearray()

    def stored(array: np.ndarray) -> dict[str, Any]:
        """Byte by byte, since the high bytes of neighbours are alike and compress well."""
        place = {"type": array.dtype.name, "offset": len(arrays), "length": array.size}
        flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1, 1)
        arrays.extend(flat.view(np.uint8).T.tobytes())
        return place

    # Without a "<", no name can end the script element that holds it.
    description = json.dumps(scene, default=stored, allow_nan=False).replace("<", "\\u003c")
    text = Template(_asset("page.html")).substitute(
        title=escape(title),
        stamp=escape(stamp()),
        layout="report" if cards else "bare",
        style=_asset("page.css"),
        headlines=headlines,
        notices=notices,
        cards=cards,
        scene=description,
        arrays=_packed(bytes(arrays)),
        plotly=_plotly(),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    return text.encode(errors="backslashreplace")  # A file's name need not be valid Unicode.


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 4)).decode()


@cache
def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return _packed(get_plotlyjs().encode())
