"""What all operators on a space share: SciPy's interface, and the checks before a kernel runs."""

import timeit
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._arrays import Floats
from .._checks import as_integer, as_vector
from .._simd.compiler import host_lanes
from .._space.space import Space

if TYPE_CHECKING:
    _RealOperator = LinearOperator[np.float64]
else:
    _RealOperator = LinearOperator


class MatrixFreeOperator(_RealOperator):
    """Subclasses define `_apply`, which may rely on two separate, contiguous float64 vectors."""

    def __init__(self, space: Space, lanes: int | None, threads: int | None) -> None:
        if lanes not in (None, 2, 4, 8):
            raise ValueError(f"lanes must be 2, 4, 8 or None, got {lanes!r}.")
        if threads is not None and as_integer(threads, "threads") < 1:
            raise ValueError(f"threads must be at least 1, or None, got {threads}.")
        self.lanes = int(lanes or host_lanes())
        self.threads = int(threads or space.domain.part.default_threads())
        shape = (space.n_dofs, space.n_dofs)
        super().__init__(np.dtype(np.float64), shape)  # type: ignore[call-arg]
        self.space = space

    def _apply(self, u: Floats, out: Floats) -> None:
        raise NotImplementedError

    def apply(self, u: Floats, out: Floats | None = None) -> Floats:
        """Overwrites `out` with the product, and returns it. Given `out`, allocates nothing."""
        self._check(u, "u")
        if out is None:
            out = np.empty(self.space.n_dofs)
        self._check(out, "out")
        if not (out.flags.c_contiguous and out.flags.writeable):
            raise ValueError("out must be contiguous and writable. Pass numpy.empty(space.n_dofs).")
        if np.may_share_memory(u, out):
            raise ValueError(
                "out shares memory with u, which the product would overwrite while reading it. "
                "Pass a separate array, such as numpy.empty_like(u)."
            )
        holds_ghosts = self.space.domain.part.size > 1
        self._apply(np.require(u, requirements=["C", "W"] if holds_ghosts else ["C"]), out)
        return out

    def _check(self, vector: Floats, name: str) -> None:
        if not isinstance(vector, np.ndarray) or vector.dtype != np.float64:
            found = vector.dtype if isinstance(vector, np.ndarray) else type(vector).__name__
            raise TypeError(
                f"{name} must be a NumPy array of float64, got {found}. "
                f"Convert it with numpy.asarray({name}, dtype=float)."
            )
        if vector.shape != (self.space.n_dofs,):
            as_vector(vector, self.space.n_dofs, name)

    def _terms(self) -> dict[str, Callable[[Floats, Floats], None]]:
        """The operator's terms, as functions that add to or overwrite an output."""
        raise NotImplementedError

    def profile(self, repeats: int = 5) -> dict[str, float]:
        """Seconds that each term takes on this rank when it runs alone, on one thread."""
        u, out = np.ones(self.space.n_dofs), np.zeros(self.space.n_dofs)
        return {
            name: min(timeit.repeat(partial(term, u, out), number=1, repeat=repeats + 1))
            for name, term in self._terms().items()
        }

    def matvec(self, x: Any) -> Any:
        """The product with any real vector or column, as `A @ x`."""
        array = np.asarray(x)
        vector = array[:, 0] if array.shape[1:] == (1,) else array
        return self.apply(as_vector(vector, self.space.n_dofs, "The vector")).reshape(array.shape)

    def _matvec(self, x: Any) -> Any:
        return self.matvec(x)

    def _rmatvec(self, x: Any) -> Any:
        raise NotImplementedError(
            "There is no matrix-free transpose. Use a solver that needs none, such as gmres or "
            "bicgstab, or the matrix from assemble()."
        )
