"""What ten times the holes, bodies or bolts in a STEP file cost, from the file to a temperature.

NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/step_scaling.py [COUNT]

The times are without the imports, and the memory is what the whole process needs at its peak.
"""

import math
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from parts import in_new_process

from sbm_geometry._files._open_cascade.shapes import compound_of
from sbm_geometry._files._open_cascade.transfer import silence
from sbm_solver._cli.job import Job
from sbm_solver._cli.solving import run

SIDE, THICKNESS = 100.0, 5.0
FLAGS = {"source": 1, "dirichlet": 0, "cells": 24, "no_estimate": True}


def sites(count: int) -> Iterator[tuple[float, float, float]]:
    """Points in rows on the plate, each with the distance between them."""
    pitch = SIDE / (per_row := math.ceil(math.sqrt(count)))
    for row, column in (divmod(number, per_row) for number in range(count)):
        yield (column + 0.5) * pitch, (row + 0.5) * pitch, pitch


def cylinder(x: float, y: float, z: float, radius: float, height: float) -> Any:
    axes = gp_Ax2(gp_Pnt(x, y, z), gp_Dir(0, 0, 1))
    return BRepPrimAPI_MakeCylinder(axes, radius, height).Shape()


def holes(count: int) -> list[Any]:
    drills = compound_of(cylinder(x, y, 0, pitch / 5, THICKNESS) for x, y, pitch in sites(count))
    return [BRepAlgoAPI_Cut(BRepPrimAPI_MakeBox(SIDE, SIDE, THICKNESS).Shape(), drills).Shape()]


def bodies(count: int) -> list[Any]:
    blocks = [(gp_Pnt(x, y, THICKNESS), pitch / 3, pitch / 3, 2) for x, y, pitch in sites(count)]
    return [BRepPrimAPI_MakeBox(*box).Shape() for box in [(SIDE, SIDE, THICKNESS), *blocks]]


def bolts(count: int) -> list[Any]:
    return holes(count) + [
        BRepAlgoAPI_Fuse(
            cylinder(x, y, 0, pitch / 5, THICKNESS), cylinder(x, y, THICKNESS, pitch / 3, 2)
        ).Shape()
        for x, y, pitch in sites(count)
    ]


def written(path: str, kind: str, count: int) -> str:
    with silence():
        writer = STEPControl_Writer()
        writer.Transfer(compound_of(KINDS[kind](count)), STEPControl_AsIs)
        writer.Write(path)
    return path


def cost(path: str, small: str) -> str:
    """The small file goes first, and loads the kernels."""
    seconds = []
    for file in small, path, path:
        start = time.perf_counter()
        run(Path(file), FLAGS, Job())
        seconds.append(time.perf_counter() - start)
    return f"{min(seconds[1:])} {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3}"


KINDS = {kind.__name__: kind for kind in (holes, bodies, bolts)}


def main(count: int = 10) -> None:
    print(f"| Of | Seconds for {count} | For {10 * count} | Ratio | Peak MB | Then | Ratio |")
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            small, *files = (
                in_new_process(written, f"{folder}/{n}.step", kind, n)
                for n in (1, count, 10 * count)
            )
            few, many = ([*map(float, in_new_process(cost, file, small).split())] for file in files)
            print(
                f"| {kind} | {few[0]:.2f} | {many[0]:.2f} | {many[0] / few[0]:.1f} "
                f"| {few[1]:.0f} | {many[1]:.0f} | {many[1] / few[1]:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
