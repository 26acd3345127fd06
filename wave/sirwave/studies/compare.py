"""The PDE beside the ODE that starts from the same totals."""

from __future__ import annotations

from typing import Any

import numpy as np

from sirwave.analysis import course
from sirwave.analysis.summary import analyze
from sirwave.analysis.summary_tables import escaped_label
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, summit
from sirwave.base.report import Report, Table, plain, show
from sirwave.results.result import Result
from sirwave.scenario.mixing import well_mixed
from sirwave.scenario.scenario import ScenarioLike
from sirwave.scenario.units import with_unit
from sirwave.space.grid import cell_of
from sirwave.studies.planning import plan
from sirwave.studies.run import Observer, run, run_unnamed
from sirwave.studies.sources import scenario_or_result


class Comparison(Report):
    """The figures of `sirwave.compare`; `sirwave.plot` draws it."""

    _pde: Result
    _ode: Result
    _local: dict[str, Array]


def compare(source: ScenarioLike | Result) -> Comparison:
    """Compare a spatial scenario or result with its well-mixed limit.

    A scenario with no end time is run until the epidemic is over in the whole domain.
    """
    return compare_observed(source, Observer())


def compare_observed(source: ScenarioLike | Result, observer: Observer) -> Comparison:
    given = scenario_or_result(source)
    scenario = given.scenario if isinstance(given, Result) else given
    if scenario.spec.domain is None:
        raise InputError(
            f"{scenario.name} is well mixed already. To compare, add [domain] and [diffusion]."
        )
    pde = (
        given
        if isinstance(given, Result)
        else run_unnamed(plan(given, until_over=True), None, observer)
    )
    ode = run(well_mixed(pde._setup))
    figures: dict[str, Any] = {"pde": _figures(pde), "ode": _figures(ode), "local": None}
    local: dict[str, Array] = {}
    if (cell := _witness(pde)) is not None:
        local = {name: pde._read(name, slice(None), *cell) for name in pde.compartments}
        figures["local"] = _local_figures(pde, local) | {"place": pde._setup.grid.place(cell)}
    figures["warnings"] = [
        f"The {name} epidemic is still going at t = {result.time[-1]:g}, "
        "so its final size is not final."
        for name, result in (("spatial", pde), ("well-mixed", ode))
        if course.still_going(result)
    ]
    comparison = Comparison(figures, [_table(pde, plain(figures))])
    comparison._pde, comparison._ode, comparison._local = pde, ode, local
    return comparison


def _figures(result: Result) -> dict[str, Any]:
    summary = analyze(result)
    kept = {key: summary[key] for key in ("peak", "duration", "final", "wave")}
    return kept | _final_size(result, result.means)


def _final_size(result: Result, curves: dict[str, Array]) -> dict[str, float | None]:
    start, end = (
        sum(curves[name][frame] for name in result._setup.model.roles.susceptible)
        for frame in (0, -1)
    )
    escaped = float(end / start) if start > 0 else None
    return {"s_end": escaped, "final_size": None if escaped is None else 1 - escaped}


def _witness(result: Result) -> tuple[int, ...] | None:
    """Pick a typical place, which the wave passed well after the start and well before the end."""
    arrival = result["arrival_time"]
    if not np.isfinite(arrival).any():
        return None
    first, last = np.nanmin(arrival), np.nanmax(arrival)
    oddness = np.abs((arrival - first) / (last - first or 1) - 0.5)
    if classes := result._setup.model.roles.susceptible:
        oddness += np.abs(result._sum(classes, 0) / result._setup.host_density - 1)
    return cell_of(np.nanargmin(oddness), arrival.shape)


def _local_figures(result: Result, curves: dict[str, Array]) -> dict[str, Any]:
    infected = sum(curves[name] for name in result._setup.model.roles.reported)
    assert isinstance(infected, np.ndarray)
    time, value = summit(result.time, infected, int(infected.argmax()))
    return {
        "peak": {"time": time if course.has_peaked(infected) else None, "value": value},
        "duration": course.duration(result.time, infected),
        "final": {name: curve[-1] for name, curve in curves.items()},
        **_final_size(result, curves),
    }


def _table(result: Result, figures: dict[str, Any]) -> Table:
    setup = result._setup
    sides = [figures[key] for key in ("ode", "pde", "local") if figures[key]]
    table = Table(
        [setup.scenario.title, "well mixed (ODE)", "whole domain (PDE)", "one place (PDE)"][
            : len(sides) + 1
        ]
    )
    time = setup.spec.units.time
    table.add(
        with_unit(f"peak {' + '.join(setup.model.roles.reported)}", setup.units.density),
        *(side["peak"]["value"] for side in sides),
    )
    table.add(
        with_unit("time of the peak", time), *(show(side["peak"]["time"], 5) for side in sides)
    )
    table.add(with_unit("duration", time), *(show(side["duration"], 4) for side in sides))
    if setup.model.roles.susceptible:
        table.add(escaped_label(setup), *(side["s_end"] for side in sides))
        table.add("final size", *(side["final_size"] for side in sides))
    if figures["local"]:
        place = figures["local"]["place"]
        table.add(
            "place", "", "", ", ".join(f"{key} = {value:.4g}" for key, value in place.items())
        )
    return table
