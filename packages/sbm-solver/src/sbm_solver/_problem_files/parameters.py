"""The named numbers of a problem file, which its formulas may use while it is read."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar


class Parameters(dict[str, float]):
    """It notes which were `used`."""

    def __init__(self, values: Mapping[str, float] = {}) -> None:
        super().__init__(values)
        self.used: set[str] = set()


_CURRENT: ContextVar[Parameters | None] = ContextVar("parameters", default=None)


def current() -> Parameters:
    found = _CURRENT.get()
    return Parameters() if found is None else found


@contextmanager
def in_force(parameters: Parameters) -> Iterator[None]:
    token = _CURRENT.set(parameters)
    try:
        yield
    finally:
        _CURRENT.reset(token)
