"""Run under mpiexec: the ranks write the pages, pictures and files of a serial run."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from matplotlib.image import imread
from mpi4py import MPI

from sbm_geometry import Ball
from sbm_solver import Dirichlet, Elasticity, Fixed, Poisson, solve
from sbm_solver._solution import write_report

sys.path.append(str(Path(__file__).parents[1] / "packages/sbm-solver/tests"))
from reported import estimated, scene_of, two_layers, two_springs
from sample_files import arrays_of, read_vtk


def assert_pages_agree(shared, alone, codes):
    for one, other in zip(scene_of(shared)["bodies"], scene_of(alone)["bodies"], strict=True):
        for first, second in zip(one["fields"], other["fields"], strict=True):
            assert first["values"] == pytest.approx(second["values"], abs=1e-5)
            assert abs(first["codes"].astype(int) - second["codes"]).max() <= codes


comm = MPI.COMM_WORLD
solution = estimated(solve(two_layers(), cells=8, comm=comm))
with TemporaryDirectory() as folder:
    with pytest.raises(FileNotFoundError, match="there is no folder"):
        write_report(solution, Path(folder, "missing", "page.html"))
    path = write_report(solution, Path(folder, "shared.html"))
    assert len(list(Path(folder).iterdir())) == (comm.rank == 0)
    assert ("<iframe" in solution._repr_html_()) == (comm.rank == 0)
    if comm.rank == 0:
        alone = write_report(estimated(solve(two_layers(), cells=8)), Path(folder, "alone.html"))
        assert_pages_agree(path, alone, 1)

disc = Ball((0, 0), 1.0)
warmed = Elasticity(
    disc,
    1e3,
    0.3,
    body_force=(0, -1),
    temperature=Poisson(disc, source=4.0, boundary=Dirichlet(0.0)),
    expansion=1e-3,
    boundary=Fixed(),
)
with TemporaryDirectory() as own:
    folder = Path(comm.bcast(own))
    solution = solve(warmed, cells=12, rtol=1e-11, comm=comm)
    assert solution.total_body_force == pytest.approx([0, -np.pi], abs=1e-4)
    page, picture = solution.save(folder / "disc.html")[0], solution.plot(folder / "disc.png")
    (flat,) = solution.save(folder / "disc.vtu")
    files = solve(two_springs(), cells=9, rtol=1e-11, comm=comm).save(folder / "springs.vtu")
    if comm.rank == 0:
        serial = solve(warmed, cells=12, rtol=1e-11)
        assert_pages_agree(page, serial.save(folder / "alone.html")[0], 1)
        assert abs(imread(picture) - imread(serial.plot(folder / "alone.png"))).mean() < 1e-4
        shared, alone = (arrays_of(read_vtk(f)) for f in (flat, *serial.save(folder / "a.vtu")))
        assert len(shared["x"]) == len(alone["x"])
        assert shared["temperature"].sum() == pytest.approx(alone["temperature"].sum(), rel=1e-3)
        assert shared["von_mises"].sum() == pytest.approx(alone["von_mises"].sum(), rel=1e-3)
        assert [file.name for file in files] == ["springs.pvtu", "springs_surface.vtu"]
        for data in map(read_vtk, files):
            found = arrays_of(data)
            assert data.GetPointData().GetVectors().GetName() == "displacement"
            assert found["displacement"][:, 0] == pytest.approx(1e-6 * found["x"][:, 0], abs=1e-9)
            assert set((found["von_mises"] / 1e6).round(1)) == {50, 200}
    comm.barrier()

# Only one rank holds the probe, and all must take part in the dual problem of its stress.
heavy = Elasticity(disc, 1e3, 0.3, body_force=(0, -1), boundary=Fixed(), probes=[(0.3, 0.6)])
shared, alone = (solve(heavy, tolerance=0.01, comm=own).probe_stresses for own in (comm, None))
assert shared == pytest.approx(alone, abs=0.01 * abs(alone).max())
print("passed")
