"""The figures of `check`, and how they are laid out for reading."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from sirwave.analysis.chances import Chances
from sirwave.analysis.figures import ClosedForms, Thresholds
from sirwave.analysis.landscape.thresholds import can_differ
from sirwave.analysis.summary_tables import escaped_label, threshold_tables
from sirwave.base.numbers import tidy
from sirwave.base.report import ONLY_IF_ANY, Table, show
from sirwave.base.text import shorten
from sirwave.model.expression import TIME_TABLES
from sirwave.model.writing_out import differs_by_group
from sirwave.problem.equations import Equations
from sirwave.problem.problem import Problem
from sirwave.problem.units import Units, with_unit
from sirwave.runs.plan_table import plan_table
from sirwave.runs.wave_theory import DriftingWaveTheory, WaveTheory
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.kernel_tables import kernel_tables, numbers
from sirwave.scenario.names import migrants
from sirwave.scenario.plan import Plan
from sirwave.scenario.schema import MOVEMENTS, Intervention
from sirwave.scenario.strategies import strategy_changes
from sirwave.scenario.values import expression
from sirwave.space.places.places import as_places
from sirwave.terms.among_places import AWAY, TRAFFIC
from sirwave.terms.coefficients import FILE, Coefficients
from sirwave.terms.diffusion import Diffusion
from sirwave.theory.equilibrium import Equilibrium

_POLICY_WORDS = {
    "radius": "and within {} of it",
    "delay": "with a delay of {}",
    "duration": "for a time of {}",
    "capacity": "at most {} hosts per unit time",
}


@dataclass(frozen=True)
class KernelFigures:
    """Each is None if the tail is too heavy to have one."""

    mean_distance: float | None
    diffusivity: float | None
    """That which would spread the infected alike over long distances."""


@dataclass(frozen=True)
class GroupTheory:
    share: float
    contacts: list[float]
    attack: float | None
    """By the final-size relation; in space, behind a wave."""


@dataclass(frozen=True)
class Expectations(Thresholds):
    coverage: float | None
    equilibrium: Equilibrium | None
    theory: ClosedForms | None
    wave: WaveTheory | None
    kernels: dict[str, KernelFigures]
    equations: list[str]
    parameters: dict[str, float | list[float]]
    groups: dict[str, GroupTheory] | None = field(metadata=ONLY_IF_ANY)
    extinction_density: float | None
    events: list[str]
    individuals: Chances | None = field(metadata=ONLY_IF_ANY)
    chosen: Mapping[str, Any]
    shape: tuple[int, ...]
    frames: float
    memory_bytes: int
    file_bytes: float
    warnings: list[str]


def events(plan: Plan) -> list[str]:
    """Describe each intervention and outbreak that the scenario gives, in the order of time."""
    coefficients, units = ExpandedModel.of(plan).given, plan.problem.units
    found = [
        (coefficients.constant(expression(entry.begins)), _intervention(coefficients, entry, units))
        for entry in plan.scenario.spec.interventions
    ]
    for each in () if "outbreaks" in plan.chosen else plan.problem.schedule.outbreaks:
        where = "".join(f", {key} = {show(value)}" for key, value in each.place.items())
        found.append(
            (each.time, f"at t = {units.when(each.time)}{where}: an outbreak of {show(each.cases)}")
        )
    return [text for _, text in sorted(found, key=lambda event: event[0])]


def _intervention(coefficients: Coefficients, entry: Intervention, units: Units) -> str:
    def moment(quantity: float | str) -> str:
        return units.when(coefficients.constant(expression(quantity)))

    def value(quantity: float | str) -> str:
        expr = coefficients.expand(expression(quantity))
        return (
            str(quantity)
            if expr.names or differs_by_group(expr)
            else show(coefficients.constant(expr))
        )

    when = f"{'from' if entry.scale or entry.set else 'at'} t = {moment(entry.begins)}"
    when += "" if entry.end is None else f" to {moment(entry.end)}"
    if entry.end is not None and units.calendar and units.calendar.unit != "hour":
        when += ", that day excluded"
    if entry.when is not None:
        timed = entry.begins or entry.end is not None
        when = (f"{when}, " if timed else "") + f"whenever {entry.when}"
    if entry.after:
        when = (
            f"{when}, " if entry.begins or entry.end is not None else ""
        ) + f"after each {entry.after}"
    when += f", in each {entry.each} by itself" if entry.each and not entry.after else ""
    for key, words in _POLICY_WORDS.items():
        when += (
            "" if getattr(entry, key) is None else f", {words.format(value(getattr(entry, key)))}"
        )
    when += "" if entry.until is None else f", until {entry.until}"
    when += f", in {', '.join(entry.group)}" if entry.group else ""
    when += "" if entry.where is None else f", where {entry.where}"
    actions = [f"{key} is {value(new)}" for key, new in entry.set.items()]
    actions += [f"{key} is multiplied by {value(factor)}" for key, factor in entry.scale.items()]
    if move := entry.move:
        efficacy = "" if move.efficacy == 1 else f", with efficacy {value(move.efficacy)}"
        fate = f"moves to {move.to}" if move.to else "is removed"
        doses = (
            show(sum(move.doses.values()))
            if isinstance(move.doses, dict)
            else move.doses is not None and value(move.doses)
        )
        who = f"{value(1.0 if move.fraction is None else move.fraction)} of {move.source}"
        actions.append(
            f"{who} {fate}{efficacy}" + (f", as far as {doses} doses go" if doses else "")
        )
    return f"{when}: {'; '.join(actions)}"


def check_tables(plan: Plan, figures: Expectations, efficacy: float) -> list[Table]:
    tables = [
        Table([plan.scenario.title], [[line] for line in _equation_lines(plan, figures)]),
        _parameter_table(plan, figures),
        _group_table(plan, figures),
        *_kernel_tables(plan, figures),
        *_link_tables(plan),
        Table(["Interventions and outbreaks"], [[line] for line in figures.events]),
        Table(
            ["Strategies"],
            [
                [
                    name,
                    shorten(", ".join(f"{k} = {show(v)}" for k, v in own.items()), 90)
                    or "no change",
                ]
                for name, own in strategy_changes(plan.scenario).items()
            ],
        ),
        *_theory_tables(plan.problem, figures, efficacy),
        _chance_table(figures.individuals),
        run := plan_table(plan),
    ]
    run.add("memory for the fields", _size(figures.memory_bytes))
    run.add("file size", f"{_size(figures.file_bytes)} before compression")
    return [table for table in tables if table.rows]


def _equation_lines(plan: Plan, figures: Expectations) -> list[str]:
    """With groups, write those of any one group, and not a page of sums."""
    model = plan.problem.model
    if not model.groups:
        return figures.equations
    written = ExpandedModel.of(plan)
    lines = Equations(model.as_written, written.given, ()).dynamics().equations()
    dynamics = plan.problem.dynamics(None)
    for row, name in enumerate(model.as_written.compartments):
        part = model.parts([name])[0]
        moves = (each for term in dynamics.movements for each in term.equation(part))
        lines[row] = " ".join([lines[row], *(each.replace(part, name) for each in moves)])
    staged = [f"{n} stages in {key}" for key, n in plan.scenario.spec.model.stages.items()]
    lines.append(", with ".join([f"in each of {len(model.groups)} groups", *staged]))
    for flow in model.as_written.group_flows:
        lines.append(f"and {flow.source or ''}->{flow.target or ''} at the rate {flow.rate}")
    return lines


def _group_table(plan: Plan, figures: Expectations) -> Table:
    in_space = " in the typical place" if plan.problem.space.named else " behind the wave"
    attack = "attack rate" + (in_space if plan.problem.space.spatial else " (closed form)")
    table = Table(["Groups", "share", "contacts of one member", attack])
    for name, group in (figures.groups or {}).items():
        table.add(name, show(group.share, 4), show(sum(group.contacts), 4), group.attack)
    return table


def _parameter_table(plan: Plan, figures: Expectations) -> Table:
    table, problem, given = Table(["Parameters"]), plan.problem, ExpandedModel.of(plan).given
    for key, value in figures.parameters.items():
        varies, definition = given.meanings[key].names, given.definitions[key]
        which = (
            "typically" if varies.isdisjoint(plan.scenario.model.compartments) else "at the start"
        )
        formula = str(definition).removeprefix(FILE)
        if not definition.ops.isdisjoint(TIME_TABLES):
            formula, which = shorten(formula, 50), "at the start"
        table.add(key, f"{formula} ({which} {show(value)})" if varies else value)
    for kind in MOVEMENTS if problem.space.axes else ():
        for name, entry in getattr(plan.scenario.spec, kind.table).items():
            table.add(with_unit(f"{kind.symbol}_{name}", problem.units.filled_in(kind.unit)), entry)
    if figures.extinction_density:
        table.add(
            with_unit("extinction density", problem.units.density), figures.extinction_density
        )
    return table


def _kernel_tables(plan: Plan, figures: Expectations) -> Iterator[Table]:
    units = plan.problem.units
    for place, given in kernel_tables(plan.scenario.spec).items():
        if kernel := figures.kernels.get(".".join(map(str, place))):
            table = Table([f"Jumps of {place[1]}" if place[1:] else "Contact"])
            table.add("kernel", given.kernel)
            for word, value in numbers(given).items():
                table.add(
                    with_unit(word, units.of_kernel(word)),
                    value,
                )
            for label, unit, figure in (
                ("mean distance", units.length, kernel.mean_distance),
                ("resembles a diffusivity of", units.filled_in(Diffusion.unit), kernel.diffusivity),
            ):
                table.add(with_unit(label, unit), "infinite" if figure is None else figure)
            yield table


def _link_tables(plan: Plan) -> Iterator[Table]:
    if not plan.problem.space.named:
        return
    spec, places = plan.scenario.spec, as_places(plan.problem.space)
    given = ExpandedModel.of(plan).given.definitions
    if places.commuters is not None:
        table, commuters = Table(["Commuters"]), float(places.commuters.sum())
        table.add(
            "in all",
            f"{commuters:,.0f}, or {commuters / places.population.sum():.1%} of the population",
        )
        table.add("share of contacts at work (away)", shorten(str(given[AWAY])))
        table.add("factor on all commuters (traffic)", shorten(str(given[TRAFFIC])))
        yield table
    if places.moves is not None:
        table = Table(["Migration"])
        table.add(with_unit("moves in all", plan.problem.units.rate), float(places.moves.sum()))
        table.add("compartments that move", ", ".join(migrants(spec, plan.scenario.model)))
        yield table


def _theory_tables(problem: Problem, figures: Expectations, efficacy: float) -> list[Table]:
    """Keep what holds before the interventions apart from what holds after those at t = 0."""
    units, before = problem.units, ", before interventions" if problem.schedule.intervenes else ""
    tables = threshold_tables(problem, figures, figures.equilibrium, "Theory")
    theory = tables[0]
    tables[-1].add(f"coverage needed at efficacy {efficacy:g}", figures.coverage)
    if wave := figures.wave:
        speeds: dict[str, float | None] = {"": wave.speed_theory}
        if isinstance(wave, DriftingWaveTheory):
            speeds = {" downstream": wave.speed_theory, " upstream": wave.speed_upstream_theory}
        name = "speed of the pushed front" if wave.front else "linear spreading speed"
        if wave.period:
            theory = tables[-1]
            theory.add(with_unit("period of the medium", units.length), show(wave.period, 5))
        for way, speed in speeds.items():
            theory.add(with_unit(f"{name}{way}{before}", units.speed), speed)
        theory.add(with_unit("decay length of the front", units.length), 1 / wave.decay_rate)
        if problem.model.roles.susceptible and not wave.period:
            theory.add(f"{escaped_label(problem)} behind the wave", wave.s_end_theory)
    after = Table(["After the interventions at t = 0"])
    if (later := figures.deciding.r0_with_interventions) is not None:
        whose = " of the whole landscape" if figures.landscape else ""
        whose = " of the typical place" if can_differ(problem) and not whose else whose
        after.add(f"reproduction number{whose}", later)
    if closed := figures.theory:
        table, roles = after if after.rows else theory, problem.model.as_written.roles
        if closed.peak is not None:
            table.add(f"peak {' + '.join(roles.reported)}", closed.peak)
        table.add(f"final {' + '.join(roles.susceptible)}", closed.final_susceptible)
    return [*tables, after]


def _chance_table(chances: Chances | None) -> Table:
    table = Table(["Individuals"])
    if chances:
        if chances.per_cell is not None:
            table.add("hosts in a typical cell", show(tidy(chances.per_cell, 3)))
        table.add("first cases", show(chances.first_cases, 4))
        table.add("chance of a minor outbreak (branching process)", show(chances.minor_outbreak, 4))
    return table


def _size(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 4)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"
