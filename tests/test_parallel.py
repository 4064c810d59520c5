from pathlib import Path

import pytest
from mpi_jobs import assert_job_passes


@pytest.mark.thinned(keep=lambda ranks: ranks == 3)
@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_domains_of_shapes_equal_the_serial_ones(ranks):
    assert_job_passes(ranks, Path(__file__).with_name("job_shapes.py"))


@pytest.mark.thinned(keep=lambda ranks: ranks == 3)
@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_solutions_equal_the_serial_ones(ranks):
    assert_job_passes(ranks, Path(__file__).with_name("job_solver.py"))


def test_a_page_equals_the_serial_one():
    assert_job_passes(2, Path(__file__).with_name("job_report.py"))


def test_assemblies_equal_the_serial_ones():
    assert_job_passes(3, Path(__file__).with_name("job_materials.py"))


def test_elasticity_equals_the_serial_one():
    assert_job_passes(3, Path(__file__).with_name("job_elasticity.py"))


def test_refined_solutions_equal_the_serial_ones():
    assert_job_passes(3, Path(__file__).with_name("job_refinement.py"))


def test_nonlinear_and_transient_solutions_equal_the_serial_ones():
    assert_job_passes(3, Path(__file__).with_name("job_transients.py"))


def test_cases_and_modes_equal_the_serial_ones():
    assert_job_passes(3, Path(__file__).with_name("job_structures.py"))
