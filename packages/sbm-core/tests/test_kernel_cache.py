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
# Prints the package's files that run while code is emitted, and those that are read for a key.
WATCHED = """
import sys
from pathlib import Path
import numpy as np
import sbm_core
from sbm_core import Domain, Grid, Nitsche, SBMOperator, Space
from sbm_core.backend import Kernel

ran, read, as_intrinsic = set(), set(), Kernel._as_intrinsic

def watched(kernel, *arguments):
    def emit(*arguments, plain=kernel._emit):
        sys.setprofile(lambda frame, *_: ran.add(frame.f_code.co_filename))
        plain(*arguments)
        sys.setprofile(None)
    twin = Kernel(kernel._emit)
    twin._emit = emit
    return as_intrinsic(twin, *arguments)

Kernel._as_intrinsic = watched
read_bytes = Path.read_bytes
Path.read_bytes = lambda path: (read.add(str(path)), read_bytes(path))[1]
domain = Domain.from_mask(Grid((0, 0), (1, 1), 3), np.ones((3, 3), bool))
for kind, path, truncated in ("cg", "auto", True), ("dg", "general", False):
    operator = SBMOperator(Space(domain, 1, kind), Nitsche(truncated=truncated), path=path)
    operator @ np.ones(operator.shape[0])
root = sbm_core.__path__[0]
for files in ran, read:
    print(*(file.removeprefix(root) for file in files if file.startswith(root)))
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


def test_just_the_files_that_write_a_kernel_outdate_it(install):
    def edit(files):
        for file in files:
            file.write_text(file.read_text() + "# Edited\n")

    finish(start(install, 1))
    folders = "_data", "_grid", "_operator", "_shifted"
    edit(file for folder in folders for file in (install / folder).glob("*.py"))
    assert finish(start(install, 1)) == ["loaded"]
    edit([install / "_kernels" / "even_odd.py"])
    assert finish(start(install, 1)) == ["compiled"]


def test_a_key_holds_each_file_that_runs_while_its_kernel_is_written(tmp_path):
    command = [sys.executable, "-c", WATCHED]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output(command, env=environment, text=True)
    ran, read = (set(line.split()) for line in output.splitlines())
    assert len(ran) > 10
    assert ran <= read


def test_an_edit_reaches_a_loop_by_any_kind_of_import(tmp_path):
    """Each loop returns a number from a file of its own, in the same package or in a sibling."""
    routes = {
        "relative": "from ..relative import value",
        "module": "from .. import module\nvalue = module.value",
        "plain": "import sbm_sibling.plain as plain\nvalue = plain.value",
        "indirect": "from ..between import value",
        "exported": "from sbm_sibling.backend import (\n    other,  # (unused)\n    value,\n)",
        "swapped": "from sbm_sibling.backend import one as value, two",
        "untouched": "from sbm_sibling.backend import other as value",
    }
    own, sibling = tmp_path / "sbm_own", tmp_path / "sbm_sibling"
    for folder in own, own / "loops", sibling:
        folder.mkdir()
        (folder / "__init__.py").touch()
    for name, lines in routes.items():
        loop = "from sbm_core.backend import jit\n@jit\ndef loop():\n    return value\n"
        (own / "loops" / f"{name}.py").write_text(f"{lines}\n{loop}")
    (own / "between.py").write_text("from .indirect import value as far\nvalue = far\n")
    (sibling / "fixed.py").write_text("other, a, b = 0, 1, 2\n")
    script = "".join(f"from sbm_own.loops.{n} import loop; print(loop())\n" for n in routes)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    for value, pair in (1, "a as one, b as two"), (2, "b as one, a as two"):
        for name in "relative", "module", "indirect":
            (own / f"{name}.py").write_text(f"value = {value}\n")
        for name in "plain", "exported":
            (sibling / f"{name}.py").write_text(f"value = {value}\n")
        exports = f"from .exported import value\nfrom .fixed import other, {pair}\n"
        (sibling / "backend.py").write_text(exports)
        command = [sys.executable, "-B", "-c", script]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment)
        assert list(map(int, output.split())) == [value] * 6 + [0]
    assert len(list(tmp_path.rglob("untouched.*.nbi"))) == 1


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
