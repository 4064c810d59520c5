"""The disk cache, in fresh processes that run a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sbm_core
from sbm_core._execution.jit import jit

SCRIPT = """
import sys
import numpy as np
from sbm_core import Domain, Grid, SBMOperator, Space

domain = Domain.from_mask(Grid((0, 0), (1, 1), 3), np.ones((3, 3), bool))
for degree in map(int, sys.argv[1:]):
    operator = SBMOperator(Space(domain, degree))
    u = np.arange(operator.shape[0], dtype=float)
    assert np.allclose(operator @ u, operator.assemble() @ u)
    kernel = operator.discretisation.plan.sweeps[0].whole._run
    print("loaded" if kernel.compiled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def install(tmp_path):
    """Its `__pycache__` folders are files, which stops even root from writing there."""
    package = tmp_path / "site" / "sbm_core"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sbm_core.__file__).parent, package, ignore=ignored)
    for marker in package.rglob("__init__.py"):
        marker.with_name("__pycache__").touch()
    return package


def start(install, *degrees):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    home = install.parents[1] / "home"
    environment |= {
        "PYTHONPATH": str(install.parent),
        "HOME": str(home),
        "XDG_CACHE_HOME": str(home / "cache"),
    }
    command = [sys.executable, "-W", "error", "-c", SCRIPT, *map(str, degrees)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    output, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return output.split()


def test_read_only_install_with_processes_starting_at_once(install):
    processes = [start(install, *degrees) for degrees in [(1, 2), (2, 1), (1, 2), (2, 1)]]
    assert "compiled" in [word for process in processes for word in finish(process)]
    assert finish(start(install, 1, 2)) == ["loaded", "loaded"]

    with (install / "_kernels" / "even_odd.py").open("a") as source:
        source.write("# An edit in any file of the kernels outdates them.\n")
    assert finish(start(install, 1)) == ["compiled"]


def test_a_damaged_cache_file_is_replaced(install):
    finish(start(install, 1))
    (stored,) = (install.parents[1] / "home").rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:100])
    assert finish(start(install, 1)) == ["compiled"]
    assert finish(start(install, 1)) == ["loaded"]


def test_nowhere_to_write(install):
    (install.parents[1] / "home").touch()
    assert finish(start(install, 1)) == ["compiled"]


def test_each_set_of_argument_types_has_its_own_cache_files(tmp_path):
    (tmp_path / "loops.py").write_text(
        "from sbm_core.backend import jit\n@jit\ndef count(items):\n    return len(items)\n"
    )
    script = "from loops import count; print(count((1,)), count((1, 2)), count((1.0,)))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert output.split() == [b"1", b"2", b"1"]
    assert len(list(tmp_path.rglob("*.nbi"))) == 3


def test_processors_share_no_cache_file(tmp_path):
    """Else two nodes that compile at once could leave one's code under the other's entry."""
    (tmp_path / "loops.py").write_text(
        "from sbm_core.backend import jit\n@jit\ndef twice(x):\n    return 2 * x\n"
    )
    command = [
        sys.executable,
        "-c",
        f"{SCRIPT}\nfrom loops import twice\nassert twice(2) == 4",
        "1",
    ]
    for name, processor in {"own": {}, "plain": {"NUMBA_CPU_NAME": "generic"}}.items():
        environment = os.environ | processor | {"NUMBA_CACHE_DIR": str(tmp_path / name)}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    own, plain = ({f.name for f in (tmp_path / n).rglob("*.nb?")} for n in ("own", "plain"))
    assert len(own) == len(plain) >= 4
    assert not own & plain


def test_a_scalar_loop_with_no_place_for_a_cache():
    without_source_file = eval("lambda x: x + 1")
    assert jit(without_source_file)(1) == 2
