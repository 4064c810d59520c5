"""What sensitivities and sweeps cost, over one plain solve.

NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/design_studies.py
"""

import tempfile
from functools import partial
from pathlib import Path

from heat_costs import compare

from sbm_solver._cli.job import Job
from sbm_solver._cli.solving import run

PARTS = Path(__file__).parents[1] / "examples/parts"
FILMS = "film=4,6,8,10,13,16,20,25,32,40"


def sensitivities(part: str, goal: str) -> None:
    solved, flags = partial(run, PARTS / f"{part}.toml"), {"tolerance": 0.01, "goals": (goal,)}
    plain, asked = (
        partial(solved, own, Job()) for own in (flags, flags | {"sensitivities": (goal,)})
    )
    compare(f"The sensitivities of {goal} in {part}", plain, asked)


def sweep(folder: Path) -> None:
    text = (PARTS / "led.toml").read_text().replace("coefficient = 6", 'coefficient = "film"')
    text = text.replace('"led.step"', repr((PARTS / "led.step").as_posix()))
    (file := folder / "led.toml").write_text(f"{text}\n[parameters]\nfilm = 6\n")
    solved = partial(run, file, {}, Job())
    compare("Ten films on the LED", solved, partial(solved, [FILMS]))


if __name__ == "__main__":
    print("| Study | One solve, s | This, s | Ratio |")
    sensitivities("sink", "max")
    sensitivities("loaded_bracket", "compliance")
    with tempfile.TemporaryDirectory() as folder:
        sweep(Path(folder))
