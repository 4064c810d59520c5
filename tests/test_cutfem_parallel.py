"""CutFEM on real MPI ranks."""

from pathlib import Path

import pytest
from mpi_jobs import assert_job_passes


@pytest.mark.thinned(keep=lambda ranks: ranks == 5)
@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_cutfem_equals_serial(ranks):
    assert_job_passes(ranks, Path(__file__).with_name("job_cutfem.py"))
