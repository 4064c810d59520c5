"""What messages say about the installed product."""

GET_MPI = (
    "Load your site's MPI module, or run `pip install mpich`. For the package, run `pip install .` "
    "in a clone."
)


def installed_version() -> str:
    from importlib import metadata  # Slow to import.

    try:
        return metadata.version("sbm-solver")
    except metadata.PackageNotFoundError:  # The whole product, as one distribution.
        return metadata.version("sbm")
