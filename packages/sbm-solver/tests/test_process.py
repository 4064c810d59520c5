"""The command as a process: what starts it, what it imports, and what ends it."""

import os
import signal
import subprocess
import sys

import pytest

from sbm_solver._cli.launchers import Launch, launch

pytestmark = pytest.mark.skipif(os.name != "posix", reason="These use signals and terminals.")

DISC = 'format = 1\nshape = {type = "ball", center = [0, 0], radius = 1}\n'
SOLVE = "solve disc.toml --source 1 --dirichlet 0 --cells 4 --no-estimate --output u.vtu"
STEP = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4"
SHELL = f"{STEP} SLURM_PTY_PORT=4567"


def settings(text):
    return dict(word.split("=") for word in text.split())


@pytest.fixture
def sbm(tmp_path):
    (tmp_path / "disc.toml").write_text(DISC)

    def run(line, before="", variables=""):
        script = f"import os, signal, sys\n{before}\nfrom sbm_solver._cli import main\n"
        return subprocess.run(
            [sys.executable, "-c", script + "sys.exit(main())", *line.split()],
            cwd=tmp_path,
            env=os.environ | settings(variables),
            capture_output=True,
            text=True,
            timeout=600,
        )

    return run


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ("", Launch(0, 1)),
        ("SLURM_PROCID=0 SLURM_NTASKS=4", Launch(0, 1)),  # A batch script
        (STEP, Launch(0, 4)),
        (f"{STEP} PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.7.0", Launch(0, 4)),
        (f"{STEP} PMIX_RANK=5 PMIX_NAMESPACE=prterun-node-1@1", Launch(5, None)),
        ("PMI_ID=2 PMI_PORT=node:1", Launch(2, None)),
        ("PALS_RANKID=1", Launch(1, None)),
        (SHELL, Launch(0, 1)),
        (f"{SHELL} PMI_RANK=0 PMI_SIZE=4 PMIX_RANK=0", Launch(0, 1)),
        (f"{SHELL} PMI_RANK=0 PMI_SIZE=2 MPI_LOCALNRANKS=2", Launch(0, 2)),
        (f"{SHELL} OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=2", Launch(1, 2)),
        (f"{SHELL} SLURM_PROCID=3", Launch(3, 4)),
    ],
)
def test_launchers(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", settings(variables))
    assert launch() == expected


def test_only_a_task_with_a_terminal_is_a_shell(monkeypatch):
    def launched_by(pid):
        monkeypatch.setattr(os, "environ", settings(f"{SHELL} SLURM_TASK_PID={pid}"))
        return launch()

    ours, theirs = os.openpty()
    for script, size in ("", 4), (f"os.login_tty(os.open({os.ttyname(theirs)!r}, os.O_RDWR))", 1):
        command = f"import os, time; out = os.dup(1); {script}\nos.write(out, b'.'); time.sleep(99)"
        with subprocess.Popen(
            [sys.executable, "-c", command], stdout=subprocess.PIPE, start_new_session=not script
        ) as task:
            task.stdout.read(1)
            found = launched_by(task.pid)
            task.kill()
        assert found == Launch(0, size)
    assert launched_by(os.getpid()) == Launch(0, 4)
    os.close(ours)
    os.close(theirs)


def test_a_second_rank_without_mpi_does_not_solve_alone(sbm, tmp_path):
    result = sbm(SOLVE, "sys.modules['sbm_parallel.backend'] = None", "PMIX_RANK=1")
    assert result.returncode == 1
    assert "several ranks needs the package sbm-parallel" in result.stderr
    assert not (tmp_path / "u.vtu").exists()


@pytest.mark.parametrize("line", ["--help", "solve --help", "--version", "solve --wrong"])
def test_help_imports_nothing_heavy(sbm, line):
    result = sbm(line, "from sbm_solver import _cli; _cli._leave = lambda _: print(*sys.modules)")
    assert "click" in result.stdout.split()
    assert not {"numpy", "numba", "scipy", "sbm_core", "tqdm", "psutil"} & {*result.stdout.split()}


@pytest.mark.parametrize(
    "module", ["click", "numpy._core._multiarray_umath", "numba", "none but the output"]
)
def test_ctrl_c_at_any_time_is_one_line(sbm, tmp_path, module):
    before = f"""
def interrupt(event, details):
    if event == "import" and details[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)
os.fsync = lambda _: signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(interrupt)
"""
    result = sbm(SOLVE, before)
    assert (result.returncode, result.stderr) == (130, "Error: Interrupted.\n")
    assert [path.name for path in tmp_path.iterdir()] == ["disc.toml"]


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_while_writing_leaves_the_old_file_alone(sbm, tmp_path, name):
    (tmp_path / "u.vtu").write_text("old")
    before = f"signal.signal(signal.{name}, signal.SIG_DFL)\n"
    result = sbm(SOLVE, before + f"os.fsync = lambda _: signal.raise_signal(signal.{name})")
    assert (result.returncode, result.stderr) == (-getattr(signal, name), "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["disc.toml", "u.vtu"]
    assert (tmp_path / "u.vtu").read_text() == "old"


def test_a_disabled_compiler_is_one_line(sbm):
    result = sbm(SOLVE, variables="NUMBA_DISABLE_JIT=1")
    assert result.returncode == 1
    assert result.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")
    assert result.stderr.count("\n") == 1


def test_nothing_follows_an_error_about_a_surface_file(sbm, tmp_path):
    corners = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n"
    (tmp_path / "tip.obj").write_text(corners + "f 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n")
    (tmp_path / "tip.toml").write_text('format = 1\nshape = "tip.obj"\nprobes = [[1, 1, 1]]\n')
    result = sbm("solve tip.toml --cells 4")
    assert "is outside the shape" in result.stderr.splitlines()[-1]
