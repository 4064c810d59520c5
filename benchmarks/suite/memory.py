"""The memory of an operator of degree 3 on the unit ball in 3D."""

from contextlib import suppress

from ._cases import METHODS, ball_operator, require, warmed_up

CELLS = 48


def build_and_apply(method: str, cells: int) -> None:
    operator = ball_operator(method, dim=3, degree=3, cells=cells)
    warmed_up(lambda u, out: operator.apply(u, out=out), operator.space.n_dofs)


class Memory:
    param_names = ("method",)
    params = (list(METHODS),)

    def setup_cache(self) -> None:
        """Fills the kernel cache from another process, so that the peak is not the compiler's."""
        for method in METHODS:
            with suppress(NotImplementedError):
                build_and_apply(method, cells=8)

    def setup(self, method: str) -> None:
        require(method)

    def peakmem_build_and_apply(self, method: str) -> None:
        build_and_apply(method, CELLS)

    def track_operator_bytes(self, method: str) -> int:
        return sum(ball_operator(method, dim=3, degree=3, cells=CELLS).memory().values())

    track_operator_bytes.unit = "bytes"  # type: ignore[attr-defined]
