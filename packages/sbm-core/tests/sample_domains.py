"""Domains made from masks, since this package knows no shapes."""

import numpy as np

from sbm_core import Domain, Grid


def radial(x):
    return x / np.linalg.norm(x, axis=0)


def ragged_domain(cells, seed=0, fill=0.7):
    """Random cells that are not square, with holes and loose pieces, and a wavy shift."""
    dim = len(cells)
    spacing = np.array([0.3, 0.2, 0.45][:dim])
    grid = Grid((-0.4,) * dim, -0.4 + spacing * cells, cells)
    mask = np.random.default_rng(seed).random(cells) < fill
    mask.flat[0] = True
    return Domain.from_mask(
        grid,
        mask,
        lambda x: x + 0.4 * spacing[:, None] * np.sin(5 * x[::-1] + 3 * x),
        normal=radial,
    )


def ball_domain(dim, cells):
    """The cells inside the unit ball."""
    vertices = np.abs(np.linspace(-1.05, 1.05, cells + 1))
    farthest = np.maximum(vertices[1:], vertices[:-1]) ** 2
    return Domain.from_mask(
        Grid((-1.05,) * dim, (1.05,) * dim, cells),
        sum(np.ix_(*[farthest] * dim)) < 1,
        radial,
        normal=radial,
    )
