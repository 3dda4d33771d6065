"""The CPUs and memory of a job, from made-up files of the kernel."""

import os
from types import SimpleNamespace

import pytest

from emulator import resources
from emulator.resources import cpu_quota, free_memory, usable_cpus

GB = 10**9


@pytest.fixture
def job(tmp_path, monkeypatch):
    """On a machine with 128 CPUs and 500 GB free. `mounts` are a root, a type and options each."""
    monkeypatch.setattr(resources, "_PROCESS_FOLDER", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(128), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=500 * GB))

    def make(cgroup, mounts, files):
        lines = [
            f"3{n} 2 0:3{n} {root} {tmp_path / name} rw shared:9 - {kind} cgroup {options}"
            for n, (name, (root, kind, options)) in enumerate(mounts.items())
        ]
        for name, text in (files | {"cgroup": cgroup, "mountinfo": "\n".join(lines)}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return make


def test_without_cgroups_the_affinity_and_the_machine_count(job, monkeypatch):
    assert (usable_cpus(), free_memory()) == (128, 500 * GB)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {1, 5, 6, 7})
    assert usable_cpus() == 4


def test_version_2_takes_the_tightest_limit_above_the_process(job):
    files = {
        "all/job/cpu.max": "450000 100000",
        "all/job/memory.max": 8 * GB,
        "all/job/memory.high": "max",
        "all/job/memory.current": 5 * GB,
        "all/job/memory.stat": f"anon 1\nfile 9\ninactive_file {2 * GB}\nactive_file {GB}",
        "all/job/step/cpu.max": "max 100000",
        "all/job/step/memory.max": "max",
        "all/other/cpu.max": "100000 100000",
    }
    job("0::/job/step", {"all": ("/", "cgroup2", "rw")}, files)
    assert (cpu_quota(), usable_cpus(), free_memory()) == (4.5, 4, 6 * GB)


def test_version_1_in_a_container_that_sees_only_its_own_group(job):
    mounts = {
        "cpu": ("/docker/a", "cgroup", "rw,cpu,cpuacct"),
        "cpuset": ("/docker/a", "cgroup", "rw,cpuset"),
        "memory": ("/docker/a", "cgroup", "rw,memory"),
    }
    files = {
        "cpu/cpu.cfs_quota_us": 50000,
        "cpu/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": 2 * GB,
        "memory/memory.usage_in_bytes": 2 * GB,
        "memory/memory.stat": f"inactive_file 5\ntotal_inactive_file {GB}\ntotal_active_file 0",
    }
    job("4:memory:/docker/a\n3:cpuset:/b\n2:cpu,cpuacct:/docker/a\n0::/", mounts, files)
    assert (cpu_quota(), usable_cpus(), free_memory()) == (0.5, 1, GB)


def test_version_1_without_limits(job):
    files = {
        "both/cpu.cfs_quota_us": -1,
        "both/cpu.cfs_period_us": 100000,
        "both/memory.limit_in_bytes": 2**63 - 4096,
    }
    job("1:cpu,memory:/gone", {"both": ("/", "cgroup", "rw,cpu,memory")}, files)
    assert (usable_cpus(), free_memory()) == (128, 500 * GB)
