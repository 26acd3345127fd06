"""The figures of triggers, outputs, groups and regions, laid out for reading."""

from __future__ import annotations

from sirwave.analysis.figures import Peak, Summary
from sirwave.analysis.outputs.named import is_amount, unit_of
from sirwave.base.report import Table, show
from sirwave.problem.problem import Problem
from sirwave.problem.units import HEAD_COUNT, with_unit

_MOST_SPANS = 6


def breakdown_tables(problem: Problem, summary: Summary) -> list[Table]:
    tables = (make(problem, summary) for make in (_triggers, _outputs, _groups, _regions))
    return [table for table in tables if table.rows]


def _peak_headings(problem: Problem) -> list[str]:
    unit = HEAD_COUNT if problem.grid.chart else ""
    return [
        with_unit(f"peak {problem.model.curve_label}", unit),
        with_unit("at", problem.units.time),
    ]


def _peak_cells(peak: Peak, summary: Summary, size: float) -> list[str]:
    rising = 0 < summary.end_time == peak.time
    return [show(size * peak.value), "the end" if rising else show(peak.time, 5)]


def _heads(problem: Problem, size: float) -> float:
    return size if problem.grid.chart else 1.0


def _triggers(problem: Problem, summary: Summary) -> Table:
    table = Table(
        ["Interventions that react", "started", with_unit("time on", problem.units.time), "on from"]
    )
    for entry, figures in (summary.triggers or {}).items():
        times = [show(each.time, 5) for each in problem.schedule.switches if each.entry == entry]
        spans = [" to ".join(times[first : first + 2]) for first in range(0, len(times), 2)]
        spans = [*spans[:_MOST_SPANS], *["..."] * (len(spans) > _MOST_SPANS)]
        started = "once" if figures.starts == 1 else f"{figures.starts} times"
        table.add(f"#{entry + 1}", started, show(figures.time_on, 5), ", ".join(spans))
    return table


def _outputs(problem: Problem, summary: Summary) -> Table:
    outputs = summary.outputs or {}
    has_totals = any(each.total is not None for each in outputs.values())
    table = Table(
        [
            "Outputs",
            "peak",
            with_unit("at", problem.units.time),
            "at the end",
            "in all" * has_totals,
        ]
    )
    for name, figures in outputs.items():
        size = _heads(problem, problem.grid.size) if is_amount(problem, name) else 1.0
        table.add(
            with_unit(name, unit_of(problem, name, heads=bool(problem.grid.chart))),
            *_peak_cells(figures.peak, summary, size),
            size * figures.final,
            "" if figures.total is None else size * figures.total,
        )
    return table


def _groups(problem: Problem, summary: Summary) -> Table:
    table = Table(["Groups", "attack rate", *_peak_headings(problem)])
    size = _heads(problem, problem.grid.size)
    for name, figures in (summary.groups or {}).items():
        table.add(name, figures.attack, *_peak_cells(figures.peak, summary, size))
    if summary.groups:
        table.add("all together", summary.attack, *_peak_cells(summary.peak, summary, size))
    return table


def _regions(problem: Problem, summary: Summary) -> Table:
    arrival = with_unit("arrival", problem.units.time)
    table = Table(["Regions", arrival, "attack rate", *_peak_headings(problem)])
    for name, figures in (summary.regions or {}).items():
        peak = _peak_cells(figures.peak, summary, _heads(problem, figures.size))
        reached = "not reached" if figures.arrival is None else show(figures.arrival, 5)
        table.add(name, reached, figures.attack, *peak)
    return table
