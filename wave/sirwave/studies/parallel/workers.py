"""Doing the tasks of a study: here, or in local processes."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any, cast

from sirwave.base.errors import InputError, RunError, SirwaveError
from sirwave.base.text import shorten
from sirwave.studies.parallel.parcels import Outcome, Parcel

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WORTH_A_PROCESS = 0.3
"""Seconds."""


def run_task(parcel: Parcel, threads: int) -> Outcome:
    """Do one task. A failure is returned, so that it cannot harm the others."""
    from threadpoolctl import threadpool_limits

    try:
        with threadpool_limits(1):
            return parcel.task(parcel, threads)
    except SirwaveError as error:
        return {"error": str(error), "input": isinstance(error, InputError)}
    except Exception as error:
        return lost(error)


def lost(error: BaseException) -> Outcome:
    return {"error": f"{type(error).__name__}: {shorten(str(error), 200)}", "lost": True}


def run_locally(parcels: Mapping[int, Parcel], cores: int) -> Generator[tuple[int, Outcome]]:
    """Share the cores out among processes, and what is left over among their threads."""
    processes = min(cores, len(parcels))
    if processes <= 1:
        yield from ((index, run_task(parcel, cores)) for index, parcel in parcels.items())
        return
    waiting = dict(parcels)
    for index, outcome in _in_processes(waiting, processes, cores // processes):
        del waiting[index]
        yield index, outcome
    # A process that dies takes its pool with it. Alone, a point can take only itself.
    for index, parcel in waiting.items():
        died = lost(RunError("its process died, perhaps for lack of memory"))
        yield next(iter(list(_in_processes({index: parcel}, 1, cores))), (index, died))


class Crew:
    """Does one small batch after another. It starts processes only once tasks prove slow."""

    def __init__(self, cores: int) -> None:
        self._cores, self._pool, self._seconds = cores, cast(Any, None), list[float]()

    def outcomes(self, parcels: Sequence[Parcel]) -> Iterator[Outcome]:
        # The first task also compiles, so it is the later ones that tell.
        is_slow = len(self._seconds) > 1 and self._seconds[-1] > _WORTH_A_PROCESS
        processes = min(self._cores, len(parcels)) if is_slow else 1
        if processes > 1:
            self._pool = self._pool or _new_pool(self._cores)
            threads = self._cores // processes
            try:
                yield from self._pool.map(run_task, parcels, [threads] * len(parcels))
            except BrokenExecutor as error:
                raise RunError(
                    "A process died, perhaps for lack of memory. Try --jobs 1."
                ) from error
            return
        for parcel in parcels:
            began = time.perf_counter()
            outcome = run_task(parcel, self._cores)
            self._seconds.append(time.perf_counter() - began)
            yield outcome

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)


def _new_pool(processes: int) -> Any:
    # loky starts fresh interpreters without importing the user's script again, so it needs
    # neither fork nor a __main__ guard.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        processes, env=_ONE_THREAD, initializer=_prepare_worker, initargs=(os.getpid(),)
    )


def _in_processes(
    parcels: Mapping[int, Parcel], processes: int, threads: int
) -> Generator[tuple[int, Outcome]]:
    pool = _new_pool(processes)
    try:
        futures = {
            pool.submit(run_task, parcel, threads): index for index, parcel in parcels.items()
        }
        for future in as_completed(futures):
            index = futures.pop(future)
            if future.exception() is None:
                yield index, future.result()
    except BrokenExecutor:
        return
    finally:
        pool.shutdown(kill_workers=True)


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent or os.name == "nt":
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
