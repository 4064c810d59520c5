"""Run under mpiexec: the first rank writes the page that a serial run writes."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from mpi4py import MPI

from sbm_solver import solve
from sbm_solver._report import notebook_view, write_report

sys.path.append(str(Path(__file__).parents[1] / "packages/sbm-solver/tests"))
from reported import Estimated, scene_of, two_layers

comm = MPI.COMM_WORLD
solution = Estimated(solve(two_layers(), cells=8, comm=comm))
with TemporaryDirectory() as folder:
    with pytest.raises(FileNotFoundError, match="there is no folder"):
        write_report(solution, Path(folder, "missing", "page.html"))
    path = write_report(solution, Path(folder, "shared.html"))
    assert len(list(Path(folder).iterdir())) == (comm.rank == 0)
    assert ("<iframe" in notebook_view(solution)) == (comm.rank == 0)
    if comm.rank == 0:
        alone = write_report(Estimated(solve(two_layers(), cells=8)), Path(folder, "alone.html"))
        for one, other in zip(scene_of(path)["bodies"], scene_of(alone)["bodies"], strict=True):
            assert one["values"] == pytest.approx(other["values"], abs=1e-5)
            codes = [body["lattice"]["codes"].astype(int) for body in (one, other)]
            assert abs(codes[0] - codes[1]).max() <= 1
print("passed")
