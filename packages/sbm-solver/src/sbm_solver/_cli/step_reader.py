"""A second process that reads a command's STEP file.

Open CASCADE takes a second to load, which the command can spend on its own imports. It then holds
250 MB for good, and a crash in it would end the command without a word.
"""

import os
import pickle
import re
import signal
import socket
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

_STEP_NAME = re.compile(rb"\.(step|stp)\b", re.IGNORECASE)
_MOST_READ = 2**20  # Bytes of a problem file.


@contextmanager
def step_reader(file: Path, *, is_alone: bool) -> Iterator[None]:
    """Starts one if the file is or names a STEP file. Only a new process can safely be forked."""
    is_new = is_alone and sys.platform == "linux" and "numpy" not in sys.modules
    ours, theirs = socket.socketpair()
    with ours, theirs:
        child = -1
        with suppress(OSError):
            child = os.fork() if is_new and _names_a_step_file(file) else -1
        if child == 0:
            ours.close()
            _serve(theirs)
        theirs.close()
        if child < 0:
            yield
            return
        try:
            from sbm_geometry.backend import step_readers

            step_readers.append(partial(_ask, ours))
            yield
        finally:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _names_a_step_file(file: Path) -> bool:
    if file.suffix.lower() != ".toml" or not file.is_file():
        return bool(_STEP_NAME.search(os.fsencode(file.name)))
    with file.open("rb") as stream:
        return bool(_STEP_NAME.search(stream.read(_MOST_READ)))


def _send(channel: socket.socket, data: bytes) -> None:
    channel.sendall(data)
    channel.shutdown(socket.SHUT_WR)


def _received(channel: socket.socket) -> bytes:
    with channel.makefile("rb") as stream:
        return stream.read()


def _ask(channel: socket.socket, text: bytes) -> Any:
    from .compilers import listed, prepare

    try:
        _send(channel, text)
        prepare(listed("uniform")[0])  # Any solve begins with it, and it starts the compiler.
        contents, error, issued = pickle.loads(_received(channel))
    except (OSError, EOFError, pickle.UnpicklingError):
        raise ValueError(
            "Open CASCADE crashed on this file, or ran out of memory. Export the part again, "
            "without small details."
        ) from None
    for warning in issued:
        warnings.warn(warning, stacklevel=2)
    if error is not None:
        raise error
    return contents


def _serve(channel: socket.socket) -> NoReturn:
    """It lets go of the command's streams, for whose end a caller may wait."""
    try:
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        for stream in range(3):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        from sbm_geometry.backend import read_step_text

        with suppress(ImportError):  # Reading will say so.
            import_module("OCP")
        if text := _received(channel):
            contents, error = None, None
            with warnings.catch_warnings(record=True) as issued:
                try:
                    contents = read_step_text(text)
                except Exception as raised:
                    error = raised
            _send(channel, pickle.dumps((contents, error, [own.message for own in issued])))
    finally:
        os._exit(0)
