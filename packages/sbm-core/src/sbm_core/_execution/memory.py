"""Refusing work that cannot fit in memory, before anything is allocated."""

import psutil

from .control_groups import room_in_control_groups

_ALWAYS_FITS = 2**26  # Asking the system would take longer than so small a job.


def available_memory() -> int:
    """Bytes that this process, and those that share its limits, can expect to allocate."""
    return min([psutil.virtual_memory().available, *room_in_control_groups()])


def shortage(n_bytes: float, what: str, remedy: str) -> str:
    """Empty if `n_bytes` are available, else the message that says so."""
    if n_bytes <= _ALWAYS_FITS or n_bytes <= (available := available_memory()):
        return ""
    return (
        f"{what} needs about {n_bytes / 1e9:.3g} GB of memory, but {available / 1e9:.3g} GB "
        f"are available. {remedy}"
    )


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """For this process alone. Where all ranks come by together, use `Part.require_memory`."""
    if message := shortage(n_bytes, what, remedy):
        raise MemoryError(message)
