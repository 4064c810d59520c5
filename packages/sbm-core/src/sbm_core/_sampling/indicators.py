"""What the error estimate asks of a method: the signs of error that one solution shows."""

from collections.abc import Iterator

from .._arrays import Floats
from .._operator.equation import Load
from .sampling import Samples


class Indicators:
    """A method that cannot tell has none. All ranks call each method together."""

    def narrow_patch_errors(self, u: Floats, load: Load) -> Iterator[Samples]:
        """What `u` may lack at patches and contacts that are narrower than a cell."""
        return iter(())

    def boundary_misfit(self, u: Floats, load: Load) -> float:
        """Estimates the energy that it would take to meet the boundary conditions."""
        return 0.0
