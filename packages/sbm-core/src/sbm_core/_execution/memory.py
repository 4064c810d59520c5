"""Refusing work that cannot fit in memory, before anything is allocated."""

from pathlib import Path

import psutil

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**26  # Asking the system would take longer than so small a job.


def available_memory() -> int:
    """Bytes that this process can expect to allocate."""
    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):  # No container, or one without a limit.
            continue
    return min(limits)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise `MemoryError` if `n_bytes` are not available."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := available_memory()):
        raise MemoryError(
            f"{what} needs about {n_bytes / 1e9:.3g} GB of memory, but {available / 1e9:.3g} GB "
            f"are available. {remedy}"
        )
