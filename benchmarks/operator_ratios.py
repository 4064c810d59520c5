"""Ratios for the operator on the 3D ball at degree 3: against CSR, set-up, size and threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Literal

import numpy as np
from timing import in_turns

from sbm_core import SBMOperator, Space
from sbm_geometry import gallery, surrogate_domain

Kind = Literal["cg", "dg"]


def build(cells: int, kind: Kind, threads: int = 1) -> SBMOperator:
    domain = surrogate_domain(gallery.unit_ball(3), gallery.paper_grid(3, cells))
    return SBMOperator(Space(domain, 3, kind), threads=threads)


def product(operator: SBMOperator) -> Callable[[], object]:
    return partial(operator.apply, np.ones(operator.shape[0]), np.ones(operator.shape[0]))


def against_csr(kind: Kind) -> float:
    operator = build(40, kind)
    matrix, u = operator.assemble(), np.ones(operator.shape[0])
    sparse, matrix_free = in_turns(lambda: matrix @ u, product(operator))
    return sparse / matrix_free


def set_up(kind: Kind) -> float:
    building, applying = in_turns(partial(build, 64, kind), product(build(64, kind)))
    return building / applying


def ten_times_larger(kind: Kind) -> float:
    small, large = build(64, kind), build(136, kind)
    seconds = in_turns(product(small), product(large))
    return (large.shape[0] / seconds[1]) / (small.shape[0] / seconds[0])


def two_threads(kind: Kind) -> float:
    first, second = product(build(64, kind)), product(build(64, kind))
    with ThreadPoolExecutor(1) as pool:

        def two_copies() -> None:
            other = pool.submit(lambda: [second() for _ in range(5)])
            for _ in range(5):
                first()
            other.result()

        copies, threads = in_turns(two_copies, product(build(64, kind, threads=2)), rounds=15)
    return copies / 10 / threads


if __name__ == "__main__":
    for title, ratio in {
        "speed over SciPy's CSR product, N = 40": against_csr,
        "set-up in applications, N = 64": set_up,
        "throughput at N = 136 over that at N = 64": ten_times_larger,
        "throughput of two threads over that of two serial copies": two_threads,
    }.items():
        print(f"{title}: cg {ratio('cg'):.2f}, dg {ratio('dg'):.2f}", flush=True)
