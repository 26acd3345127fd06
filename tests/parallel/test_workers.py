"""Local processes end when they should, on any system."""

import os
import subprocess
import time

import psutil

from support import SIRWAVE, process


def test_a_parallel_sweep_ends_where_no_other_program_is_installed():
    sweep = "sweep", "sis", "--vary", "beta=0.4,0.5", "--jobs", 2
    finished = process(*sweep, env=os.environ | {"PATH": ""}, timeout=120)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_workers_do_not_outlive_a_killed_parent():
    command = [*SIRWAVE, "sweep", "sir-wave", "--vary", "R0=2:9:400", "--jobs", "2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as parent:
        while len(workers := psutil.Process(parent.pid).children(recursive=True)) < 2:
            assert parent.poll() is None
            time.sleep(0.2)
        time.sleep(2)
        parent.kill()
    deadline = time.monotonic() + 60
    while any(map(is_alive, workers)):
        assert time.monotonic() < deadline
        time.sleep(0.2)


def is_alive(worker):
    try:
        return worker.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
