import sys

import numba
import pytest

from sbm_solver import _progress


@pytest.mark.parametrize(
    ("is_terminal", "rank", "count"), [(True, 0, 1), (True, 1, 0), (False, 0, 0)]
)
def test_compiling_is_announced_once_on_a_terminal(is_terminal, rank, count, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(_progress._CompileNotice, "is_given", False)
    for _ in range(2):
        with _progress.notice_of_compiling(rank):
            assert numba.njit(lambda x: x + 1)(1) == 2
    assert capsys.readouterr().err.count("Compiling") == count
