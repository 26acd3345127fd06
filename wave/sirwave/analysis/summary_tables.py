"""The summary's figures, laid out for reading."""

from __future__ import annotations

import numpy as np

from sirwave.analysis.breakdown_tables import breakdown_tables
from sirwave.analysis.figures import (
    AcceleratingSpread,
    DriftingWaveFigures,
    MapSummary,
    PlacesSummary,
    SpatialSummary,
    Summary,
    Thresholds,
    WaveFigures,
    WellMixedSummary,
)
from sirwave.analysis.immune import immune_share
from sirwave.analysis.places import has_no_arrivals
from sirwave.base.report import Table, show, show_measured
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.space.space import HEAD_COUNT, described
from sirwave.theory.equilibrium import Equilibrium


def escaped_label(problem: Problem) -> str:
    """Name S_end / S0, with the classes that it adds up if the model has several."""
    roles = problem.model.as_written.roles
    several = len(roles.infectable) > 1
    return "S_end / S0" + (f" ({' + '.join(roles.susceptible)})" if several else "")


def threshold_tables(
    problem: Problem, figures: Thresholds, steady: Equilibrium | None, heading: str
) -> list[Table]:
    """Lay out the theory. The last table has the figures that decide on an outbreak."""
    table = _typical_table(problem, figures, steady, heading)
    whole = figures.landscape
    if not (whole and landscape_differs(figures)):
        return [table]
    own, at_start = Table(["The whole landscape"]), whole.r0_start is not None
    settled = " at the disease-free state" if at_start else ""
    own.add(f"R0{settled}{_when(problem)}", whole.r0)
    if at_start:
        own.add("reproduction number at the start", whole.r0_start)
    own.add(with_unit(f"growth rate{settled}", problem.units.rate), whole.growth_rate)
    if whole.source:
        own.add("strongest source", described(whole.source, 5))
    own.add(_threshold_label(problem), whole.herd_immunity)
    return [table, own]


def landscape_differs(figures: Thresholds) -> bool:
    """Whether the landscape's figures would print differently from the typical place's."""
    if (whole := figures.landscape) is None:
        return False
    typical = figures.r0_disease_free or figures.r0, figures.growth_rate, figures.herd_immunity
    return show(typical) != show((whole.r0, whole.growth_rate, whole.herd_immunity))


def _when(problem: Problem) -> str:
    when = " at t = 0" if problem.dynamics(None).timed else ""
    return when + (", before interventions" if problem.schedule.intervenes else "")


def _threshold_label(problem: Problem) -> str:
    classes = problem.model.as_written.roles.infectable
    alike = f", if {', '.join(classes)} fall alike" if len(classes) > 1 else ""
    among = " among the susceptibles" if immune_share(problem, problem.typical.ahead) else ""
    return f"herd-immunity threshold{among}{alike}"


def _typical_table(
    problem: Problem, figures: Thresholds, steady: Equilibrium | None, heading: str
) -> Table:
    """Each row says which state it holds for, where that could be mistaken."""
    table, differs = Table([heading]), landscape_differs(figures)
    agree = problem.space.named and figures.landscape and not differs
    whose = " of the typical place" if differs or not (problem.magnitudes.uniform or agree) else ""
    two_states = problem.typical.ahead is not problem.typical.invasion
    settled = " at the disease-free state" if two_states else ""
    table.add(f"R0{settled}{whose}{_when(problem)}", problem.typical.ahead.r0)
    if figures.r0_basic is not None:
        table.add("basic R0, if no one were immune", figures.r0_basic)
    if two_states:
        given = " (the R0 given)" if problem.labels.r0_key == "R0" else ""
        table.add(f"reproduction number at the start{given}", figures.r0_start)
    growth = f"growth rate{settled}{whose if differs else ''}"
    table.add(with_unit(growth, problem.units.rate), figures.growth_rate)
    if not differs:
        table.add(_threshold_label(problem), figures.herd_immunity)
    if steady:
        model = problem.model
        names, parts = model.as_written.compartments, np.array(list(steady.state.values()))
        totals = zip(names, model.summed(parts, names).tolist(), strict=True)
        state = ", ".join(f"{name} = {show(value)}" for name, value in totals)
        period = f"{show(steady.period, 4)} {problem.units.time}".rstrip()
        cycle = f", oscillating with period {period}" if steady.period else ""
        table.add(
            with_unit("endemic equilibrium", problem.units.density),
            f"{state} ({'stable' if steady.stable else 'unstable'}{cycle})",
        )
    return table


def summary_tables(problem: Problem, summary: Summary) -> list[Table]:
    steady = summary.equilibrium if isinstance(summary, WellMixedSummary) else None
    theory = threshold_tables(problem, summary, steady, problem.labels.title)
    later, start = summary.deciding.r0_with_interventions, summary.deciding.r0_start
    if later is not None and show(later) != show(start or summary.deciding.r0):
        theory[-1].add("reproduction number after the interventions at t = 0", later)
    tables = [*theory, _epidemic(problem, summary)]
    if summary.wave:
        tables.append(_wave(problem, summary.wave))
    if isinstance(summary, MapSummary):
        tables.append(_map(problem, summary))
    return tables + breakdown_tables(problem, summary)


