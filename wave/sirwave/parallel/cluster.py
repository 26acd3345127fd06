"""Doing the tasks of a study on a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import queue
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from sirwave.base.errors import InputError, RunError, import_extra
from sirwave.base.text import shorten
from sirwave.parallel.tasks import Outcome, Task, edition, lost

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 2
"""How long no task may finish before the cluster is looked at."""


def run_on_cluster(
    tasks: Mapping[int, Task], scheduler: Any, notify: Callable[[str], None]
) -> Generator[tuple[int, Outcome]]:
    """Run each task on a single thread. Dask reruns the tasks of a worker that dies."""
    with _connected(scheduler) as client:
        address = client.scheduler.address
        futures = {}
        try:
            futures = _submitted(client, tasks)
            for future in _as_finished(client, list(futures), notify):
                outcome = _outcome(future)
                future.release()
                yield futures.pop(future), outcome
        except Exception as error:
            if not isinstance(error, InputError) and _is_cut_off(client, error):
                raise RunError(
                    f"The work was interrupted: the Dask scheduler at {address} has closed, "
                    "or has cancelled its tasks."
                ) from error
            raise
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel([future for future in futures if not future.done()])


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    """Yield a client, and close it afterwards unless it is the caller's."""
    distributed = import_extra("distributed", "cluster", "Work on a cluster")
    is_client = isinstance(scheduler, distributed.Client)
    if not isinstance(scheduler, str):
        if not (is_client or hasattr(type(scheduler), "scheduler_address")):
            raise InputError(
                f"scheduler is {shorten(repr(scheduler))}; it must be an address such as "
                '"tcp://host:8786", a Dask Client or a Dask cluster.'
            )
        kind = type(scheduler).__name__
        status = getattr(scheduler.status, "name", scheduler.status)
        if status != "running":
            raise InputError(f"The Dask {kind} is {status}. Start a new one, and pass that.")
        if scheduler.asynchronous:
            raise InputError(f"The Dask {kind} is asynchronous. Pass its scheduler's address.")
    if is_client:
        yield scheduler
        return
    address = scheduler if isinstance(scheduler, str) else scheduler.scheduler_address
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({shorten(str(error))})."
        ) from error
    # A client logs pages of tracebacks when its scheduler goes, which is said here in one line.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=_LOOK_SECONDS)
        log.disabled = was_disabled


def _submitted(client: Any, tasks: Mapping[int, Task]) -> dict[Any, int]:
    # Nested, so that it travels by value and runs even where sirwave is missing or has changed.
    def sirwave_task(
        wanted: str, text: str, name: str, work: bytes, keys: list[str], *packed: bytes
    ) -> Outcome:
        import importlib
        import socket

        found = "no sirwave"
        try:
            found = f"sirwave {importlib.import_module('sirwave').__version__} (other code)"
            from sirwave.parallel.tasks import Task, edition
            from sirwave.parallel.workers import run_task

            found = f"sirwave {edition()}"
        except (ImportError, AttributeError):
            pass
        if found != f"sirwave {wanted}":
            return {"stranger": f"A worker on {socket.gethostname()} has {found}"}
        contents = dict(zip(keys, packed, strict=True))
        return run_task(Task(text, name, contents, pickle.loads(work)), 1)

    # Each input is sent once. As a task, and not scattered, it outlives the worker that holds it.
    distinct = {packed for task in tasks.values() for packed in task.contents.values()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = {packed: client.submit(bytes, packed, pure=False) for packed in distinct}
    futures = {}
    for index, task in tasks.items():
        facts = (
            edition(),
            task.text,
            task.name,
            pickle.dumps(task.work),
            list(task.contents),
        )
        inputs = [sent[packed] for packed in task.contents.values()]
        futures[client.submit(sirwave_task, *facts, *inputs, pure=False)] = index
    return futures


def _as_finished(client: Any, futures: list[Any], notify: Callable[[str], None]) -> Iterator[Any]:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left, had_workers = len(futures), True
    while left:
        try:
            future = finished.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            if client.status != "running":
                raise ConnectionError(f"the client is {client.status}") from None
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                address = client.scheduler.address
                notify(
                    f"The Dask scheduler at {address} has no workers; the work waits for one. "
                    f"Start some with: dask worker {address} --nworkers auto --nthreads 1"
                )
            had_workers = has_workers
        else:
            left -= 1
            yield future


def _outcome(future: Any) -> Outcome:
    if future.status == "error":
        return lost(future.exception())
    outcome: Outcome = future.result()
    if "stranger" in outcome:
        raise InputError(
            f"{outcome['stranger']}, but this is sirwave {edition()}. Install the same one on "
            "every worker, and start the workers again."
        )
    return outcome


def _is_cut_off(client: Any, error: Exception) -> bool:
    return client.status != "running" or isinstance(error, OSError | CancelledError)
