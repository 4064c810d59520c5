"""The Manifold library, imported on first use and kept to one thread where that is asked for."""

import os
from functools import cache
from typing import Any


@cache
def manifold_library() -> Any:
    """The module `manifold3d`. With `MANIFOLD_NUM_THREADS=1` it starts no threads, on Linux.

    It has no setting for that. But it sizes its pool once, by the cores that the process may use
    when it first computes something.
    """
    import manifold3d

    if os.environ.get("MANIFOLD_NUM_THREADS") == "1" and hasattr(os, "sched_setaffinity"):
        process = os.getpid()
        cores = os.sched_getaffinity(process)
        os.sched_setaffinity(process, {min(cores)})
        try:
            manifold3d.Manifold.sphere(1.0, 64).num_tri()
        finally:
            os.sched_setaffinity(process, cores)
    return manifold3d
