"""Processes that compile kernels on the other cores, during a command's first run.

The command compiles each kernel when it first needs it. They begin with those that it needs last,
and leave them in the cache on disk. Vector kernels wait, since another degree needs other variants.
"""

import subprocess
import sys
from ast import literal_eval
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from sbm_core.backend import Kernel, Variant, default_threads, simd

# Under the name of each kind of solve, its vector kernels and then its others, each in the order of
# their first use. A line has the module and the function. Then follows a vector kernel's variant,
# or each argument: a type, or an array's type code and its dimensions.
LISTING = Path(__file__).with_name("kernels.txt")
_SCALARS = {"int": 0, "float": 0.0, "bool": False}
_MOST_PROCESSES = 4  # With more, each would load for longer than it compiles.


def listed(kind: str) -> list[str]:
    sections = (text.splitlines() for text in LISTING.read_text("utf-8").split("\n\n"))
    return next(lines for name, *lines in sections if name == kind)


def prepare(line: str) -> None:
    module, name, *words = line.split()
    if isinstance(kernel := getattr(import_module(module), name), Kernel):
        variant = literal_eval(" ".join(words))
        kernel.bind(Variant(**variant) if isinstance(variant, dict) else variant, simd.host_lanes())
    else:
        kernel.prepare(
            *(_SCALARS[w] if w in _SCALARS else np.empty((2,) * int(w[1:]), w[0]) for w in words)
        )


class _OnFirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, kind: str, count: int) -> None:
        self._commands = [
            [sys.executable, "-P", "-m", __name__, kind, str(i), str(count)] for i in range(count)
        ]
        self.processes: list[subprocess.Popen[bytes]] = []

    def on_start(self, _: Any) -> None:
        streams: Any = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
        while self._commands:
            with suppress(OSError):  # The command can do it all by itself.
                self.processes.append(subprocess.Popen(self._commands.pop(), **streams))

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def compilers(kind: str) -> Iterator[None]:
    """They start only if a kernel is not in the cache."""
    listener = _OnFirstCompilation(kind, min(default_threads() - 1, _MOST_PROCESSES))
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        for process in listener.processes:
            process.kill()
            process.wait()


if __name__ == "__main__":
    for own in listed(sys.argv[1])[::-1][int(sys.argv[2]) :: int(sys.argv[3])]:
        prepare(own)
