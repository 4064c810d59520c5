"""The limits of control groups, in trees as Slurm and containers make them."""

import pytest

from sbm_core._execution import control_groups
from sbm_core.backend import available_memory, require_memory

MB = 10**6
JOB = "system.slice/slurmstepd.scope/job_7"
NAMES = {
    2: ("memory.max", "memory.current", "inactive_file"),
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
NO_LIMIT = {2: "max", 1: 9223372036854771712}


@pytest.fixture(params=[1, 2], ids=["v1", "v2"])
def join(request, tmp_path, monkeypatch):
    """Puts the process in a group. `limits` has the MB allowed, used and cached, by folder."""
    version, mount = request.param, tmp_path / "control groups"
    monkeypatch.setattr(control_groups, "_PROCESS", tmp_path)

    def join(own, limits, visible="/"):
        line = {2: f"0::/{own}", 1: f"5:cpu,cpuacct:/other\n4:memory:/{own}\n0::/"}[version]
        kind = {2: "cgroup2 cgroup2 rw,nsdelegate", 1: "cgroup cgroup rw,memory"}[version]
        place = str(mount).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(line + "\n")
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw\n"
            f"30 22 0:26 {visible} {place} rw,nosuid shared:4 - {kind}\n"
        )
        limit_file, usage_file, cache = NAMES[version]
        for name, (limit, used, cached) in limits.items():
            (folder := mount / name).mkdir(parents=True, exist_ok=True)
            (folder / limit_file).write_text(f"{limit * MB if limit else NO_LIMIT[version]}\n")
            (folder / usage_file).write_text(f"{used * MB}\n")
            (folder / "memory.stat").write_text(f"anon 1\n{cache} {cached * MB}\n")

    return join


def test_the_limit_of_a_job_holds_for_its_tasks_less_what_is_in_use(join):
    task = f"{JOB}/step_0/user/task_3"
    join(task, {"": (None, 900, 0), JOB: (400, 250, 50), task: (None, 10, 0)})
    assert available_memory() == 200 * MB
    require_memory(190 * MB, "This", "Ask for more.")
    with pytest.raises(MemoryError, match=r"0.21 GB of memory, but 0.2 GB are available"):
        require_memory(210 * MB, "This", "Ask for more.")


def test_the_tightest_group_decides_and_others_do_not(join):
    limits = {"a": (500, 420, 0), "a/b": (300, 100, 0), "a/neighbour": (10, 10, 0)}
    join("a/b", limits)
    assert available_memory() == 80 * MB


def test_a_container_sees_its_own_branch(join):
    join("docker/abc/inner", {"": (300, 100, 0), "inner": (150, 60, 0)}, visible="/docker/abc")
    assert available_memory() == 90 * MB


def test_a_system_without_control_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(control_groups, "_PROCESS", tmp_path)
    assert control_groups.room_in_control_groups() == []
