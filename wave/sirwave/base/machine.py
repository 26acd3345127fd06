"""What this computer offers: cores, memory, and a folder for caches."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from pathlib import Path

from sirwave.base.errors import InputError

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
"""Where Linux keeps the limits of a container or a batch job: its control groups."""


def cores() -> int:
    """Count the cores that this process may use."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = _limits("", "cpu.max") + _limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min([count or 1, *(math.ceil(quota / period) for quota, period in quotas)])


def physical_memory() -> int:
    """Return the bytes of memory that this process may use."""
    if hasattr(os, "sysconf"):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    else:
        import psutil

        total = psutil.virtual_memory().total
    limits = _limits("", "memory.max") + _limits("memory", "memory.limit_in_bytes")
    return min([total, *(limit for (limit,) in limits)])


def _limits(controller: str, *names: str) -> list[list[int]]:
    """Read some files in this process's control group, and in each group above it.

    Version 2 of control groups has no controller in its paths. "max" and -1 mean no limit.
    """
    found = []
    for folder in _groups(controller):
        with suppress(OSError):
            words = " ".join((folder / name).read_text("ascii") for name in names).split()
            if words and all(word.isdecimal() and int(word) for word in words):
                found.append(list(map(int, words)))
    return found


def _groups(controller: str) -> list[Path]:
    try:
        lines = _OWN_GROUPS.read_text("utf-8", "replace").splitlines()
    except OSError:
        return []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            return [_GROUPS / controller / each for each in (own, *own.parents)]
    return []


def thread_count(requested: int | None = None) -> int:
    """Choose how many cores to use: as asked, as the environment says, or all."""
    if requested is not None:
        if requested < 1:
            raise InputError(f"The number of threads or jobs is {requested}; it must be 1 or more.")
        return min(requested, cores())
    for variable in ("SIRWAVE_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "")
        if value.isdecimal() and int(value) > 0:
            return min(int(value), cores())
    return cores()


def cache_folder() -> Path:
    """Return the user's own cache folder. It may not exist, or not be writable."""
    import platformdirs

    return Path(os.environ.get("SIRWAVE_CACHE_DIR") or platformdirs.user_cache_dir("sirwave"))
