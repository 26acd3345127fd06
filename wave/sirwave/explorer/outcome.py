"""The few figures of a summary that the page sets beside their theory."""

from __future__ import annotations

from dataclasses import dataclass

from sirwave.analysis.run import Run
from sirwave.base.report import Report, Table, flattened, show, show_measured
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit


@dataclass(frozen=True)
class Quantity:
    label: str
    key: str
    """In a summary, and among the curves of the theory."""
    theory_key: str = ""


@dataclass(frozen=True)
class Figure:
    measure: Quantity
    value: float | None
    theory: float | None
    error: float | None = None


def measures_of(problem: Problem) -> tuple[Quantity, Quantity]:
    """Return the two that are drawn against R0."""
    units = problem.units
    if not problem.space.spatial:
        return (
            Quantity(f"peak of {problem.model.curve_label}", "peak.value", "theory.peak"),
            Quantity("S_end", "final_susceptible", "theory.final_susceptible"),
        )
    s_end = Quantity("S_end / S0", "wave.s_end", "wave.s_end_theory")
    if problem.space.named:
        return Quantity(f"peak of {problem.model.curve_label}", "peak.value"), s_end
    if not problem.space.has_wave:
        return Quantity(with_unit("median speed", units.speed), "map.local_speed.median"), s_end
    return Quantity(with_unit("speed", units.speed), "wave.speed", "wave.speed_theory"), s_end


def figures_of(run: Run, summary: Report) -> list[Figure]:
    found, (first, s_end) = flattened(summary), measures_of(run.problem)
    left = run.step_total(run.problem.model.roles.susceptible)
    if run.complete and not summary.ongoing and left[0]:
        found["final_susceptible"] = float(left[-1])
        if run.problem.space.spatial and found.get("wave.s_end") is None:
            s_end = Quantity(f"{s_end.label}, all over", "all_over")
            found["all_over"] = float(left[-1] / left[0])
    return [
        Figure(
            each, found.get(each.key), found.get(each.theory_key), found.get(f"{each.key}_error")
        )
        for each in (first, s_end)
    ]


def r0_heading(summary: Report) -> str:
    whole, typical = summary.get("landscape", {}).get("r0"), show(summary.r0, 4)
    if whole is not None and show(whole, 4) != typical:
        return f"R0 of the landscape = {show(whole, 4)} (typical place: {typical})"
    return "" if summary.r0 is None else f"R0 = {typical}"


def as_html_table(heading: str, figures: list[Figure]) -> str:
    table = Table(["", "measured", "theory"])
    for each in figures:
        measured = show(each.value, 5)
        if each.value is not None and each.error:
            measured = " ± ".join(show_measured(each.value, each.error))
        table.add(each.measure.label, measured, show(each.theory, 6 if each.error else 5))
    return f"<h2>{heading}</h2>{table.html()}"
