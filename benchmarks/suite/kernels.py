"""Each term of an operator alone, on the unit ball."""

from typing import Any

from ._cases import Timed, ball_operator, skip_unless, warmed_up

# The method, the term and the operator's options. DG's cells include its interior faces.
KERNELS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "cg cells": ("sbm-cg", "cells", {}),
    "cg general cells": ("sbm-cg", "cells", {"path": "general"}),
    "cg surrogate faces": ("sbm-cg", "surrogate faces", {}),
    "cg robin faces": ("sbm-cg", "surrogate faces", {"dirichlet": False, "robin": 1.0}),
    "dg cells": ("sbm-dg", "cells", {}),
    "dg general cells": ("sbm-dg", "cells", {"path": "general"}),
    "dg surrogate faces": ("sbm-dg", "surrogate faces", {}),
    "uncut cells": ("cutfem", "cells", {}),
    "cut cells": ("cutfem", "cut cells", {}),
    "ghost faces": ("cutfem", "ghost faces", {}),
    "cut cells from moments": ("moments", "cut cells", {}),
}


class Kernel(Timed):
    param_names = ("dim", "degree", "kernel")
    params = ([2, 3], [1, 3], list(KERNELS))

    def setup(self, dim: int, degree: int, kernel: str) -> None:
        method, term, options = KERNELS[kernel]
        operator = ball_operator(method, dim, degree, **options)
        skip_unless(hasattr(operator, "_terms"), "separate terms")
        terms = operator._terms()  # noqa: SLF001  Older commits have no other way in.
        self.apply = warmed_up(terms[term], operator.space.n_dofs)

    def time_apply(self, *_: object) -> None:
        self.apply()
