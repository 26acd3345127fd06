"""One open page: what each control does to the scenario, and the job that runs it."""

from __future__ import annotations

import html
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import GlobalInlineStyleSheet

from sirwave.base.errors import SirwaveError
from sirwave.explorer import edits, look
from sirwave.explorer.background_run import BackgroundRun
from sirwave.explorer.controls import Controls, is_draft
from sirwave.explorer.draft import Draft
from sirwave.explorer.edits import Changes, Point
from sirwave.explorer.sources import Sources
from sirwave.explorer.stage import Stage
from sirwave.explorer.tab import Tab
from sirwave.explorer.theory import Theory
from sirwave.explorer.wording import for_the_page
from sirwave.results.result import Result
from sirwave.scenario.choosing.individuals import new_seed
from sirwave.scenario.plan import Plan

_TICK_MS = 30
_KEPT = "Your changes from before the reload are kept. Reset drops them."
_LOST = "The explorer was started again, so your earlier changes are gone."


class Page:
    """`drafts` holds the last state of every tab that this server has seen."""

    def __init__(self, document: Document, sources: Sources, drafts: dict[str, Draft]) -> None:
        self._document, self._sources, self._drafts = document, sources, drafts
        self._workers, self._theory = ThreadPoolExecutor(2, "sirwave-page"), Theory()
        self._name = ""
        self._draft = Draft.of(sources.names[0], sources.first_scenario)
        self._stored: Result | None = None
        self._job: BackgroundRun | None = None
        self._stage: Stage | None = None
        self._plan: Plan | None = None
        """The plan of the run on the screen."""
        self._pending: dict[str, float | str] = {}
        self._refusal = self._notice = self._last_moved = ""
        self._individuals: Changes | None = None
        """The table that the switch took away."""
        self._controls = Controls(sources.names, self._pending.__setitem__)
        self._heading, self._message = look.text_box("heading"), look.text_box("message")
        # In this order: Bokeh drops the clicks of a button that is connected after it was added.
        self._connect()
        self._tab = Tab(document, self._heading, self._message, self._begin)
        self._lay_out()

    def _connect(self) -> None:
        controls = self._controls
        controls.choice.on_change("value", lambda attr, old, new: self._choose(new))
        controls.individuals.on_change(
            "active", lambda attr, old, new: self._switch_individuals(new)
        )
        controls.draft.on_change("active", lambda attr, old, new: self._switch_draft(new))
        controls.again.on_click(lambda: self._change(lambda: {"individuals.seed": new_seed()}))
        controls.undo.on_click(lambda: self._try(self._draft.undone))
        controls.reset.on_click(lambda: self._open(self._draft.choice))
        controls.download.on_click(self._download)

    def _lay_out(self) -> None:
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

    def _begin(self, name: str, had_changes: bool) -> None:
        """Only a browser that has connected starts a run."""
        if self._name:
            return
        self._name, earlier = name, self._drafts.get(name)
        self._open((earlier or self._draft).choice, earlier)
        if had_changes and not earlier:
            self._notice = _LOST
        self._document.add_periodic_callback(self._tick, _TICK_MS)

    def _choose(self, choice: str) -> None:
        if choice != self._draft.choice and choice in self._sources.names:
            self._open(choice)

    def _open(self, choice: str, earlier: Draft | None = None) -> None:
        """Read a scenario or a result afresh, and make the changes of an `earlier` draft again."""
        try:
            opened = self._sources.open(choice)
        except SirwaveError as error:
            self._refusal = str(error)
            return
        self._stored = opened if isinstance(opened, Result) else None
        draft = Draft.of(choice, opened.scenario if isinstance(opened, Result) else opened)
        notice = ""
        if earlier and earlier.is_changed:
            try:
                draft, notice = draft.continuing(earlier), _KEPT
            except SirwaveError:
                notice = "The scenario's file has changed, and your changes no longer fit it."
        self._stage = self._plan = self._individuals = None
        self._pending.clear()
        self._main.children = [self._heading, self._message]
        self._run(draft, anew=True)
        self._notice = notice

    def _run(self, draft: Draft, *, anew: bool = False) -> None:
        if self._job:
            self._job.cancel()
        self._draft = self._drafts[self._name] = draft
        stored = None if draft.is_changed else self._stored
        self._job = BackgroundRun(draft.scenario, self._workers, stored)
        self._refusal = self._notice = self._last_moved = ""
        self._tab.note_changes(draft.is_changed)
        self._show_controls(anew=anew)

    def _show_controls(self, *, anew: bool = False) -> None:
        scenario = self._draft.scenario
        self._controls.choice.value = self._draft.choice
        self._controls.show(scenario, can_undo=bool(self._draft.undo), anew=anew)
        badge = '<span class="badge">draft accuracy</span>' if is_draft(scenario) else ""
        self._heading.text = f"<h1>{html.escape(scenario.title)}{badge}</h1>"

    def _try(self, make: Callable[[], Draft], start: float = 0.0) -> bool:
        """Run a new draft from a time on. If it is refused, say why and keep the old one."""
        try:
            draft = make()
        except SirwaveError as error:
            self._refusal = for_the_page(str(error), self._draft.scenario)
            return False
        self._run(draft)
        if self._stage:
            self._stage.player.play_from(start)
        return True

    def _change(
        self, make: Callable[[], Changes], start: float = 0.0, *, drawn: bool = False
    ) -> None:
        if not self._try(lambda: self._draft.changed(make(), drawn=drawn), start):
            self._show_controls()

    def _take_numbers(self) -> bool:
        """Apply what was slid or typed. A value that is refused stays in its box, to be mended."""
        entries = dict(self._pending)
        self._pending.clear()
        if not entries:
            return True
        is_taken = self._try(lambda: self._draft.changed(edits.numbers(entries)))
        self._last_moved = edits.described(entries)
        return is_taken

    def _download(self) -> None:
        """A value that was typed just before the click belongs in the file."""
        if self._take_numbers() and not (self._refusal and self._last_moved):
            self._controls.save()

    def _switch_individuals(self, on: bool) -> None:
        scenario = self._draft.scenario
        if on and not scenario.spec.individuals:
            self._change(lambda: {"individuals": self._individuals or edits.individuals(scenario)})
        elif not on and scenario.spec.individuals:
            self._individuals = scenario.spec.tables()["individuals"]
            self._change(lambda: {"individuals": None})

    def _switch_draft(self, on: bool) -> None:
        if on != is_draft(self._draft.scenario):
            self._change(lambda: {"solver.accuracy": "draft" if on else None})

    def _clicked(self, point: Point) -> None:
        """The outbreak starts at the time on the screen, or at 0 once the run has played."""
        if (plan := self._plan) and self._stage:
            player, self._last_moved = self._stage.player, ""
            time = 0.0 if player.at_the_end else player.time_shown
            self._change(
                lambda: edits.outbreak(self._draft.scenario, plan, point, time), time, drawn=True
            )

    def _dragged(self, start: Point, end: Point) -> None:
        if plan := self._plan:
            self._last_moved = ""
            self._change(lambda: edits.barrier(self._draft.scenario, plan, start, end), drawn=True)

    def _tick(self) -> None:
        self._take_numbers()
        if job := self._job:
            self._plan = job.plan or self._plan
            if job.plan and not self._stage:
                self._stage = Stage(job.plan.problem, self._theory, self._clicked, self._dragged)
                self._main.children = [self._heading, self._message, self._stage.layout]
            if self._stage:
                self._stage.show(job)
                self._stage.show_summary(self._controls.summary.active)
        self._show_message()

    def _show_message(self) -> None:
        error = self._refusal
        if not error and self._job and self._job.error:
            error = for_the_page(self._job.error, self._job.scenario)
        if error and self._last_moved:
            error = f"With {self._last_moved}: {error}"
        text, kind = (error, "error") if error else (self._notice, "notice")
        self._message.update(
            text=f'<div class="{kind}">{html.escape(text)}</div>', visible=bool(text)
        )

    def close(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = self._stored = None
        self._pending.clear()
        self._workers.shutdown(wait=False, cancel_futures=True)
        self._theory.close()
