import subprocess
import sys

import pytest

from trnrp.runtime import memory
from trnrp.runtime.limits import available_memory


def least_left(root, memberships, groups):
    files = {"proc/self/cgroup": memberships}
    for group, values in groups.items():
        files |= {f"sys/fs/cgroup/{group}/memory.{name}": value for name, value in values.items()}
    for name, value in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{value}\n")
    return min(memory.left_in_cgroups(root), default=None)


def test_slurm_limits_the_job_two_groups_above_the_task(tmp_path):
    groups = {
        "slurm/job_7": {"max": 1000, "current": 400, "stat": "anon 300\nactive_file 30\ninactive_file 70"},
        "slurm/job_7/step_0": {"max": 5000, "current": 100},
        "slurm/job_7/step_0/task_0": {"max": "max", "current": 100},
        "slurm/job_8": {"max": 10, "current": 5},
    }
    assert least_left(tmp_path, "0::/slurm/job_7/step_0/task_0", groups) == 700


def test_the_first_version_of_cgroups_counts_the_cache_of_the_groups_below(tmp_path):
    job = {"limit_in_bytes": 1000, "usage_in_bytes": 400, "stat": "inactive_file 0\ntotal_inactive_file 50"}
    groups = {"memory/job": job, "memory/job/step": {"limit_in_bytes": 2**63 - 4096, "usage_in_bytes": 400}}
    assert least_left(tmp_path, "5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/", groups) == 650


def test_systemd_throttles_before_it_kills(tmp_path):
    groups = {"system.slice/a:b.service": {"max": 1000, "high": 800, "current": 100}}
    assert least_left(tmp_path, "0::/system.slice/a:b.service", groups) == 700


@pytest.mark.parametrize("group", ["/", "/docker/0123", "/../..", ""])
def test_a_container_sees_its_own_group_at_the_top(tmp_path, group):
    assert least_left(tmp_path, f"0::{group}", {".": {"max": 1000, "current": 100}}) == 900


def test_a_machine_without_cgroups_has_no_such_limit(tmp_path):
    assert list(memory.left_in_cgroups(tmp_path)) == []


@pytest.mark.parametrize(("left", "available"), [(1000, 900), (-5, 0)])
def test_the_tightest_limit_decides(monkeypatch, left, available):
    monkeypatch.setattr(memory, "left_in_cgroups", lambda: [10**15, left])
    assert available_memory() == available


@pytest.mark.parametrize(
    ("settings", "limited"),
    [
        ({"MEM_PER_NODE": "1"}, True),
        ({"MEM_PER_CPU": "1", "CPUS_ON_NODE": "2"}, True),
        ({"MEM_PER_CPU": "1", "CPUS_ON_NODE": "1000000"}, False),
        ({"MEM_PER_NODE": "0"}, False),
        ({"MEM_PER_NODE": "plenty"}, False),
    ],
)
def test_slurm_without_cgroups_states_its_limit_in_the_environment(monkeypatch, settings, limited):
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    for name, value in settings.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (available_memory() == 0) == limited


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_what_is_said_to_be_available_under_ulimit_can_be_had():
    program = """
import psutil, resource
from trnrp.runtime.limits import available_memory
resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 50_000_000] * 2)
print(len(bytes(available_memory())))
"""
    assert 40_000_000 < int(subprocess.check_output([sys.executable, "-c", program])) < 50_000_000
