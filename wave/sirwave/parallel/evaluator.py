"""From many sets of values to the outcome of each: in parallel, and resumable.

Sweeps, ensembles, searches and fits say what is to be done with each run, and leave the rest here.
"""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any

from sirwave.base.errors import InputError
from sirwave.base.machine import thread_count
from sirwave.parallel.cluster import run_on_cluster
from sirwave.parallel.ledger import Keeping, Ledger, fingerprints
from sirwave.parallel.tasks import Outcome, Packer, Task, Work, failure
from sirwave.parallel.workers import WorkerPool
from sirwave.runs.context import SILENT, Context
from sirwave.scenario.scenario import Scenario


class Evaluator(ExitStack):
    """Use it in a `with`. What it keeps on disk stays there unless that ends without an error."""

    def __init__(
        self, jobs: int | None = None, scheduler: Any = None, context: Context = SILENT
    ) -> None:
        super().__init__()
        self.context, self._scheduler = context, scheduler
        self.pack = Packer().pack
        self._ledger: Ledger | None = None
        """A search asks many times, and keeps all of its outcomes in one."""
        self._pool = self.enter_context(closing(WorkerPool(thread_count(jobs))))

    def at_points(
        self,
        scenario: Scenario,
        points: Sequence[Mapping[str, Any]],
        work: Work,
        keeping: Keeping | None = None,
    ) -> Iterator[tuple[int, Outcome]]:
        """Do the same work at each set of values. All files are read before this returns."""
        tasks, notes, refused = {}, {}, {}
        for index, point in enumerate(points):
            try:
                changed = scenario.with_values(point)
                tasks[index], notes[index] = self.pack(changed, work), changed.notes
            except InputError as error:
                refused[index] = failure(error)
        finished = self.outcomes(tasks, keeping) if tasks else ()
        # How the scenario was read is no part of its text, which is all that a worker gets.
        noted = ((index, outcome | {"notes": notes[index]}) for index, outcome in finished)
        return itertools.chain(refused.items(), noted)

    def outcomes(
        self, tasks: Mapping[int, Task], keeping: Keeping | None = None, *, brief: bool = False
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield every outcome as it comes. Tasks that may be `brief` are first tried here."""
        if keeping and not self._ledger:
            self._ledger = self.enter_context(Ledger(keeping))
        ledger, waiting = self._ledger if keeping else None, dict(tasks)
        names = fingerprints(tasks) if ledger else {}
        for index, outcome in ledger.earlier(names) if ledger else ():
            del waiting[index]
            yield index, outcome
        for index, outcome in self.enter_context(closing(self._new_outcomes(waiting, brief))):
            if ledger:
                ledger.remember(names[index], outcome)
            yield index, outcome

    def _new_outcomes(self, tasks: dict[int, Task], brief: bool) -> Generator[tuple[int, Outcome]]:
        if self._scheduler is not None:
            return run_on_cluster(tasks, self._scheduler, self.context.notify)
        return self._pool.outcomes(tasks, brief=brief)
