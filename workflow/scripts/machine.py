"""The hardware and software on which a measurement runs."""

import os
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil
from configuration import ROOT

_PACKAGES = ("sbm-core", "numpy", "scipy", "numba", "mpi4py", "snakemake")


def physical_cores() -> int:
    """The cores that this process may use, without hyperthreads, within a container's quota."""
    cores = psutil.cpu_count(logical=False) or 1
    with suppress(AttributeError, OSError):  # Linux only.
        siblings = "/sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
        cores = min(cores, len(os.sched_getaffinity(0)))
        cores = len({Path(siblings.format(cpu)).read_text() for cpu in os.sched_getaffinity(0)})
    with suppress(OSError, ValueError):  # No container, or one without a quota.
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, max(1, quota // period))
    return cores


def describe() -> dict[str, str]:
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return {
        "Processor": _processor(),
        "Physical cores": str(physical_cores()),
        "Memory": f"{psutil.virtual_memory().total / 2**30:.0f} GiB",
        "System": f"{platform.system()} {platform.machine()}",
        "Versions": ", ".join(versions),
        "Commit": _commit(),
    }


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _commit() -> str:
    def git(*words: str) -> str:
        command = ["git", "--no-optional-locks", *words]
        return subprocess.check_output(command, cwd=ROOT, text=True, stderr=subprocess.DEVNULL)

    try:
        edited = git("status", "--porcelain", "packages", "workflow")
        return git("rev-parse", "--short", "HEAD").strip() + (", with edits" if edited else "")
    except (OSError, subprocess.CalledProcessError):
        return "unknown: not a git checkout"
