"""The limits of a container or a batch job."""

import os
from pathlib import Path

import pytest

from sirwave.base import machine

VERSION_2 = ("0::/jobs/7\n", {"jobs/cpu.max": "250000 100000", "jobs/7/cpu.max": "max 100000"})
VERSION_2[1].update({"jobs/7/memory.max": "1000000", "memory.max": "max"})
VERSION_1 = (
    "4:cpu,cpuacct:/docker/a\n3:memory:/docker/a\n",
    {
        "cpu/cpu.cfs_quota_us": "150000",
        "cpu/cpu.cfs_period_us": "50000",
        "memory/memory.limit_in_bytes": "1000000",
    },
)


def pretend(monkeypatch, own, files):
    for name, text in (files | {"own": own}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(machine, "_GROUPS", Path())
    monkeypatch.setattr(machine, "_OWN_GROUPS", Path("own"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)


@pytest.mark.parametrize("group", [VERSION_1, VERSION_2])
def test_a_control_group_limits_cores_and_memory(monkeypatch, group):
    pretend(monkeypatch, *group)
    assert (machine.cores(), machine.physical_memory()) == (3, 1_000_000)


def test_a_group_without_limits_leaves_the_whole_machine(monkeypatch):
    pretend(monkeypatch, "1:cpu:/\n", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "9"})
    assert machine.cores() == 64 and machine.physical_memory() > 1e8


def test_the_memory_is_known_without_sysconf(monkeypatch):
    usual = machine.physical_memory()
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert machine.physical_memory() == pytest.approx(usual, rel=0.05)
