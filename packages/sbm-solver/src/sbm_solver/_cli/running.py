"""Runs a command line, and turns warnings and errors into plain lines and an exit status."""

import io
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import partial

import click

from . import INTERRUPTED
from .commands import sbm
from .job import Job, Stopped
from .messages import tell

_USER_ERRORS = (ValueError, TypeError, OSError, MemoryError, ImportError, RuntimeError)


def run_command(arguments: Sequence[str] | None) -> int:
    job = Job()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's code page.
        sys.stdout.reconfigure(errors="backslashreplace")

    def show_warning(message: Warning | str, *details: object, **more: object) -> None:
        if job.rank == 0:
            job.warnings.append(tell("Warning", message))

    try:
        job.connect()
        with warnings.catch_warnings(), redirect_stdout(io.StringIO() if job.rank else sys.stdout):
            warnings.showwarning = show_warning
            warnings.simplefilter("default", UserWarning)
            status = sbm.main(arguments, "sbm", standalone_mode=False, obj=job) or 0
    except click.ClickException as error:
        return job.fail(error.show, error.exit_code)
    except _USER_ERRORS as error:
        status = INTERRUPTED if isinstance(error, Stopped) else 1
        return job.fail(partial(tell, "Error", str(error) or repr(error)), status)
    return status
