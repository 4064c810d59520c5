"""Each wheel, built from its sdist, installs and runs beside only what it declares.

Nothing is downloaded: a new environment borrows third-party packages from this one, by links.
"""

import json
import os
import re
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PACKAGES = sorted(path.name for path in ROOT.glob("packages/sbm-*"))
WHOLE = "sbm"
EXTRAS = {"sbm-parallel": {"mpich"}}
CACHES = r"/(__pycache__|\.\w+_cache)/"
SMOKE_RUNS = {
    "sbm-core": """
import numpy as np
from sbm_core import Domain, Grid, SBMOperator, Space
A = SBMOperator(Space(Domain.from_mask(Grid((0, 0), (1, 1), 4), np.ones((4, 4), bool)), degree=1))
assert np.allclose(A @ np.ones(25), A.rhs(f=0.0, g=1.0))
""",
    "sbm-geometry": """
from sbm_core import Grid
from sbm_geometry import Box, surrogate_domain
assert surrogate_domain(Box((0.9, 0.9), (3.1, 4.1)), Grid((0, 0), (5, 5), 5)).n_cells == 6
""",
    "sbm-cutfem": """
from sbm_core import Grid, Space
from sbm_cutfem import CutFEMOperator, cut_domain
from sbm_geometry import Box
space = Space(cut_domain(Box((0.5, 0.5), (3.5, 2.5)), Grid((0, 0), (4, 4), 4)), degree=1)
assert abs(CutFEMOperator(space).integrate(space.interpolate(1.0), lambda x, u: u) - 6) < 1e-9
""",
    "sbm-parallel": """
from mpi4py import MPI
from sbm_core import Domain, Grid
from sbm_parallel import Partition
grid, mask = Grid((0, 0), (1, 1), 4), [[True] * 4] * 4
assert Domain.from_mask(grid, mask, partition=Partition(MPI.COMM_WORLD)).n_cells == 16
""",
}
PROBLEM = """
format = 1
[[shape]]
type = "ball"
center = [0, 0]
radius = 1
"""


def run(*command, cwd=None):
    # No outside setting may add a place to import from, or to install from.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PIP_", "PYTHON"))}
    environment["PIP_CONFIG_FILE"] = os.devnull
    environment["NUMBA_OPT"] = "0"  # Each install compiles anew, and this halves the time.
    return subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600
    )


def output_of(*command, cwd=None):
    result = run(*command, cwd=cwd)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A package's sdist and wheel, built on first use."""

    @cache
    def build(package):
        folder, source = tmp_path_factory.mktemp(package), ROOT / "packages" / package
        source = ROOT if package == WHOLE else source
        output_of(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source)
        (sdist,), (wheel,) = folder.glob("*.tar.gz"), folder.glob("*.whl")
        return sdist, wheel

    return build


@pytest.fixture(scope="module")
def namesakes(tmp_path_factory):
    """A stranger's wheels under our names, with the nearest versions that an index accepts."""
    folder = tmp_path_factory.mktemp("namesakes")
    for package in PACKAGES:
        for version in (metadata.version(package).split("+")[0], "99"):
            stem = f"{package.replace('-', '_')}-{version}"
            files = {
                "METADATA": f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n",
                "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
                "RECORD": "",
            }
            with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
                for name, text in files.items():
                    wheel.writestr(f"{stem}.dist-info/{name}", text)
    return folder


def requirements_of_wheel(wheel):
    (info,) = (path for path in zipfile.Path(wheel).iterdir() if path.name.endswith(".dist-info"))
    return [Requirement(line) for line in metadata.PathDistribution(info).requires]


def needed_by(name, built, extras=()):
    """`name`, and all that it requires directly or not."""
    if name in (*PACKAGES, WHOLE):
        requirements = requirements_of_wheel(built(name)[1])
    else:
        requirements = map(Requirement, metadata.requires(name) or [])
    names = {name}
    for required in requirements:
        if not required.marker or any(
            required.marker.evaluate({"extra": e}) for e in {"", *extras}
        ):
            names |= needed_by(required.name, built, required.extras)
    return names


def create_environment(folder, borrowed):
    venv.create(folder, symlinks=True)
    site_packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    for distribution in map(metadata.distribution, borrowed):
        # Whole folders inside site-packages; single files, such as MPI's libraries, outside it.
        entries = {file if file.parts[0] == ".." else file.parts[0] for file in distribution.files}
        for entry in entries - {"__pycache__"}:
            link = Path(os.path.normpath(site_packages / entry))
            link.parent.mkdir(parents=True, exist_ok=True)
            if not link.is_symlink():
                link.symlink_to(distribution.locate_file(entry))
    return folder / "bin" / "python"


def pip_install(python, namesakes):
    pip = [sys.executable, "-m", "pip", "--python", python]
    return [*pip, "install", "--no-compile", "--no-index", "--find-links", namesakes]


@pytest.fixture
def install(built, namesakes, tmp_path):
    def install_alone(package):
        needed = needed_by(package, built, EXTRAS.get(package, ()))
        ours = needed & set(PACKAGES)
        python = create_environment(tmp_path / "environment", needed - ours)
        output_of(*pip_install(python, namesakes), *(built(name)[1] for name in ours))
        listing = "import pkgutil; print(*(module.name for module in pkgutil.iter_modules()))"
        visible = output_of(python, "-c", listing, cwd=tmp_path).split()
        assert {name.replace("_", "-") for name in visible if name.startswith("sbm_")} == ours
        return python

    return install_alone


