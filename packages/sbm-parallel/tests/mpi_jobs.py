"""Starts real MPI jobs from tests."""

import os
import shutil
import subprocess
import sys
from pathlib import Path


def mpiexec(ranks, *arguments, **options):
    """Runs this Python on `ranks` ranks. A job that hangs fails the test.

    `MPIEXEC` names the launcher, if it is not the one beside this Python.
    """
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = os.environ.get("MPIEXEC") or shutil.which("mpiexec", path=search)
    command = [launcher, "-n", str(ranks), sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def assert_job_passes(ranks, script):
    """For a script that makes its own assertions, and prints "passed" on each rank."""
    result = mpiexec(ranks, "-W", "error", script)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("passed") == ranks
