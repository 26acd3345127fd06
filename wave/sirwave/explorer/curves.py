"""The panels of curves: the totals through time, and a figure against R0."""

from __future__ import annotations

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, Range1d, Span

from sirwave.base.numbers import Array
from sirwave.explorer import look
from sirwave.explorer.outcome import Figure, Quantity
from sirwave.explorer.theory import Curves
from sirwave.plots import style
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit


class Totals:
    def __init__(self, problem: Problem) -> None:
        colours, units = style.colours(problem.model), problem.units
        self._columns = {"": "time"} | {name: f"c{index}" for index, name in enumerate(colours)}
        self._own, self._mixed = (
            ColumnDataSource({column: [] for column in self._columns.values()}) for _ in range(2)
        )
        up = units.shown or "amount"
        self.panel = panel = look.new_panel(
            with_unit("time", units.time), up, x_range=Range1d(), y_range=DataRange1d(start=0)
        )

        for name, colour in colours.items():
            columns = "time", self._columns[name]
            panel.line(*columns, source=self._mixed, color=colour, width=1.5, line_dash="dashed")
            panel.line(*columns, source=self._own, color=colour, width=3)
        self._entries = [(*each, look.LINE) for each in colours.items()]
        self.layout = look.with_legend(panel, self._entries)
        self._cursor = Span(dimension="height", location=0, line_color=style.THEORY)
        panel.add_layout(self._cursor)

    def show(self, problem: Problem, own: Curves, mixed: Curves | None, end: float) -> None:
        size = problem.space.shown_scale()

        def columns(curves: Curves) -> dict[str, Array]:
            return {
                key: curves[name] * (size if name else 1) for name, key in self._columns.items()
            }

        self._own.data = columns(own)
        if mixed and mixed[""][-1] < end and problem.timing.stop_when is None:
            # It ended because it had come to rest.
            mixed = {
                name: np.append(each, each[-1] if name else end) for name, each in mixed.items()
            }
        self._mixed.data = columns(mixed or dict.fromkeys(self._columns, np.empty(0)))
        dashes = [("well mixed (ODE)", style.THEORY, look.DASHES)] if mixed else []
        self.layout.children[0].text = look.legend([*self._entries, *dashes])
        self.panel.x_range.end = end

    def mark(self, time: float) -> None:
        self._cursor.location = time


class AgainstR0:
    """Every finished run leaves a point. Those of runs that differ in more than R0 are grey."""

    def __init__(self, measure: Quantity) -> None:
        self.measure, self._runs = measure, list[tuple[str, float, Figure]]()
        self.panel = panel = look.new_panel(
            "R0", measure.label, x_range=Range1d(), y_range=Range1d()
        )
        panel.axis.ticker.desired_num_ticks = 4
        self._theory = ColumnDataSource({"x": [], "y": []})
        self._points = ColumnDataSource(
            {"x": [], "y": [], "colour": [], "size": []}, name=measure.key
        )
        panel.line(source=self._theory, color=style.THEORY, width=1.5)
        panel.scatter(source=self._points, color="colour", size="size")
        self.layout = look.with_legend(panel)
        self.show_theory({})

    def add(self, family: str, r0: float | None, figure: Figure) -> None:
        if r0 is not None and figure.value is not None:
            self._runs.append((family, r0, figure))
        # Those in colour go on top.
        self._runs.sort(key=lambda run: run[0] == family)
        self._points.data = {
            "x": [r0 for _, r0, _ in self._runs],
            "y": [each.value for *_, each in self._runs],
            "colour": [style.MEASURED if own == family else "#bbbbbb" for own, *_ in self._runs],
            "size": [12 if each is figure else 7 for *_, each in self._runs],
        }
        self._fit_axes()

    def show_theory(self, theory: Curves | None) -> None:
        """With None, say that it is on its way."""
        is_coming, theory = theory is None and bool(self.measure.theory_key), theory or {}
        known = bool(np.isfinite(theory.get(self.measure.key, np.nan)).any())
        self._theory.data = (
            {"x": theory["R0"], "y": theory[self.measure.key]} if known else {"x": [], "y": []}
        )
        entries = [("runs", style.MEASURED, look.DOT)]
        if known or is_coming:
            entries.append(("theory" if known else "theory: working…", style.THEORY, look.LINE))
        self.layout.children[0].text = look.legend(entries)
        self._fit_axes()

    def _fit_axes(self) -> None:
        for name, shown in (("x", self.panel.x_range), ("y", self.panel.y_range)):
            values = np.nan_to_num([0, *self._theory.data[name], *self._points.data[name]])
            shown.end = 1.08 * float(values.max()) or 1
