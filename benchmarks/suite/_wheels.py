"""asv's build, install and uninstall steps, for whichever packages a commit has.

asv's own steps expect one wheel. It runs this script in its environment, and names the folders in
`ASV_*` variables.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path


def pip(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "pip", *arguments], check=True)


def wheel_folder() -> Path:
    # asv refuses several wheels directly in its cache folder.
    return Path(os.environ["ASV_BUILD_CACHE_DIR"], "wheels")


def build() -> None:
    packages = Path(os.environ["ASV_BUILD_DIR"]).glob("packages/sbm-*/pyproject.toml")
    pip("wheel", "--no-deps", "--wheel-dir", wheel_folder(), *(path.parent for path in packages))


def install() -> None:
    # Today's pins serve every commit, so that a step in a graph is not a new release of Numba.
    constraints = Path(os.environ["ASV_CONF_DIR"], "constraints.txt")
    # For the STEP files. pip only warns of a wheel that has no such extra.
    wheels = [f"{wheel}[cad]" for wheel in wheel_folder().glob("*.whl")]
    pip("install", "--constraint", constraints, *wheels)


def uninstall() -> None:
    site_packages = Path(sysconfig.get_path("purelib"))
    names = [path.name.split("-")[0] for path in site_packages.glob("sbm_*.dist-info")]
    if names:
        pip("uninstall", "--yes", *names)
    # pip leaves Numba's cache behind, and Python would take its folder for the package.
    for name in names:
        if (site_packages / name).exists():
            shutil.rmtree(site_packages / name)


if __name__ == "__main__":
    {"build": build, "install": install, "uninstall": uninstall}[sys.argv[1]]()
