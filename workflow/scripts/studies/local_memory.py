"""What is stored for one SBM face, cut cell and full local matrix: the paper's Figure 4."""

from collections.abc import Iterator
from itertools import product

from . import entities
from .bench import Bench, Row


def measure(bench: Bench, dims: list[int], degrees: list[int]) -> Iterator[Row]:
    builders = entities.surrogate_faces, entities.cut_cells, entities.full_matrices
    for dim, degree, build in product(dims, degrees, builders):
        group = build(dim, degree)
        yield {
            "dim": dim,
            "degree": degree,
            "entity": group.name,
            "entities": group.count,
            "doubles": group.n_bytes / 8 / group.count,
        }
