"""What the environment says about the job that this process is one of."""

import os
from typing import NamedTuple

# The variables in which launchers give the rank and, if they do, the size. Slurm's come late,
# because an mpiexec inside an allocation inherits them.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_ID", ""),
    ("PALS_RANKID", ""),
    ("PMIX_RANK", ""),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
# An mpiexec sets one of these, and srun none.
_SIGNS_OF_MPIEXEC = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE")


class Launch(NamedTuple):
    rank: int = 0
    size: int | None = 1  # None if only MPI can tell.


def launch() -> Launch:
    settings = dict(os.environ)
    if not any(name in settings for name in _SIGNS_OF_MPIEXEC) and _is_in_a_shell_of_slurm():
        return Launch()
    if settings.get("PMIX_NAMESPACE", "").startswith("slurm."):  # Slurm gives the size as well.
        settings.pop("PMIX_RANK", None)
    if "SLURM_STEP_NUM_TASKS" not in settings:  # A batch script has a rank, but is alone.
        settings.pop("SLURM_PROCID", None)
    for names in _VARIABLES:
        rank, size = (settings.get(name, "") for name in names)
        if rank.isdecimal():
            return Launch(int(rank), int(size) if size.isdecimal() else None)
    return Launch()


def _is_in_a_shell_of_slurm() -> bool:
    """The shell of `srun --pty` is the first task of a step, and hands a task's variables on.

    An srun in that shell hands on the terminal's variables too, but its tasks have no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return False
    import psutil  # Slow to import.

    try:
        task = psutil.Process(int(os.environ.get("SLURM_TASK_PID", "")))
        return task.pid != os.getpid() and task.terminal() is not None
    except (ValueError, psutil.Error):
        return True
