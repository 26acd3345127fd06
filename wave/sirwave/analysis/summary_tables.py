"""The summary's figures, laid out for reading."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sirwave.base.report import Table, show, show_measured
from sirwave.scenario import names
from sirwave.scenario.setup import Setup
from sirwave.scenario.units import HEAD_COUNT, with_unit


def escaped_label(setup: Setup) -> str:
    """Name S_end / S0, with the classes that it adds up if the model has several."""
    roles = setup.model.roles
    several = len(roles.infectable) > 1
    return "S_end / S0" + f" ({' + '.join(roles.susceptible)})" * several


def threshold_table(setup: Setup, figures: Mapping[str, Any], heading: str) -> Table:
    """Lay out the theory. Each row says which state it holds for, where that could be mistaken."""
    table, roles = Table([heading]), setup.model.roles
    when = " of the typical place" * (not setup.uniform)
    when += " at t = 0" * setup.schedule.regime(None).timed
    when += ", before interventions" * bool(setup.spec.interventions)
    two_states = setup.ahead is not setup.invasion
    settled = " at the disease-free state" * two_states
    table.add(f"R0{settled}{when}", setup.ahead.r0)
    if two_states:
        given = " (the R0 given)" * names.r0_stands_in(setup.spec, setup.model)
        table.add(f"reproduction number at the start{given}", figures["r0_start"])
    table.add(with_unit(f"growth rate{settled}", setup.units.rate), figures["growth_rate"])
    alike = f", if {', '.join(roles.infectable)} fall alike" * (len(roles.infectable) > 1)
    table.add(f"herd-immunity threshold{alike}", figures["herd_immunity"])
    if steady := figures.get("equilibrium"):
        state = ", ".join(f"{name} = {show(value)}" for name, value in steady["state"].items())
        period = f"{show(steady['period'], 4)} {setup.units.time}".rstrip()
        cycle = f", oscillating with period {period}" if steady["period"] else ""
        table.add(
            with_unit("endemic equilibrium", setup.units.density),
            f"{state} ({'stable' if steady['stable'] else 'unstable'}{cycle})",
        )
    return table


def summary_tables(setup: Setup, figures: Mapping[str, Any]) -> list[Table]:
    theory = threshold_table(setup, figures, setup.scenario.title)
    later = figures["r0_with_interventions"]
    if later is not None and show(later) != show(figures["r0_start"]):
        theory.add("reproduction number after the interventions at t = 0", later)
    tables = [theory, _course(setup, figures)]
    if figures["wave"]:
        tables.append(_wave(setup, figures["wave"]))
    if figures.get("map"):
        tables.append(_map(setup, figures))
    return tables


def _peak_label(setup: Setup, figures: Mapping[str, Any]) -> str:
    name = " + ".join(setup.model.roles.reported)
    return f"highest {name} so far" if figures["peak"]["time"] is None else f"peak {name}"


def _final_label(name: str, figures: Mapping[str, Any]) -> str:
    unfinished = figures["ongoing"] or not figures["complete"]
    return f"{name} at t = {show(figures['end_time'])}" if unfinished else f"final {name}"


def _course(setup: Setup, figures: Mapping[str, Any]) -> Table:
    units, theory = setup.units, figures.get("theory") or {}
    heading = ["Domain means" if setup.grid.axes else "Epidemic"]
    heading[0] += ", still going at the end" * figures["ongoing"]
    table = Table(heading + ["simulated", "closed form (ODE)"] * bool(theory))

    def add_amount(label: str, value: float, expected: float | None = None) -> None:
        table.add(with_unit(label, units.density), value, *[expected] * (expected is not None))

    add_amount(_peak_label(setup, figures), figures["peak"]["value"], theory.get("peak"))
    if figures["peak"]["time"] is not None:
        table.add(with_unit("time of the peak", units.time), figures["peak"]["time"])
    if figures["duration"] is not None:
        table.add(with_unit("duration", units.time), show(figures["duration"], 4))
    ending = "end" if figures["stop_time"] is None else "stopped at"
    table.add(with_unit(ending, units.time), figures["end_time"])
    final, classes = dict(figures["final"]), setup.model.roles.susceptible
    if theory:
        final[" + ".join(classes)] = sum(final[name] for name in classes)
    for name, value in final.items():
        expected = theory.get("final_susceptible") if name == " + ".join(classes) else None
        add_amount(_final_label(name, figures), value, expected)
    if spread := figures.get("spread"):
        distance = f"{spread['distance']:.4g} {units.length}".rstrip()
        table.add(
            "reached" + " so far" * figures["ongoing"],
            f"{spread['share']:.1%} of the domain, up to {distance} from the seed",
        )
    return table


def _wave(setup: Setup, wave: Mapping[str, Any]) -> Table:
    table, units = Table(["Wave", "measured", "theory"]), setup.units
    speed = wave["speed"] and " +- ".join(show_measured(wave["speed"], wave["speed_error"]))
    table.add(with_unit("speed", units.speed), speed, show(wave["speed_theory"], 7))
    if setup.model.roles.susceptible:
        table.add(escaped_label(setup), show(wave["s_end"], 7), show(wave["s_end_theory"], 7))
    table.add(f"peak {' + '.join(setup.model.roles.reported)}", wave["peak"])
    table.add(with_unit("width", units.length), show(wave["width"], 4))
    return table


def _map(setup: Setup, figures: Mapping[str, Any]) -> Table:
    table, counts = Table(["On the map"]), figures["map"]
    table.add("area (km²)", f"{counts['area']:,.0f}")
    heads = {"population": counts["population"], _peak_label(setup, figures): counts["peak"]}
    heads |= {_final_label(name, figures): count for name, count in counts["final"].items()}
    for label, count in heads.items():
        table.add(with_unit(label, HEAD_COUNT), f"{count:,.0f}")
    table.add("area with R0 > 1", f"{counts['share_r0_above_1']:.1%}")
    if speeds := counts["local_speed"]:
        median, low, high = (show(speeds[key], 3) for key in ("median", "p10", "p90"))
        table.add(
            with_unit("local speed", setup.units.speed),
            f"{median} (10 to 90% of the area: {low} to {high})",
        )
    return table
