"""`python -m sbm_solver` is the `sbm` command."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
