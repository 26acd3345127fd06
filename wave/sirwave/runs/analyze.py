"""The summary of a result, as a report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sirwave.analysis.figures import Summary
from sirwave.analysis.run import Run
from sirwave.analysis.summary import summarise, with_dates
from sirwave.analysis.summary_tables import summary_tables
from sirwave.base.files import PathLike
from sirwave.base.report import Figures, Report
from sirwave.results.ensembles import Ensemble
from sirwave.results.opening import as_result, open_stored
from sirwave.results.result import Result, file_of, run_of
from sirwave.scenario.plan import Plan


def analyze(result: Result | Ensemble | PathLike) -> Report:
    """Measure a result, and set theory beside it.

    Parameters
    ----------
    result : Result, str or path
        The file of an ensemble gives that `Ensemble`.

    Returns
    -------
    Report
        With `r0`, `peak`, `final`, `wave` and so on. What cannot be measured is None, and
        `warnings` says why.

    Examples
    --------
    >>> wave = sirwave.analyze(sirwave.run("sir-wave")).wave
    >>> abs(wave.speed - 2**0.5) < wave.speed_error < 3e-4
    True
    """
    if isinstance(stored := open_stored(result), Ensemble):
        return stored
    result = as_result(stored)
    summary, problem = summary_of(file_of(result).plan, run_of(result)), run_of(result).problem
    return Report(with_dates(summary, problem.units), summary_tables(problem, summary))


def summary_of(plan: Plan, run: Run, wanted: Sequence[str] | None = None) -> Summary:
    summary = summarise(run, end_was_chosen="time.end" in plan.chosen, wanted=wanted)
    return replace(summary, warnings=[*plan.notes, *summary.warnings])


def summary_figures(plan: Plan, run: Run, wanted: Sequence[str] | None = None) -> Figures:
    """Return its summary as JSON has it."""
    return with_dates(summary_of(plan, run, wanted), run.problem.units)
