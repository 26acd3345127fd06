"""What a scenario says and what theory expects of it, without running it."""

from __future__ import annotations

import math
from typing import Any

from sirwave.analysis import predictions
from sirwave.analysis.discretisation import expected_resolution_warning
from sirwave.analysis.summary_tables import escaped_label, threshold_table
from sirwave.base.errors import InputError
from sirwave.base.report import Report, Table, plain, show
from sirwave.scenario.prepare import frame_bytes, frame_count
from sirwave.scenario.scenario import ScenarioLike, load
from sirwave.scenario.schema import Intervention
from sirwave.scenario.setup import Setup
from sirwave.scenario.units import with_unit
from sirwave.solver.methods import memory_needed
from sirwave.studies.planning import plan, plan_table
from sirwave.theory.final_size import wave_final_fraction
from sirwave.theory.immunity import herd_immunity
from sirwave.theory.scales import scales_of


def check(scenario: ScenarioLike, *, efficacy: float = 1.0) -> Report:
    """Validate a scenario; report its equations, its theory, and the run that it would make.

    `efficacy` is that of the vaccine for which the coverage needed is given.
    """
    if not 0 < efficacy <= 1:
        raise InputError(f"The efficacy is {efficacy:g}; it must be above 0 and at most 1.")
    setup = plan(load(scenario))
    figures, warnings = predictions.thresholds(setup)
    coverage = None if figures["herd_immunity"] is None else figures["herd_immunity"] / efficacy
    if coverage and coverage > 1:
        warnings.append(
            f"A vaccine of efficacy {efficacy:g} cannot give herd immunity, "
            "even if everyone has it."
        )
    warnings += [*_threshold_notes(setup, efficacy), *_speed_notes(setup)]
    front = setup.ahead.spreading
    diffusing = [setup.model.compartments[row] for row in setup.schedule.regime(None).diffusivity]
    extinction = setup.spec.model.extinction_density
    figures |= {
        "coverage": coverage,
        "equilibrium": predictions.equilibrium(setup),
        "theory": predictions.closed_forms(setup),
        "wave": front
        and {
            "speed_theory": front.speed,
            "decay_rate": front.decay,
            "s_end_theory": wave_final_fraction(setup.ahead),
        },
        "equations": setup.model.equations(diffusing),
        "parameters": {key: _typical(setup, key) for key in setup.terms.definitions},
        "extinction_density": extinction and _typical(setup, extinction),
        "events": _events(setup),
        "chosen": setup.chosen,
        "shape": setup.grid.shape,
        "frames": frame_count(setup),
        "memory_bytes": memory_needed(setup),
        "file_bytes": frame_count(setup) * frame_bytes(setup),
        "warnings": [*setup.notes, *warnings, *expected_resolution_warning(setup)],
    }
    return Report(figures, _tables(setup, plain(figures), efficacy))


def _typical(setup: Setup, quantity: float | str) -> float:
    """Evaluate a quantity for the typical place at the start."""
    state = dict(zip(setup.model.compartments, setup.initial_fields, strict=True))
    return setup.terms.typical(setup.terms.value(setup.terms.expand(quantity), known=state))


def _threshold_notes(setup: Setup, efficacy: float) -> list[str]:
    model, roles, state = setup.model, setup.model.roles, setup.ahead.state
    notes = []
    hosts = state[model.rows(name for name in model.compartments if name not in roles.outsiders)]
    if 0 < state[model.susceptible_rows].sum() < 0.999 * hosts.sum():
        notes.append(
            "Not everyone is susceptible: R0 is the effective one, "
            "and the threshold and the coverage are shares of those who still are."
        )
    vectors = [name for name in roles.infectable if name in roles.outsiders]
    if vectors and (setup.ahead.r0 or 0) > 1:
        alone = herd_immunity(setup.ahead, roles.hosts.intersection(roles.infectable))
        outcome = "no share of them is enough"
        if alone is not None:
            outcome = f"the threshold is {show(alone)}, and the coverage {show(alone / efficacy)}"
        notes.append(
            f"The threshold and the coverage take {', '.join(vectors)} to fall as the hosts do. "
            f"If only the hosts ({', '.join(roles.susceptible)}) are immunised, {outcome}."
        )
    return notes


def _speed_notes(setup: Setup) -> list[str]:
    """Say why the front of a run will not have the linear spreading speed."""
    if setup.ahead.spreading is None:
        return []
    regime = setup.schedule.regime(None)
    reasons = {
        "the extinction density slows it, often by a tenth or more": bool(
            setup.spec.model.extinction_density
        ),
        "growth rises with the number infected, which may push it faster": not scales_of(
            setup.ahead
        ).pulled,
        "the medium varies": not setup.uniform,
        "parameters change in time": regime.timed or regime.timed_diffusion,
        "the interventions are left out": bool(setup.spec.interventions),
    }
    found = [reason for reason, applies in reasons.items() if applies]
    note = f"The front's speed will differ from the linear one: {'; '.join(found)}. Run it to see."
    return [note] if found else []


