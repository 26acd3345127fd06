"""The PDE beside the ODE that starts from the same totals, and individuals beside both."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirwave.analysis import epidemic_curve, headcounts
from sirwave.analysis.attack import attack_of, attack_rate, is_spared_later
from sirwave.analysis.figures import Peak, WaveFigures
from sirwave.analysis.immune import notes_on_r0
from sirwave.analysis.outputs.curve import Curve
from sirwave.analysis.outputs.named import peak_of
from sirwave.analysis.places import has_no_arrivals
from sirwave.analysis.run import Run
from sirwave.analysis.summary import on_frames
from sirwave.analysis.summary_tables import escaped_label
from sirwave.base.calls import takes_no_changes
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, summit
from sirwave.base.report import ONLY_IF_ANY, Report, Table, show
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.results.result import Result, file_of, run_of
from sirwave.runs.analyze import summary_of
from sirwave.runs.context import SILENT, Context
from sirwave.runs.run import run, run_unnamed
from sirwave.runs.sources import scenario_or_result
from sirwave.scenario.building.well_mixed import well_mixed
from sirwave.scenario.choosing.individuals import without_chance
from sirwave.scenario.choosing.planning import make_plan
from sirwave.scenario.scenario import ScenarioLike
from sirwave.space.space import cell_of, described


@dataclass(frozen=True)
class Course:
    """How an epidemic went."""

    peak: Peak
    duration: float | None
    final: dict[str, float]
    s_end: float | None
    final_size: float | None


@dataclass(frozen=True)
class WholeCourse(Course):
    wave: WaveFigures | None


@dataclass(frozen=True)
class LocalCourse(Course):
    place: dict[str, Any]


@dataclass(frozen=True)
class Courses:
    pde: WholeCourse | None
    ode: WholeCourse
    local: LocalCourse | None
    individuals: WholeCourse | None = field(metadata=ONLY_IF_ANY)
    warnings: list[str]


@dataclass(frozen=True)
class Comparison:
    """What the figure of a comparison is drawn from."""

    courses: Courses
    pde: Run | None
    ode: Run
    individuals: Run | None
    local: dict[str, Array]


@takes_no_changes
def compare(source: ScenarioLike | Result, *, context: Context = SILENT) -> Report:
    """Compare a spatial scenario or result with its well-mixed limit.

    Parameters
    ----------
    source : Scenario, Result, str, path or dict
        A scenario with no end time is run until the epidemic is over in the whole domain.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Report
        With the peak, duration and final size of `ode`, of `pde`, and of one place, `local`.
        With `individuals`, `pde` is their limit: densities, at order 2 on the same cells.
        `plot` draws it.

    Examples
    --------
    >>> found = sirwave.compare(sirwave.load("sir-wave", {"domain.x": [0, 100]}))
    >>> found.pde.peak.value < found.ode.peak.value
    True
    """

    given = scenario_or_result(source)
    scenario = given.scenario if isinstance(given, Result) else given
    if not (scenario.spec.domain or scenario.spec.individuals):
        raise InputError(
            f"{scenario.name} is well mixed already. To compare, add [domain] and [diffusion]."
        )
    if not isinstance(given, Result):
        given = run_unnamed(make_plan(given, until_over=True), None, context)
    plan, individuals = file_of(given).plan, None
    spatial = given if plan.problem.space.spatial else None
    if plan.problem.individuals:
        individuals = given
        if spatial is not None:
            spatial = run_unnamed(make_plan(without_chance(plan), until_over=True), None, context)
    mixed = run(well_mixed(plan))
    results = {"spatial": spatial, "well-mixed": mixed, "individuals'": individuals}
    runs = {name: None if result is None else run_of(result) for name, result in results.items()}
    curves, local = {}, None
    if (pde := runs["spatial"]) and (cell := _witness(pde)) is not None:
        curves = {name: pde.read(name, slice(None), *cell) for name in given.compartments}
        local = _local_course(pde, curves, cell)
    warnings = [
        f"The {name} epidemic is still going at t = {each.time[-1]:g}, "
        "so its final size is not final."
        for name, each in runs.items()
        if each and epidemic_curve.still_going(each)
    ]
    warnings += _on_mixing(plan.problem)
    counts, ongoing = (
        headcounts.headcounts(run_of(given)),
        epidemic_curve.still_going(run_of(given)),
    )
    warnings += [*headcounts.notes(counts, ongoing), *plan.notes, *notes_on_r0(plan.problem)]
    if pde and local and peak_of(pde, _infected(pde, curves))[1]:
        warnings += on_frames(["the peak and the duration in one place"])
    courses = Courses(
        pde=None if spatial is None else _whole_course(spatial),
        ode=_whole_course(mixed),
        local=local,
        individuals=None if individuals is None else _whole_course(individuals),
        warnings=warnings,
    )
    subject = Comparison(courses, pde, run_of(mixed), runs["individuals'"], curves)
    return Report(courses, [_table(plan.problem, courses)], subject)


def _on_mixing(problem: Problem) -> list[str]:
    """Say how near a contact comes to mixing everyone with everyone."""
    if not (problem.space.axes and (contact := problem.dynamics(None).contact)):
        return []
    share = contact.dispersal.kernel.length / max(axis.length for axis in problem.space.axes)
    if share >= 1:
        return ["The contact reaches across the whole domain, so the two epidemics are much alike."]
    return [
        f"The contact reaches over {100 * share:.2g}% of the domain's length. As that nears "
        "100%, the whole domain behaves as the ODE does: try a larger contact.scale."
    ]


def _whole_course(result: Result) -> WholeCourse:
    summary = summary_of(file_of(result).plan, run_of(result))
    own = run_of(result)
    sizes = _final_sizes(own.problem, result.means)
    if _falls_without_infection(own):
        sizes = sizes[0], attack_of(own, own.problem.model.roles.susceptible).rate
    return WholeCourse(summary.peak, summary.duration, summary.final, *sizes, summary.wave)


def _final_sizes(problem: Problem, curves: dict[str, Array]) -> tuple[float | None, float | None]:
    """Return the share of the susceptibles that escaped, and the share that did not."""
    classes = problem.model.as_written.roles.susceptible
    start, end = (sum(curves[name][n] for name in classes) for n in (0, -1))
    return (end / start, 1 - end / start) if start > 0 else (None, None)


def _falls_without_infection(run: Run) -> bool:
    """Whether the susceptibles that are lost include the vaccinated or the culled."""
    model = run.problem.model
    classes = model.roles.susceptible
    drained = any(
        flow.source in classes and flow.target not in classes and not (model.infects(flow) or idle)
        for flow, idle in zip(model.flows, run.problem.idle_flows, strict=True)
    )
    return drained or is_spared_later(run)


def _infected(pde: Run, curves: dict[str, Array]) -> Curve:
    reported = pde.problem.model.as_written.roles.reported
    return Curve(pde.time, np.sum([curves[name] for name in reported], axis=0), coarse=True)


def _witness(pde: Run) -> tuple[int, ...] | None:
    """Pick a typical place, which the wave passed well after the start and well before the end."""
    arrival = pde.arrival
    if not np.isfinite(arrival).any() or (pde.problem.space.named and has_no_arrivals(pde.problem)):
        return None
    first, last = np.nanmin(arrival), np.nanmax(arrival)
    oddness = np.abs((arrival - first) / (last - first or 1) - 0.5)
    if classes := pde.problem.model.roles.susceptible:
        oddness += np.abs(pde.total(classes, 0) / pde.problem.magnitudes.host_density - 1)
    return cell_of(np.nanargmin(oddness), arrival.shape)


def _local_course(pde: Run, curves: dict[str, Array], cell: tuple[int, ...]) -> LocalCourse:
    infected, sizes = _infected(pde, curves).values, _final_sizes(pde.problem, curves)
    if _falls_without_infection(pde):
        rates = attack_rate(pde)
        sizes = sizes[0], None if rates is None else float(rates[cell])
    return LocalCourse(
        Peak(*summit(pde.time, infected, int(infected.argmax()))),
        epidemic_curve.duration(pde.time, infected),
        {name: curve[-1] for name, curve in curves.items()},
        *sizes,
        pde.problem.space.place(cell),
    )


def _table(problem: Problem, courses: Courses) -> Table:
    columns: dict[str, Course | None] = {
        "well mixed (ODE)": courses.ode,
        "all places" if problem.space.named else "whole domain (PDE)": courses.pde,
        "individuals": courses.individuals,
        "one place" if problem.space.named else "one place (PDE)": courses.local,
    }
    sides = [side for side in columns.values() if side]
    table = Table([problem.labels.title, *(name for name, side in columns.items() if side)])
    units = problem.units
    peak = with_unit(f"peak {problem.model.curve_label}", units.density)
    table.add(peak, *(side.peak.value for side in sides))
    table.add(
        with_unit("time of the peak", units.time), *(units.when(s.peak.time, 5) for s in sides)
    )
    table.add(with_unit("duration", units.time), *(show(side.duration, 4) for side in sides))
    if problem.model.roles.susceptible:
        table.add(escaped_label(problem), *(side.s_end for side in sides))
        table.add("final size", *(side.final_size for side in sides))
    if courses.individuals and courses.pde and problem.space.axes:
        waves = (side.wave if isinstance(side, WholeCourse) else None for side in sides)
        table.add(with_unit("speed of the wave", units.speed), *(w and w.speed for w in waves))
    if courses.local:
        table.add(
            "place",
            *[""] * (len(sides) - 1),
            described(courses.local.place, 4).removeprefix("place = "),
        )
    return table
