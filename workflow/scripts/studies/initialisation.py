"""The time and memory from a shape to its operator, on unions of balls: the paper's Figure 7."""

import statistics
from collections.abc import Iterator
from functools import partial

from sbm_core import Grid, Space
from sbm_geometry import Shape

from .bench import Bench, Row, summary
from .many_balls import cases
from .problems import METHODS, Method, Operator, domain_for, operator_for, product, vectors

_PATH = "general"


def measure(
    bench: Bench, degrees: list[int], balls: list[int], cells: int, seed: int
) -> Iterator[Row]:
    compiled = set()
    for case, shape, grid in cases(bench, degrees, balls, cells, seed):
        if "skipped" in case:
            yield case
            continue
        for method in METHODS:
            build = partial(_set_up, method, shape, grid, case["degree"])
            if (method, case["degree"]) not in compiled:
                build()
                compiled.add((method, case["degree"]))
            yield case | {"method": method} | _costs(bench, *bench.time_setup(build))


def _set_up(method: Method, shape: Shape, grid: Grid, degree: int) -> Operator:
    """Classification, numbering, and closest points or cut quadrature."""
    return operator_for(method, Space(domain_for(method, shape, grid), degree), _PATH)


def _costs(bench: Bench, operator: Operator, samples: list[float]) -> Row:
    space, timing = operator.space, summary(samples)
    one_product = statistics.median(bench.time(product(operator, *vectors(space))))
    return {
        "path": operator.path,
        "dofs": space.n_dofs,
        "dofs_per_second": bench.ranks * space.n_dofs / timing["seconds"],
        "applications": timing["seconds"] / one_product,
        "doubles_per_dof": sum(operator.memory().values()) / 8 / space.n_dofs,
        **timing,
    }