@pytest.mark.parametrize("package", PACKAGES)
def test_archives_hold_the_sources_and_the_licence_only(package, built):
    sdist, wheel = built(package)
    source, licence = ROOT / "packages" / package / "src", (ROOT / "LICENSE").read_bytes()
    expected = {path.relative_to(source).as_posix() for path in source.rglob("*.py")}
    expected |= {path.relative_to(source).as_posix() for path in source.rglob("assets/*")}
    expected |= {path.relative_to(source).as_posix() for path in source.rglob("kernels.txt")}
    expected.add(f"{package.replace('-', '_')}/py.typed")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
        (name,) = (name for name in archive.namelist() if name.endswith("/licenses/LICENSE"))
        assert archive.read(name) == licence
    with tarfile.open(sdist) as archive:
        assert [name for name in archive.getnames() if re.search(CACHES, name)] == []
        assert (
            archive.extractfile(f"{sdist.name.removesuffix('.tar.gz')}/LICENSE").read() == licence
        )


@pytest.mark.parametrize("package", [name for name in PACKAGES if name != "sbm-solver"])
def test_library_runs_alone(package, install, tmp_path):
    output_of(install(package), "-W", "error", "-c", SMOKE_RUNS[package], cwd=tmp_path)


def test_command_runs_without_the_extras(install, tmp_path):
    sbm = install("sbm-solver").with_name("sbm")
    (tmp_path / "disc.toml").write_text(PROBLEM)
    flags = "--cells", "8", "--degree", "1", "--dirichlet", "x", "--exact", "x", "--json"
    summary = json.loads(output_of(sbm, "solve", "disc.toml", *flags, cwd=tmp_path))
    assert summary["l2_error"] < 1e-6


def declared(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]


def test_the_whole_product_is_the_sum_of_its_packages(built):
    def files(name):
        with zipfile.ZipFile(built(name)[1]) as archive:
            return {file for file in archive.namelist() if ".dist-info/" not in file}

    assert files(WHOLE) == set().union(*map(files, PACKAGES))
    whole, theirs = declared(ROOT), set()
    for project in (declared(ROOT / "packages" / name) for name in PACKAGES):
        extras = project["optional-dependencies"]
        theirs.update(project["dependencies"], *(extras[e] for e in extras.keys() - {"test"}))
        assert project["version"] == whole["version"]
    own = {*whole["dependencies"], *whole["optional-dependencies"]["mpich"]}
    assert own == {line for line in theirs if not line.startswith("sbm")}


def test_one_install_gives_the_command_with_all_its_files(built, namesakes, tmp_path):
    python = create_environment(tmp_path / "environment", needed_by(WHOLE, built) - {WHOLE})
    output_of(*pip_install(python, namesakes), built(WHOLE)[1])
    sbm, part = python.with_name("sbm"), ROOT / "examples/parts/bracket.step"
    assert output_of(sbm, "--version") == f"sbm {declared(ROOT)['version']}\n"
    output_of(sbm, "inspect", part, "--report", "part.html", cwd=tmp_path)
    (tmp_path / "disc.toml").write_text(PROBLEM)
    flags = "--cells", "4", "--degree", "1", "--dirichlet", "x", "--no-estimate", "--plot", "u.png"
    output_of(sbm, "solve", "disc.toml", *flags, cwd=tmp_path)
    assert all((tmp_path / name).stat().st_size > 10_000 for name in ("part.html", "u.png"))


@pytest.mark.parametrize(
    ("platform", "machine", "python", "lacking"),
    [
        ("linux", "x86_64", "3.14", set()),
        ("darwin", "arm64", "3.14", set()),
        ("linux", "aarch64", "3.11", {"lib3mf"}),
        ("win32", "AMD64", "3.12", {"mpich"}),
        ("linux", "x86_64", "3.15", {"cadquery-ocp-novtk"}),
    ],
)
def test_what_has_no_wheel_is_not_required(built, platform, machine, python, lacking):
    place = {"sys_platform": platform, "platform_machine": machine, "python_version": python}
    marked = [required for required in requirements_of_wheel(built(WHOLE)[1]) if required.marker]
    assert {r.name for r in marked if not r.marker.evaluate(place | {"extra": "mpich"})} == lacking


@pytest.mark.parametrize("package", PACKAGES)
def test_siblings_are_pinned_to_a_version_that_no_index_has(package, built):
    version = metadata.version(package)
    assert "+" in version
    for required in requirements_of_wheel(built(package)[1]):
        assert not required.name.startswith("sbm") or str(required.specifier) == f"=={version}"


def test_pip_refuses_a_namesake_for_a_missing_sibling(built, namesakes, tmp_path):
    third_party = needed_by("sbm-geometry", built) - set(PACKAGES)
    command = pip_install(create_environment(tmp_path, third_party), namesakes)
    assert "Would install sbm-core-99" in output_of(*command, "--dry-run", "sbm-core")
    result = run(*command, built("sbm-geometry")[1])
    assert result.returncode != 0
    assert "No matching distribution found for sbm-core==" in result.stderr
