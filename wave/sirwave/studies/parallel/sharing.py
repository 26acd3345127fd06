"""Sharing a study's tasks out, and hearing how they went."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from sirwave.base.machine import thread_count
from sirwave.studies.parallel.cluster import run_on_cluster
from sirwave.studies.parallel.ledger import Ledger
from sirwave.studies.parallel.parcels import Outcome, Parcel
from sirwave.studies.parallel.workers import run_locally, run_task

_STARTING_SECONDS = 2
"""About what it costs to start processes."""


@dataclass(frozen=True)
class Workforce:
    """Where the work is done, and who hears of it."""

    jobs: int | None = None
    scheduler: Any = None
    done: Callable[[int, int | None], None] = lambda *_: None
    notify: Callable[[str], None] = warnings.warn

    def outcomes(
        self, parcels: Mapping[int, Parcel], ledger: Ledger | None, *, brief: bool = False
    ) -> Generator[tuple[int, Outcome]]:
        """Yield every outcome as it comes. Tasks that may be `brief` are first tried here."""
        waiting = dict(parcels)
        for index, outcome in ledger.earlier() if ledger else ():
            del waiting[index]
            yield index, outcome
        with closing(self._new_outcomes(waiting, brief)) as finished:
            for index, outcome in finished:
                if ledger:
                    ledger.remember(index, outcome)
                yield index, outcome

    def _new_outcomes(
        self, waiting: dict[int, Parcel], brief: bool
    ) -> Generator[tuple[int, Outcome]]:
        cores = thread_count(self.jobs)
        if self.scheduler is not None:
            yield from run_on_cluster(waiting, self.scheduler, self.notify)
            return
        # The first one also plans and compiles, so it is the second that tells.
        for number, index in enumerate(list(waiting) if brief else ()):
            began = time.perf_counter()
            outcome = run_task(waiting.pop(index), 1)
            seconds = time.perf_counter() - began
            yield index, outcome
            if number and seconds * len(waiting) * (1 - 1 / cores) > _STARTING_SECONDS:
                break
        yield from run_locally(waiting, cores)
