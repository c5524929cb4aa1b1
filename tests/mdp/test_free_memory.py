"""On imitations of /proc and /sys."""

from types import SimpleNamespace

import psutil
import pytest

from mdp import free_memory as memory
from mdp.free_memory import free_bytes

MACHINE = 10_000
DISK = "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
V2 = "30 22 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = "36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
HYBRID = (
    "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)


@pytest.fixture
def free(tmp_path, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=MACHINE))

    def on(membership, mounts, groups):
        files = {f"sys/fs/cgroup/{name}": text for name, text in groups.items()}
        files |= {"proc/self/cgroup": membership, "proc/self/mountinfo": DISK + mounts}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n", encoding="utf-8")
        return free_bytes(tmp_path)

    return on


@pytest.mark.parametrize(
    ("limit", "used", "left"),
    [(4000, 0, 4000), (4000, 1500, 2500), (4000, 4100, 0), ("max", 9, MACHINE), (1e6, 9, MACHINE)],
)
def test_a_container_has_its_limit_less_what_it_uses(free, limit, used, left):
    files = {"memory.max": str(limit).removesuffix(".0"), "memory.current": used}
    assert free("0::/", V2, files) == left


def test_page_cache_is_free_and_shared_memory_is_not(free):
    figures = "anon 1000\nfile 2900\nshmem 400\nactive_file 500\ninactive_file 2000"
    files = {"memory.max": 4000, "memory.current": 3900, "memory.stat": figures}
    assert free("0::/", V2, files) == 2600


def test_the_group_with_least_room_above_a_slurm_task_decides(free):
    files = {
        "slurm/job_7/memory.max": 5000,
        "slurm/job_7/memory.current": 4000,
        "slurm/job_7/step_0/memory.max": 3000,
        "slurm/job_7/step_0/memory.current": 500,
        "slurm/job_7/step_0/task_0/memory.max": "max",
        "slurm/job_8/memory.max": 10,
    }
    assert free("0::/slurm/job_7/step_0/task_0", V2, files) == 1000


def test_version_1_beside_an_empty_version_2(free):
    files = {
        "memory/memory.limit_in_bytes": 9223372036854771712,
        "memory/job_7/memory.limit_in_bytes": 5000,
        "memory/job_7/memory.usage_in_bytes": 3000,
        "memory/job_7/memory.stat": "active_file 1\ntotal_inactive_file 700\ntotal_active_file 50",
    }
    membership = "4:memory:/job_7/step_0\n1:cpu:/other\n0::/"
    assert free(membership, V1.format(top="/") + HYBRID, files) == 2750


def test_a_container_that_sees_only_its_own_branch(free):
    files = {"memory/memory.limit_in_bytes": 3000, "memory/inner/memory.limit_in_bytes": 2000}
    assert free("4:memory:/docker/abc/inner", V1.format(top="/docker/abc"), files) == 2000


def test_without_control_groups_the_machine_decides(free, tmp_path):
    assert free_bytes(tmp_path) == MACHINE
    assert free("nonsense", "nonsense - \n" + V2, {}) == MACHINE


def test_the_guard_follows_what_is_free(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 7e9)
    assert 7e9 <= memory.bytes_available() < 8e9
