"""For each study, the function that draws the measured rows of its table."""

from . import local, many_balls, single_ball, solutions, sparse

FIGURES = {
    "local_cost": local.cost,
    "local_memory": local.memory,
    "single_ball": single_ball.throughput,
    "scaling": single_ball.scaling,
    "many_balls": many_balls.throughput,
    "initialisation": many_balls.initialisation,
    "convergence": solutions.convergence,
    "sparse_baseline": sparse.baseline,
    "solver": solutions.solver,
    "solve_cost": solutions.cost,
    "error_and_time": solutions.error_and_time,
}
