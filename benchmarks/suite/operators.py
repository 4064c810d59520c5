"""One application of a whole operator, on the unit ball."""

from ._cases import Timed, ball_operator, warmed_up

OPERATORS = {
    "sbm-cg": ("sbm-cg", "auto"),
    "sbm-cg general": ("sbm-cg", "general"),
    "sbm-dg": ("sbm-dg", "auto"),
    "sbm-dg general": ("sbm-dg", "general"),
    "cutfem": ("cutfem", "auto"),
    "moments": ("moments", "auto"),
}


class Operator(Timed):
    param_names = ("dim", "degree", "operator")
    params = ([2, 3], [1, 2, 3], list(OPERATORS))

    def setup(self, dim: int, degree: int, name: str) -> None:
        method, path = OPERATORS[name]
        operator = ball_operator(method, dim, degree, path=path)
        self.apply = warmed_up(lambda u, out: operator.apply(u, out=out), operator.space.n_dofs)

    def time_apply(self, *_: object) -> None:
        self.apply()
