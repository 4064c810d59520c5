"""Strong and weak scaling on the 3D ball. measure.py runs this once per number of ranks."""

from collections.abc import Iterator

from .bench import Bench, Row
from .problems import Kind
from .single_ball import on_one_grid


def measure(
    bench: Bench,
    degree: int,
    kinds: list[Kind],
    paths: list[str],
    strong_cells: int,
    weak_cells: int,
) -> Iterator[Row]:
    grids = {"strong": strong_cells, "weak": round(weak_cells * bench.ranks ** (1 / 3))}
    for scaling, cells in grids.items():
        for row in on_one_grid(bench, 3, cells, [degree], kinds, paths):
            yield {"scaling": scaling} | row
