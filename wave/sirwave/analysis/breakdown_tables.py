"""The figures of triggers, outputs, groups and regions, laid out for reading."""

from __future__ import annotations

from sirwave.analysis.figures import GroupFigures, Peak, PlacesSummary, Summary
from sirwave.analysis.outputs.named import output_scale, unit_of
from sirwave.base.report import Table, show
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit

_MOST_SPANS = _FIRST_PLACES = 6


def breakdown_tables(problem: Problem, summary: Summary) -> list[Table]:
    tables = (
        make(problem, summary) for make in (_triggers, _moves, _outputs, _groups, _regions, _places)
    )
    return [table for table in tables if table.rows]


def _peak_headings(problem: Problem) -> list[str]:
    unit = problem.units.shown
    return [
        with_unit(f"peak {problem.model.curve_label}", unit),
        with_unit("at", problem.units.time),
    ]


def _peak_cells(problem: Problem, peak: Peak, summary: Summary, size: float) -> list[str]:
    rising = 0 < summary.end_time == peak.time
    return [show(size * peak.value), "the end" if rising else problem.units.when(peak.time, 5)]


def _moves(problem: Problem, summary: Summary) -> Table:
    table, model = Table(["Moves", with_unit("moved", problem.units.in_all)]), problem.model
    for entry, amount in (summary.moved or {}).items():
        move = next(move for move in problem.schedule.possible_moves if move.entry == entry)
        source, target = (
            model.splitting.origins[end][0] if end and model.splitting else end
            for end in (move.source, move.target)
        )
        way = f"{source} to {target}" if target else f"{source} removed"
        table.add(f"#{entry + 1}: {way} (moved.{entry})", amount)
    return table


def _triggers(problem: Problem, summary: Summary) -> Table:
    table = Table(
        ["Interventions that react", "started", with_unit("time on", problem.units.time), "on from"]
    )
    for entry, figures in (summary.triggers or {}).items():
        switches = (each for each in problem.schedule.switches if each.entry == entry)
        times = [problem.units.when(each.time, 5) for each in switches]
        spans = [" to ".join(times[first : first + 2]) for first in range(0, len(times), 2)]
        spans = [*spans[:_MOST_SPANS], *(["..."] if len(spans) > _MOST_SPANS else [])]
        started = "once" if figures.starts == 1 else f"{figures.starts:,} times"
        if not spans and figures.starts:
            spans = [f"{problem.units.when(figures.first_start, 5)}, in the first place"]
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
            "in all" if has_totals else "",
        ]
    )
    for name, figures in outputs.items():
        size = output_scale(problem, name)
        label = with_unit(name, unit_of(problem, name, shown=True))
        table.add(
            f"{label}, from {figures.computed_from}" if figures.computed_from else label,
            *_peak_cells(problem, figures.peak, summary, size),
            size * figures.final,
            "" if figures.total is None else size * figures.total,
        )
    return table


def _groups(problem: Problem, summary: Summary) -> Table:
    cases = with_unit("cases", problem.units.in_all)
    table = Table(["Groups", "attack rate", cases, *_peak_headings(problem)])
    size = problem.space.shown_scale(problem.space.size)
    rows: list[tuple[str, GroupFigures | Summary]] = [*(summary.groups or {}).items()]
    for name, each in [*rows, ("all together", summary)] if rows else []:
        table.add(
            name, each.attack, each.infections, *_peak_cells(problem, each.peak, summary, size)
        )
    return table


def _regions(problem: Problem, summary: Summary) -> Table:
    arrival = with_unit("arrival", problem.units.time)
    cases = with_unit("cases", problem.units.in_all)
    table = Table(["Regions", arrival, "attack rate", cases, *_peak_headings(problem)])
    for name, figures in (summary.regions or {}).items():
        peak = _peak_cells(problem, figures.peak, summary, problem.space.shown_scale(figures.size))
        reached = (
            "not reached" if figures.arrival is None else problem.units.when(figures.arrival, 5)
        )
        table.add(name, reached, figures.attack, figures.infections, *peak)
    return table


def _places(problem: Problem, summary: Summary) -> Table:
    arrival = with_unit("arrival", problem.units.time)
    table = Table(["Places, in order of arrival", arrival, "attack rate", *_peak_headings(problem)])
    listed = list((summary.places or {}).items()) if isinstance(summary, PlacesSummary) else []
    shown = listed[: _FIRST_PLACES if len(listed) > _FIRST_PLACES + 2 else None]
    for name, figures in shown:
        reached = (
            "not reached" if figures.arrival is None else problem.units.when(figures.arrival, 5)
        )
        table.add(name, reached, figures.attack, *_peak_cells(problem, figures.peak, summary, 1.0))
    if shown and (more := problem.space.cells - len(shown)):
        table.add(f"{more:,} more: export --kind places")
    return table
