"""What the readers of STEP and 3MF files share: their optional libraries, and the limits."""

from importlib import import_module

MAX_BODIES = 10_000
MAX_DEPTH = 100
MAX_TRIANGLES = 20_000_000


def require_library(module: str, distribution: str, file_format: str) -> None:
    try:
        import_module(module)
    except ImportError as error:
        raise ValueError(
            f"Reading {file_format} needs the `cad` extra of sbm-geometry ({error}). Run "
            f"`pip install {distribution}`, or export the part as STL."
        ) from None


def check_size(n_bodies: int, n_triangles: int = 0) -> None:
    """Call this before placing instances: a few nested assemblies can stand for billions."""
    for count, limit, what in (
        (n_bodies, MAX_BODIES, "bodies"),
        (n_triangles, MAX_TRIANGLES, "triangles"),
    ):
        if count > limit:
            raise ValueError(
                f"With every instance in place, the file has at least {count:,} {what}, over the "
                f"limit of {limit:,}. Export only the parts that matter, without small details."
            )
