"""How the studies take times, alone or on all MPI ranks at once, and when they skip a case."""

import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sbm_core._execution.memory import available_memory

Row = dict[str, Any]
Key = TypeVar("Key")
Result = TypeVar("Result")


def summary(samples: Sequence[float], scale: float = 1.0) -> Row:
    """The columns that every timing has: the median, and the spread about it."""
    return {
        "seconds": statistics.median(samples) * scale,
        "seconds_min": min(samples) * scale,
        "seconds_max": max(samples) * scale,
        "samples": len(samples),
    }


@dataclass(frozen=True)
class Bench:
    """All ranks must call each method together, and all get the same answer."""

    comm: Any
    memory_limit_gb: float | None
    seconds: float
    samples: int
    setup_samples: int

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else self.comm.rank

    @property
    def ranks(self) -> int:
        return 1 if self.comm is None else self.comm.size

    def time_in_turns(self, actions: Mapping[Key, Callable[[], object]]) -> dict[Key, list[float]]:
        """Samples of the seconds per call. Taking turns spreads any disturbance over all."""
        calls = {}
        for key, action in actions.items():
            action()  # Touches the memory, and compiles what is left to compile.
            calls[key] = max(1, round(self.seconds / self.samples / self._time(action, 1)))
        samples: dict[Key, list[float]] = {key: [] for key in actions}
        for _ in range(self.samples):
            for key, action in actions.items():
                samples[key].append(self._time(action, calls[key]))
        return samples

    def time(self, action: Callable[[], object]) -> list[float]:
        return self.time_in_turns({0: action})[0]

    def time_setup(self, build: Callable[[], Result]) -> tuple[Result, list[float]]:
        """For slow actions, whose code the caller has already compiled."""
        built: list[Result] = []
        samples = []
        for _ in range(self.setup_samples):
            built.clear()
            samples.append(self._time(lambda: built.append(build()), 1))
        return built[0], samples

    def too_large(self, n_bytes: float) -> Row:
        """The column that marks a case as skipped, if all ranks together lack `n_bytes`."""
        limit = min(*self._gather(available_memory()), 1e9 * (self.memory_limit_gb or float("inf")))
        if n_bytes <= limit:
            return {}
        return {"skipped": f"needs about {n_bytes / 1e9:.3g} GB, of {limit / 1e9:.3g} GB available"}

    def unless_too_large(self, n_bytes: float, measure: Callable[[], Row]) -> Row:
        """The columns of a case, or the one that marks it as skipped. For one rank only."""
        try:
            return self.too_large(n_bytes) or measure()
        except MemoryError as error:
            return {"skipped": str(error)}

    def _time(self, action: Callable[[], object], calls: int) -> float:
        """All ranks start together, and the slowest counts."""
        if self.comm is not None:
            self.comm.Barrier()
        start = time.perf_counter()
        for _ in range(calls):
            action()
        return max(self._gather(time.perf_counter() - start)) / calls

    def _gather(self, value: float) -> list[float]:
        return [value] if self.comm is None else self.comm.allgather(value)
