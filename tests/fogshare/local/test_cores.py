"""The cores that a process may use, from the files that Linux shows in and out of containers."""

import os

import pytest

from fogshare.local.cores import usable_cores

OLD = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "max 100000\n"}, 16),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "6000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/a/b\n", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "400000 100000"}, 4),
        ("4:memory:/x\n2:cpu,cpuacct:/docker/1f\n", OLD | {"cpu/cpu.cfs_quota_us": "200000"}, 2),
        ("1:cpu:/\n", OLD | {"cpu/cpu.cfs_quota_us": "-1\n"}, 16),
        ("nonsense", {"cpu.max": ""}, 16),
    ],
)
def test_it_is_the_least_of_affinity_and_every_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)))
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores
