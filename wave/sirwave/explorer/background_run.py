"""The work for one state of the page. It runs beside the page, which looks in on it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from concurrent.futures import Executor

from sirwave.base.errors import SirwaveError
from sirwave.base.report import Report
from sirwave.explorer import edits
from sirwave.explorer.film import Film, curves_of
from sirwave.explorer.outcome import Figure, figures_of
from sirwave.explorer.theory import Curves, family_of
from sirwave.results.result import Result, file_of, run_of
from sirwave.runs.analyze import analyze
from sirwave.runs.context import Context
from sirwave.runs.run import mixed_scenario, run_unnamed
from sirwave.scenario.choosing.planning import make_plan
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.solver.frame import Frame


class _Cancelled(Exception):
    pass


class BackgroundRun:
    """An attribute is None until the work gets that far. A `stored` result is only played."""

    def __init__(self, scenario: Scenario, workers: Executor, stored: Result | None = None) -> None:
        self.scenario, self.family = scenario, family_of(scenario)
        self.plan: Plan | None = None
        self.film: Film | None = None
        self.totals: Curves | None = None
        self.mixed: Curves | None = None
        self.summary: Report | None = None

        self.error: str | None = None
        self.figures: list[Figure] = []
        self.notes: list[str] = []
        self._stored, self._workers, self._cancelled = stored, workers, False
        workers.submit(self._guarded, self._run)

    @property
    def running(self) -> bool:
        return self.summary is None and self.error is None

    @property
    def percent_done(self) -> int:
        """A run with no end time may outlast its estimate."""
        if not (self.film and self.film.pictures):
            return 0
        return (
            min(
                int(20 * self.film.pictures[-1].time / (self.film.problem.horizon.expected or 1)),
                19,
            )
            * 5
        )

    def cancel(self) -> None:
        self._cancelled = True

    def _go_on(self, _time: float = 0.0) -> None:
        if self._cancelled:
            raise _Cancelled

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            self._go_on()
            work()
        except _Cancelled:
            pass
        except SirwaveError as error:
            self.error = str(error)
        except MemoryError:
            self.error = "There is not enough memory."
        except Exception as error:
            logging.getLogger("sirwave").exception("A run in the explorer failed.")
            self.error = f"The run failed: {error!r}"

    def _run(self) -> None:
        if (stored := self._stored) is not None:
            self._planned(file_of(stored).plan)
            for frame in file_of(stored).frames():
                self._framed(frame)
            self._measure(stored)
        else:
            context = Context(self._planned, self._go_on, self._framed)
            with run_unnamed(make_plan(self.scenario), None, context) as result:
                self._measure(result)

    def _planned(self, plan: Plan) -> None:
        self.plan, self.film = plan, Film(plan.problem)
        self.notes += edits.barrier_notes(plan)

    def _framed(self, frame: Frame) -> None:
        self._go_on()
        assert self.film is not None
        self.film.add(frame)
        # Not before, as it would hold up the first frames.
        if len(self.film.pictures) == 3:
            self._workers.submit(self._guarded, self._add_mixed)

    def _add_mixed(self) -> None:
        if not (self.scenario.spec.domain or self.scenario.spec.individuals):
            return
        try:
            plan = make_plan(mixed_scenario(self.scenario))
            with run_unnamed(plan, 1, Context(reached=self._go_on)) as result:
                self.mixed = curves_of(run_of(result))
        except SirwaveError as error:
            self.notes.append(f"The well-mixed limit is not shown: {error}")

    def _measure(self, result: Result) -> None:
        self._go_on()
        assert self.film is not None
        if len(self.film.pictures) < 3:
            self._add_mixed()
        summary = analyze(result)
        self.totals, self.figures = curves_of(run_of(result)), figures_of(run_of(result), summary)
        self.summary = summary