def _peak_label(problem: Problem, summary: Summary) -> str:
    name = problem.model.curve_label
    return f"peak {name}" if summary.has_peaked else f"highest {name} so far"


def _final_label(name: str, summary: Summary) -> str:
    unfinished = summary.ongoing or not summary.complete
    return f"{name} at t = {show(summary.end_time)}" if unfinished else f"final {name}"


def _epidemic(problem: Problem, summary: Summary) -> Table:
    units = problem.units
    theory = summary.theory if isinstance(summary, WellMixedSummary) else None
    in_space = "All places together" if problem.space.named else "Domain means"
    heading = [in_space if problem.space.spatial else "Epidemic"]
    heading[0] += ", still going at the end" if summary.ongoing else ""
    table = Table(heading + (["simulated", "closed form (ODE)"] if theory else []))

    def add_amount(label: str, value: float, expected: float | None = None) -> None:
        table.add(
            with_unit(label, units.density), value, *([expected] if expected is not None else [])
        )

    add_amount(_peak_label(problem, summary), summary.peak.value, theory.peak if theory else None)
    if summary.has_peaked:
        table.add(with_unit("time of the peak", units.time), units.when(summary.peak.time))
    if summary.duration is not None:
        table.add(with_unit("duration", units.time), show(summary.duration, 4))
    ending = "end" if summary.stop_time is None else "stopped at"
    table.add(with_unit(ending, units.time), units.when(summary.end_time))
    final, classes = dict(summary.final), problem.model.as_written.roles.susceptible
    if theory:
        final[" + ".join(classes)] = sum(final[name] for name in classes)
    for name, value in final.items():
        expected = theory.final_susceptible if theory and name == " + ".join(classes) else None
        add_amount(_final_label(name, summary), value, expected)
    if summary.individuals:
        table.add(with_unit("new cases", HEAD_COUNT), f"{summary.individuals.cases:,}")
    if isinstance(summary, PlacesSummary):
        _add_spread_among_places(table, problem, summary)
    elif isinstance(summary, SpatialSummary):
        spread = summary.spread
        distance = f"{spread.distance:.4g} {units.length}".rstrip()
        table.add(
            "reached" + (" so far" if summary.ongoing else ""),
            f"{spread.share:.1%} of the domain, up to {distance} from the seed",
        )
        if isinstance(spread, AcceleratingSpread) and spread.doubled_to:
            label = f"time to double its distance, to {spread.doubled_to:.4g}"
            table.add(with_unit(label, units.time), show(spread.doubling_time, 4))
    return table


def _add_spread_among_places(table: Table, problem: Problem, summary: PlacesSummary) -> None:
    spread, count, units = summary.spread, problem.space.cells, problem.units
    if summary.attack is not None:
        table.add("attack rate", summary.attack)
    if has_no_arrivals(problem):
        return
    reached = f"{round(spread.share * count):,} of {count:,} places"
    distance = f"{spread.distance:.4g} {units.length}".rstrip()
    reached += f", up to {distance} from the seed" if spread.distance > 0 else ""
    table.add("reached" + (" so far" if summary.ongoing else ""), reached)
    if (line := summary.effective_distance) and line.speed:
        speed = f"{show(line.speed, 4)} (R² = {show(line.r_squared, 3)})"
        table.add(with_unit("speed in effective distance", units.rate), speed)


def _wave(problem: Problem, wave: WaveFigures) -> Table:
    table, units = Table(["Wave", "measured", "theory"]), problem.units
    speeds = {"speed": (wave.speed, wave.speed_error, wave.speed_theory)}
    if isinstance(wave, DriftingWaveFigures):
        upstream = wave.speed_upstream, wave.speed_upstream_error, wave.speed_upstream_theory
        speeds = {"speed downstream": speeds["speed"], "speed upstream": upstream}
    for label, (speed, error, theory) in speeds.items():
        measured = " +- ".join(show_measured(speed, error)) if speed and error else None
        table.add(with_unit(label, units.speed), measured, show(theory, 7))
    if problem.model.roles.susceptible:
        table.add(escaped_label(problem), show(wave.s_end, 7), show(wave.s_end_theory, 7))
    table.add(f"peak {problem.model.curve_label}", wave.peak)
    table.add(with_unit("width", units.length), show(wave.width, 4))
    return table


def _map(problem: Problem, summary: MapSummary) -> Table:
    table, counts = Table(["On the map"]), summary.map
    table.add("area (km²)", f"{counts.area:,.0f}")
    heads = {"population": counts.population, _peak_label(problem, summary): counts.peak}
    heads |= {_final_label(name, summary): count for name, count in counts.final.items()}
    for label, count in heads.items():
        table.add(with_unit(label, HEAD_COUNT), f"{count:,.0f}")
    table.add("area with R0 > 1", f"{counts.share_r0_above_1:.1%}")
    if speeds := counts.local_speed:
        median, low, high = (show(each, 3) for each in (speeds.median, speeds.p10, speeds.p90))
        table.add(
            with_unit("local speed", problem.units.speed),
            f"{median} (10 to 90% of the area: {low} to {high})",
        )
    return table