def _events(setup: Setup) -> list[str]:
    """Describe each intervention and outbreak that the scenario gives, in the order of time."""
    events = [
        (setup.schedule.start_of(entry), _intervention(setup, entry))
        for entry in setup.spec.interventions
    ]
    for index, outbreak in enumerate(() if "outbreaks" in setup.chosen else setup.spec.outbreaks):
        time, cases = map(setup.terms.constant, (outbreak.at, outbreak.cases))
        place = setup.schedule.outbreak_place(index)
        where = "".join(f", {key} = {show(value)}" for key, value in place.items())
        events.append((time, f"at t = {show(time)}{where}: an outbreak of {show(cases)}"))
    return [text for _, text in sorted(events, key=lambda event: event[0])]


def _intervention(setup: Setup, entry: Intervention) -> str:
    def value(quantity: float | str) -> str:
        varies = setup.terms.expand(quantity).names
        return str(quantity) if varies else show(setup.terms.constant(quantity))

    when = f"{'from' if entry.scale or entry.set else 'at'} t = {value(entry.begins)}"
    when += "" if entry.end is None else f" to {value(entry.end)}"
    when += "" if entry.where is None else f", where {entry.where}"
    actions = [f"{key} is {value(new)}" for key, new in entry.set.items()]
    actions += [f"{key} is multiplied by {value(factor)}" for key, factor in entry.scale.items()]
    if move := entry.move:
        efficacy = "" if move.efficacy == 1 else f", with efficacy {value(move.efficacy)}"
        fate = f"moves to {move.to}" if move.to else "is removed"
        actions.append(f"{value(move.fraction)} of {move.source} {fate}{efficacy}")
    return f"{when}: {'; '.join(actions)}"


def _tables(setup: Setup, figures: dict[str, Any], efficacy: float) -> list[Table]:
    tables = [
        Table([setup.scenario.title], [[line] for line in figures["equations"]]),
        _parameter_table(setup, figures),
        Table(["Interventions and outbreaks"], [[line] for line in figures["events"]]),
        *_theory_tables(setup, figures, efficacy),
        run := plan_table(setup),
    ]
    run.add("memory for the fields", _size(figures["memory_bytes"]))
    run.add("file size", f"{_size(figures['file_bytes'])} before compression")
    return [table for table in tables if table.rows]


def _parameter_table(setup: Setup, figures: dict[str, Any]) -> Table:
    table = Table(["Parameters"])
    for key, value in figures["parameters"].items():
        varies = setup.terms.expand(key).names
        which = "typically" if varies.isdisjoint(setup.model.compartments) else "at the start"
        table.add(
            key, f"{setup.terms.definitions[key]} ({which} {show(value)})" if varies else value
        )
    for name, value in setup.spec.diffusion.items() if setup.grid.axes else ():
        table.add(with_unit(f"D_{name}", setup.units.diffusivity), value)
    if figures["extinction_density"]:
        table.add(
            with_unit("extinction density", setup.units.density), figures["extinction_density"]
        )
    return table


def _theory_tables(setup: Setup, figures: dict[str, Any], efficacy: float) -> list[Table]:
    """Keep what holds before the interventions apart from what holds after those at t = 0."""
    units, before = setup.units, ", before interventions" * bool(setup.spec.interventions)
    theory = threshold_table(setup, figures, "Theory")
    theory.add(f"coverage needed at efficacy {efficacy:g}", figures["coverage"])
    if wave := figures["wave"]:
        theory.add(with_unit(f"linear spreading speed{before}", units.speed), wave["speed_theory"])
        theory.add(with_unit("decay length of the front", units.length), 1 / wave["decay_rate"])
        if setup.model.roles.susceptible:
            theory.add(f"{escaped_label(setup)} behind the wave", wave["s_end_theory"])
    after = Table(["After the interventions at t = 0"])
    if (later := figures["r0_with_interventions"]) is not None:
        after.add("reproduction number" + " of the typical place" * bool(setup.grid.axes), later)
    if closed := figures["theory"]:
        table, roles = after if after.rows else theory, setup.model.roles
        if closed["peak"] is not None:
            table.add(f"peak {' + '.join(roles.reported)}", closed["peak"])
        table.add(f"final {' + '.join(roles.susceptible)}", closed["final_susceptible"])
    return [theory, after]


def _size(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 4)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"
