"""One process of a measurement, as measure.py starts it: worker.py STUDY JOB RANKS ROWS.json"""

import json
import sys
from importlib import import_module
from pathlib import Path

from studies.bench import Bench


def main(study: str, settings: str, ranks: str, output: str) -> None:
    job, comm = json.loads(settings), None
    if int(ranks) > 1:
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
        if comm.size != int(ranks):
            sys.exit("mpiexec and mpi4py belong to different MPI libraries. Use a matching pair.")
    bench = Bench(comm, job["memory_limit_gb"], **job["timing"])
    rows = []
    for row in import_module(f"studies.{study}").measure(bench, **job["cases"]):
        rows.append(row)
        if bench.rank == 0:
            print(json.dumps(row, allow_nan=False), flush=True)
    if bench.rank == 0:
        Path(output).write_text(json.dumps(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
