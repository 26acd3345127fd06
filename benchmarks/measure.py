"""Timing solvers and commands in turns, with their peak memory. Needs a POSIX system."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median


@dataclass
class Timing:
    cold: float = 0.0
    warm: list[float] = field(default_factory=list)
    per_cell: list[float] = field(default_factory=list)
    error: float | None = None
    megabytes: float = 0.0

    @property
    def seconds(self) -> float:
        return median(self.warm)

    @property
    def nanoseconds(self) -> float:
        return median(self.per_cell)


def _wait(child: subprocess.Popen) -> float:
    """Wait for a process, and return its peak memory in MB."""
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{child.args} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def solvers(
    cases: dict[str, tuple[str, dict]], rounds: int, reference: str = ""
) -> dict[str, Timing]:
    """Run each (script, settings) once with empty caches, and then `rounds` times in turns."""
    timings = {name: Timing() for name in cases}
    children = {}
    with tempfile.TemporaryDirectory() as caches:
        for turn in range(rounds + 1):
            # Shuffled, because whoever follows a large process is slowed by its aftermath.
            for name in random.Random(turn).sample(list(cases), len(cases)):
                script, settings = cases[name]
                if not turn:
                    # Devito keeps its compiled code under TMPDIR.
                    cache = tempfile.mkdtemp(dir=caches)
                    environment = os.environ | {"SIRWAVE_CACHE_DIR": cache, "TMPDIR": cache}
                    command = [
                        sys.executable,
                        Path(__file__).with_name(f"solve_{script}.py"),
                        json.dumps(settings),
                    ]
                    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
                    children[name] = subprocess.Popen(command, env=environment, **pipes)
                print(reference, file=children[name].stdin, flush=True)
                answer, timing = json.loads(children[name].stdout.readline()), timings[name]
                timing.error = answer["error"]
                if turn:
                    timing.warm.append(answer["seconds"])
                    timing.per_cell.append(answer["ns"])
                else:
                    timing.cold = answer["seconds"]
        for name, child in children.items():
            child.stdin.close()
            timings[name].megabytes = _wait(child)
    return timings


def commands(
    cases: dict[str, list[str]], rounds: int, settings: dict[str, dict[str, str]] | None = None
) -> dict[str, Timing]:
    """Time whole Python processes in turns, some with `settings` of their environment.

    A case whose name ends in "the first ever" compiles every time.
    """
    timings = {name: Timing() for name in cases}
    for turn in range(rounds + 1):
        for name, arguments in cases.items():
            with tempfile.TemporaryDirectory() as cache:
                environment = os.environ | (settings or {}).get(name, {})
                if name.endswith("the first ever"):
                    environment["SIRWAVE_CACHE_DIR"] = cache
                began = time.perf_counter()
                child = subprocess.Popen(
                    [sys.executable, *arguments], env=environment, stdout=subprocess.DEVNULL
                )
                timings[name].megabytes = _wait(child)
                if turn:
                    timings[name].warm.append(time.perf_counter() - began)
    return timings
