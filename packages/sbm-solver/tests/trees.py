"""Solutions on trees that are refined at random."""

import numpy as np

from sbm_cutfem.backend import Start
from sbm_solver._physics import physics_of
from sbm_solver._system.methods import Settings
from sbm_solver._system.sizing import grid_around
from sbm_solver._system.system import Finer


def on_random_tree(problem, seed, *, is_fitted=False, degree=2, comm=None):
    """With cells of all proportions, and up to four levels of them."""
    rng, dim, physics = np.random.default_rng(seed), problem.shape.dim, physics_of(problem)
    settings = Settings(method="cutfem", rtol=1e-11, comm=comm)
    start = Start(grid_around(problem.shape, 5 - dim), is_fitted, 1e-5)
    system = physics.solution_type.system_type(problem, settings, start, 1)
    domain = system.space.domain
    for _ in range(9 - 2 * dim):
        is_marked = rng.random((len(domain.pieces), dim)) < 0.35 / dim
        is_marked[rng.integers(len(is_marked))] = True
        domain = domain.refined(is_marked)
    return physics.solution_type.on_grid(problem, settings, Finer(system, domain), degree)


def points_in(shape, count, seed=0):
    x = np.random.default_rng(seed).uniform(*shape.bounds, (count, shape.dim)).T
    return x[:, shape.contains(x)]
