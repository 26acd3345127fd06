"""Doing the tasks of a study: here, or in local processes."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress
from typing import Any

from sirwave.base.errors import RunError
from sirwave.parallel.tasks import Outcome, Task, failure, lost

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_STARTING_SECONDS = 2
"""About what it costs to start processes."""
_SLOW_SECONDS = 0.3
"""Tasks that take longer are worth a process each, as more of them usually follow."""


def run_task(task: Task, threads: int) -> Outcome:
    """Do one task. A failure is returned, so that it cannot harm the others."""
    from threadpoolctl import threadpool_limits

    try:
        with threadpool_limits(1):
            return task.work(task, threads)
    except Exception as error:
        return failure(error)


class WorkerPool:
    """Shares the cores out among processes, and what is left over among their threads.

    The processes are started when they are first needed, and serve all later tasks.
    """

    def __init__(self, cores: int) -> None:
        self._cores, self._processes = cores, 0
        self._executor: Any = None
        self._seconds: list[float] = []

    def outcomes(self, tasks: Mapping[int, Task], *, brief: bool) -> Generator[tuple[int, Outcome]]:
        """Tasks that may be `brief` are done here, until they prove to be worth processes."""
        waiting = dict(tasks)
        while brief and len(waiting) > 1 and not self._worth_processes(len(waiting)):
            index, began = next(iter(waiting)), time.perf_counter()
            outcome = run_task(waiting.pop(index), 1)
            self._seconds.append(time.perf_counter() - began)
            yield index, outcome
        processes = min(self._cores, len(waiting))
        if processes <= 1:
            yield from ((index, run_task(task, self._cores)) for index, task in waiting.items())
            return
        for index, outcome in self._in_processes(waiting, processes):
            del waiting[index]
            yield index, outcome
        # A process that dies takes its pool with it. Alone, a task can take only itself.
        for index, task in waiting.items():
            self.close()
            died = lost(RunError("its process died, perhaps for lack of memory"))
            yield index, dict(self._in_processes({index: task}, 1)).get(index, died)
            self.close()

    def _worth_processes(self, count: int) -> bool:
        # The first task also plans and compiles, so it is the later ones that tell.
        latest = self._seconds[-1] if len(self._seconds) > 1 else 0.0
        # A search asks for a few at a time, which adds up.
        has_added_up = self._executor is not None or sum(self._seconds[1:]) > 2 * _STARTING_SECONDS
        return (
            has_added_up
            or latest > _SLOW_SECONDS
            or latest * count * (1 - 1 / self._cores) > _STARTING_SECONDS
        )

    def _in_processes(
        self, tasks: Mapping[int, Task], processes: int
    ) -> Iterator[tuple[int, Outcome]]:
        if processes > self._processes:
            self.close()
            self._executor, self._processes = _new_executor(processes), processes
        threads = self._cores // processes
        with suppress(BrokenExecutor):
            futures = {self._executor.submit(run_task, t, threads): n for n, t in tasks.items()}
            for future in as_completed(futures):
                index = futures.pop(future)
                if future.exception() is None:
                    yield index, future.result()

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor, self._processes = None, 0


def _new_executor(processes: int) -> Any:
    # loky starts fresh interpreters without importing the user's script again, so it needs
    # neither fork nor a __main__ guard.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        processes, env=_ONE_THREAD, initializer=_prepare_worker, initargs=(os.getpid(),)
    )


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if os.name == "nt":
            import psutil

            # Windows gives an orphan no new parent.
            with suppress(psutil.NoSuchProcess):
                psutil.Process(parent).wait()
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
