"""Imports point one way, and each package declares what it imports."""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest

PACKAGES = sorted((Path(__file__).parents[1] / "packages").glob("sbm-*"))
DISTRIBUTIONS = {"igl": "libigl"}
MAY_IMPORT = {
    "sbm-core": set(),
    "sbm-geometry": {"sbm_core"},
    "sbm-parallel": {"sbm_core", "mpi4py"},
    "sbm-cutfem": {"sbm_core", "sbm_geometry"},
    "sbm-solver": {"sbm_core", "sbm_geometry", "sbm_cutfem", "sbm_parallel"},
}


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
def test_imports_point_one_way(package):
    layered = {name for name in imported_by(package) if name.startswith(("sbm_", "mpi4py"))}
    assert layered <= MAY_IMPORT[package.name]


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
