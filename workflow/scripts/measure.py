"""Measures one study, and writes its rows together with their settings and the machine.

python workflow/scripts/measure.py convergence out.json --configfile config/quick.yaml
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import configuration
import machine
from atomic import replacing
from configuration import Settings

_WORKER = Path(__file__).with_name("worker.py")
_UNDER_MPI = ("single_ball", "scaling", "many_balls", "initialisation")
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


def rank_counts(study: str, most: int) -> list[int]:
    if study == "scaling":
        return sorted({2**power for power in range(most.bit_length())} | {most})
    return [most if study in _UNDER_MPI else 1]


def run_worker(study: str, job: Settings, ranks: int) -> list[dict[str, Any]]:
    command = [sys.executable]
    if study in _UNDER_MPI:
        # With `-m mpi4py`, an error on one rank ends all of them.
        command = [_mpiexec(), *job["mpiexec_options"], "-n", str(ranks), *command, "-m", "mpi4py"]
    # All ranks share this node, also inside a batch job, where MPICH would ask the scheduler.
    environment = {"HYDRA_LAUNCHER": "fork", "HYDRA_RMK": "user"} | os.environ | _ONE_THREAD
    with tempfile.TemporaryDirectory() as folder:
        rows = Path(folder, "rows.json")
        command += [str(_WORKER), study, json.dumps(job), str(ranks), str(rows)]
        status = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL).returncode
        if status:
            sys.exit(f"{study} failed with status {status}. The lines above say why.")
        return json.loads(rows.read_text())


def _mpiexec() -> str:
    beside_python = shutil.which("mpiexec", path=Path(sys.executable).parent)
    return (
        beside_python
        or shutil.which("mpiexec")
        or sys.exit("mpiexec is missing. Run: pip install mpich")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=configuration.paper()["studies"])
    parser.add_argument("output", type=Path)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--configfile", type=Path, help="by default, the paper's sizes")
    source.add_argument("--job", type=json.loads, help="Snakemake's way to name some of the cases")
    parser.add_argument("--cores", type=int, default=machine.physical_cores())
    options = parser.parse_args()
    if options.cores < 1:
        parser.error("--cores must be at least 1.")
    try:
        overrides = configuration.read(options.configfile) if options.configfile else {}
        job = options.job or configuration.whole_job(
            configuration.resolve(overrides), options.study
        )
    except configuration.ConfigError as error:
        sys.exit(str(error))

    counts = rank_counts(options.study, min(job["ranks"], options.cores, machine.physical_cores()))
    record = {
        "study": options.study,
        "job": job,
        "ranks": counts,
        "machine": machine.describe(),
        "date": f"{datetime.now(UTC):%Y-%m-%d}",
    }
    start = time.perf_counter()
    record["rows"] = [row for ranks in counts for row in run_worker(options.study, job, ranks)]
    record["wall_seconds"] = time.perf_counter() - start
    with replacing(options.output) as draft:
        draft.write_text(json.dumps(record, indent=1))


if __name__ == "__main__":
    main()
