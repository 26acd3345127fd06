"""One open page: the scenario as its controls have left it, and the job that runs it."""

from __future__ import annotations

import html
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.layouts import column, row
from bokeh.models import GlobalInlineStyleSheet

from sirwave.base.errors import SirwaveError
from sirwave.explorer import edits, look
from sirwave.explorer.background_run import BackgroundRun, Curves
from sirwave.explorer.controls import Controls, is_draft
from sirwave.explorer.edits import Changes, Point
from sirwave.explorer.stage import Stage
from sirwave.results.result import Result
from sirwave.scenario.choosing.individuals import new_seed, seeded
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.bundled import bundled
from sirwave.scenario.scenario import Scenario, load

_TICK_MS = 30


class Page:
    def __init__(self, document: Document, opened: Scenario | Result) -> None:
        self._document, self._workers = document, ThreadPoolExecutor(2, "sirwave-page")
        self._job: BackgroundRun | None = None
        self._stage: Stage | None = None
        self._plan: Plan | None = None
        """That of the run on the screen."""
        self._theory: dict[str, Curves] = {}
        self._pending: dict[str, float | str] = {}
        self._undo: list[Changes] = []
        self._refusal = ""
        self._scenario = opened.scenario if isinstance(opened, Result) else opened
        first = f"{self._scenario.name} (stored)" if isinstance(opened, Result) else opened.name
        if first in bundled() and opened != load(bundled()[first]):
            first += " (yours)"
        # The browser can only pick from these; it never names a file.
        self._sources = {first: opened} | {
            name: path for name, path in bundled().items() if name != first
        }
        self._controls = Controls([*self._sources], self._pending.__setitem__)
        # In this order: Bokeh drops the clicks of a button that is connected after it was added.
        self._connect()
        self._lay_out()
        document.on_event(DocumentReady, self._begin)

    def _connect(self) -> None:
        controls = self._controls
        controls.choice.on_change("value", lambda attr, old, new: self._open())
        controls.individuals.on_change(
            "active", lambda attr, old, new: self._switch_individuals(new)
        )
        controls.draft.on_change("active", lambda attr, old, new: self._switch_draft(new))
        controls.again.on_click(lambda: self._change(lambda: {"individuals.seed": new_seed()}))
        controls.undo.on_click(lambda: self._change(self._undo.pop if self._undo else dict))
        controls.reset.on_click(self._open)

    def _lay_out(self) -> None:
        self._heading, self._message = look.text_box("heading"), look.text_box("message")
        self._main = column(
            self._heading, self._message, sizing_mode="stretch_both", styles={"padding": "8px"}
        )
        self._document.add_root(
            row(
                self._controls.layout,
                self._main,
                sizing_mode="stretch_both",
                stylesheets=[GlobalInlineStyleSheet(css=look.PAGE_STYLE)],
            )
        )
        self._document.title = "sirwave"

    def _begin(self, _event: object) -> None:
        """Only a browser that has connected starts a run."""
        if not self._job:
            self._open()
            self._document.add_periodic_callback(self._tick, _TICK_MS)

    def _open(self) -> None:
        source = self._sources.get(self._controls.choice.value)
        if source is not None:
            self._stage, self._plan, self._undo = None, None, []
            self._pending.clear()
            self._main.children = [self._heading, self._message]
            self._run(source if isinstance(source, Result) else seeded(load(source)), anew=True)

    def _run(self, source: Scenario | Result, *, anew: bool = False) -> None:
        if self._job:
            self._job.cancel()
        self._job = BackgroundRun(source, self._workers, self._theory)
        self._scenario, self._refusal = self._job.scenario, ""
        self._show_controls(anew=anew)

    def _show_controls(self, *, anew: bool = False) -> None:
        scenario = self._scenario
        self._controls.show(scenario, can_undo=bool(self._undo), anew=anew)
        badge = '<span class="badge">draft accuracy</span>' if is_draft(scenario) else ""
        self._heading.text = f"<h1>{html.escape(scenario.title)}{badge}</h1>"

    def _change(
        self, make: Callable[[], Changes], start: float = 0.0, *, drawn: bool = False
    ) -> None:
        """Run the changed scenario. If it is refused, say why and leave all as it was."""
        try:
            changes = make()
            changed = self._scenario.with_values(changes)
        except SirwaveError as error:
            self._refusal = str(error)
            self._show_controls()
            return
        self._undo += [edits.undoing(self._scenario, changes)] if drawn else []
        self._run(changed)
        if self._stage:
            self._stage.player.play_from(start)

    def _switch_individuals(self, on: bool) -> None:
        if on != bool(self._scenario.spec.individuals):
            self._change(lambda: edits.individuals(self._scenario) if on else {"individuals": None})

    def _switch_draft(self, on: bool) -> None:
        if on != is_draft(self._scenario):
            self._change(lambda: {"solver.accuracy": "draft" if on else None})

    def _clicked(self, point: Point) -> None:
        """The outbreak starts at the time on the screen, or at 0 once the run has played."""
        if (plan := self._plan) and self._stage:
            time = 0.0 if self._stage.player.at_the_end else float(f"{self._stage.player.time:.3g}")
            self._change(
                lambda: edits.outbreak(self._scenario, plan, point, time), time, drawn=True
            )

    def _dragged(self, start: Point, end: Point) -> None:
        if plan := self._plan:
            self._change(lambda: edits.barrier(self._scenario, plan, start, end), drawn=True)

    def _tick(self) -> None:
        if self._pending:
            self._change(lambda: edits.numbers(self._pending))
            self._pending.clear()
        if (job := self._job) is None:
            return
        self._plan = job.plan or self._plan
        if job.plan and not self._stage:
            self._stage = Stage(job.plan.problem, self._clicked, self._dragged)
            self._main.children = [self._heading, self._message, self._stage.layout]
        if self._stage:
            self._stage.show(job)
        message = self._refusal or job.error or ""
        self._message.update(
            text=f'<div class="error">{html.escape(message)}</div>', visible=bool(message)
        )

    def close(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = None
        self._pending.clear()
        self._workers.shutdown(wait=False, cancel_futures=True)
