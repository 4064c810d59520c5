"""The layout's rules. import-linter and ruff hold most; this checks that they do bite."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = sorted((ROOT / "packages").glob("sbm-*"))
SOURCES = sorted(ROOT.glob("packages/*/src/**/*.py"))
DISTRIBUTIONS = {"igl": "libigl", "OCP": "cadquery_ocp_novtk"}
MAX_MODULES_PER_FOLDER = 16


def imported_by(package):
    names = set()
    for path in (package / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                names.add(node.module.split(".")[0])
    return names - sys.stdlib_module_names


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_imports_are_declared(package):
    project = tomllib.loads((package / "pyproject.toml").read_text())["project"]
    extras = [
        r for name, rs in project["optional-dependencies"].items() if name != "test" for r in rs
    ]
    declared = {
        re.match(r"[\w-]+", r)[0].replace("-", "_") for r in project["dependencies"] + extras
    }
    assert {DISTRIBUTIONS.get(name, name) for name in imported_by(package)} <= declared


def test_no_folder_is_crowded():
    folder, count = Counter(path.parent for path in SOURCES).most_common(1)[0]
    assert count <= MAX_MODULES_PER_FOLDER, folder


@pytest.mark.parametrize("name", ["sbm_core", "sbm_geometry", "sbm_cutfem", "sbm_parallel"])
def test_a_backend_lists_just_what_siblings_use(name):
    used = {
        alias.name
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module == f"{name}.backend"
        for alias in node.names
    }
    assert {key for key in vars(import_module(f"{name}.backend")) if key[0] != "_"} == used


@pytest.mark.parametrize(
    ("module", "line", "contract"),
    [
        ("sbm_solver/_solve.py", "from sbm_core._grid.runs import Runs", "Siblings use sbm_core"),
        ("sbm_solver/_solve.py", "from sbm_geometry import _vectors", "Siblings use sbm_geometry"),
        ("sbm_core/_grid/runs.py", "from .domain import Domain", "No imports in a circle"),
        ("sbm_core/_grid/runs.py", "from .._space import basis", "No imports in a circle"),
        ("sbm_core/_arrays.py", "import sbm_geometry", "Packages import one way"),
        ("sbm_solver/_solve.py", "from mpi4py import MPI", "Only sbm_parallel imports MPI"),
    ],
)
def test_the_linter_refuses_a_wrong_import(module, line, contract, tmp_path):
    for source in ROOT.glob("packages/*/src/sbm_*"):
        shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("*cache*"))
    with (tmp_path / module).open("a") as file:
        print(line, file=file)
    result = subprocess.run(
        [Path(sys.executable).with_name("lint-imports"), "--config", ROOT / "pyproject.toml"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path), "COLUMNS": "200"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert re.search(f"{contract}.* BROKEN", result.stdout), result.stdout


def test_ruff_refuses_access_to_a_private_attribute():
    name = "packages/sbm-solver/src/sbm_solver/_solve.py"
    result = subprocess.run(
        [sys.executable, "-m", "ruff", "check", "--stdin-filename", name, "-"],
        input="def peek(space):\n    return space._owned_ranges\n",
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "SLF001" in result.stdout


def solver_files_with(pattern):
    solver = ROOT / "packages/sbm-solver/src/sbm_solver"
    files = [path for kind in ("py", "js", "html") for path in solver.rglob(f"*.{kind}")]
    found = [path for path in files if re.search(pattern, path.read_text(), re.IGNORECASE)]
    return {path.relative_to(solver).as_posix() for path in found}


def test_few_files_outside_its_folder_name_elasticity():
    named = solver_files_with("elastic|hooke|young|stress|von.mises|Poisson's")
    assert {name for name in named if not name.startswith("_physics/elasticity/")} == {
        *("__init__.py", "_physics/__init__.py", "_problem/material.py", "_cli/commands.py")
    }


def test_the_solver_does_not_count_on_one_grid():
    assert solver_files_with(r"layout\.coarsest")
    assert not solver_files_with(r"domain\.grid|cell_to_dofs|\.locator")
