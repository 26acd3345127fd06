"""All that shows a job: the field, the totals, the figures and the notes."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Select

from sirwave.base.report import show
from sirwave.explorer import look
from sirwave.explorer.background_run import BackgroundRun
from sirwave.explorer.curves import AgainstR0, Totals
from sirwave.explorer.edits import Point
from sirwave.explorer.fields import LineField, PlaceField, PlaneField
from sirwave.explorer.film import Film
from sirwave.explorer.notes import Notes
from sirwave.explorer.outcome import Figure, as_html_table, measures_of, r0_heading
from sirwave.explorer.player import Player
from sirwave.explorer.theory import Theory
from sirwave.problem.problem import Problem


def _hint(text: str, compartment: Select) -> Any:
    hint = look.text_box(text=f'<span class="faint">{text}</span>', align="center")
    return row(hint, compartment, sizing_mode="stretch_width")


class Stage:
    """It serves the jobs of one scenario, whose model and geometry stay the same."""

    def __init__(
        self,
        problem: Problem,
        theory: Theory,
        clicked: Callable[[Point], None],
        dragged: Callable[[Point, Point], None],
    ) -> None:
        self.player, self._totals, self._theory = Player(), Totals(problem), theory
        self._charts = [AgainstR0(measure) for measure in measures_of(problem)]
        self._figures = look.text_box("figures")

        model = problem.model.as_written
        self._compartment = Select(
            options=[*model.compartments],
            value=model.roles.reported[0],
            stylesheets=[look.INPUT_STYLE],
        )
        self._shown: dict[str, object] = {}
        self._field: LineField | PlaneField | PlaceField | None = None
        charts = [chart.layout for chart in self._charts]
        main, side = [self._totals.layout], [column(*charts, sizing_mode="stretch_both")]
        if len(problem.space.axes) == 2:
            self._field = PlaneField(problem, clicked, dragged)
            hint = "Click to start an outbreak. Drag to draw a barrier."
            main = [_hint(hint, self._compartment), self._field.panel]
        elif problem.space.named:
            self._field = PlaceField(problem, clicked)
            hint = "Click on a place to start an outbreak there."
            main = [_hint(hint, self._compartment), self._field.panel]
        elif problem.space.spatial:
            self._field = LineField(problem)
            main = [self._field.layout]
        if self._field:
            side = [self._totals.layout, row(*charts, sizing_mode="stretch_both")]
        self._played = [*main, self._totals.layout, self.player.layout]
        self._panels = row(
            column(*main, self.player.layout, sizing_mode="stretch_both", styles={"flex": "5 1 0"}),
            column(self._figures, *side, sizing_mode="stretch_both", styles={"flex": "4 1 0"}),
            spacing=14,
            sizing_mode="stretch_both",
        )
        self._notes = Notes()
        self.layout = column(
            self._panels, self._notes.summary, self._notes.box, sizing_mode="stretch_both"
        )

    def show_summary(self, is_open: bool) -> None:
        self._notes.summary.visible = is_open
        self._panels.visible = self._notes.box.visible = not is_open

    def _is_new(self, part: str, state: object) -> bool:
        """Whether a part of the page has yet to be brought to this state."""
        earlier, self._shown[part] = self._shown.get(part), state
        return earlier != state

    def show(self, job: BackgroundRun) -> None:
        # Read once, as the job goes on meanwhile.
        summary, running = job.summary, job.running
        if job.film and job.film.pictures and self.player.browser_is_ready:
            self._show_film(job, job.film, running)
        # If it could not start, the last job's curves must not pass for its own.
        is_stale = bool(job.error) and not (job.film and job.film.pictures)
        if self._is_new("stale", is_stale):
            for panel in self._played:
                panel.styles = {**panel.styles, "opacity": "0.3" if is_stale else "1"}
        if self._is_new("figures", (job, running, len(job.notes), job.percent_done)):
            self._show_figures(job)
        if summary and self._is_new("points", job):
            for chart, figure in zip(self._charts, job.figures, strict=True):
                chart.add(job.family, summary.r0, figure)
            r0 = summary.r0 or 0.0
            if r0 <= 1 or any(each.theory is not None for each in job.figures):
                self._theory.ask(job.scenario, r0)
        curves = self._theory.curves(job.family)
        if summary and self._is_new("theory", (job.family, curves and id(curves))):
            for chart in self._charts:
                chart.show_theory(curves)

    def _show_film(self, job: BackgroundRun, film: Film, running: bool) -> None:
        problem, latest = film.problem, film.pictures[-1].time
        end = (max(problem.horizon.expected, latest) if running else latest) or 1.0
        picture = self.player.advance(film, end, growing=running)
        # While it runs, the totals are sent at each step of its progress.
        if self._is_new("totals", (job, running, job.percent_done, job.mixed is None)):
            self._totals.show(problem, job.totals or film.curves(), job.mixed, end)
        name = self._compartment.value
        if self._is_new("picture", (job, picture.time, name, end, running)):
            if self._field:
                self._field.show(film, picture, name)
            self._totals.mark(picture.time)
            self.player.sent(
                picture, end, html.escape(f"t = {show(picture.time, 4)} {problem.units.time}")
            )

    def _show_figures(self, job: BackgroundRun) -> None:
        self._notes.show(job)
        if summary := job.summary:
            self._figures.text = as_html_table(r0_heading(summary), job.figures)
        else:
            state = f"Running: {job.percent_done}%" if job.running else "Stopped"
            waiting = [Figure(chart.measure, None, None) for chart in self._charts]
            self._figures.text = as_html_table(state, waiting)
