"""Measurements that differ from place to place."""

from __future__ import annotations

from typing import Any

import numpy as np

from sirwave.analysis.ray import seed_cell
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.results.result import Result

LANDSCAPES = {"arrival": "arrival_time", "local-speed": "local_speed", "attack": "attack_rate"}
"""The kinds of map, and the names of their quantities."""


def landscape(result: Result, kind: str) -> Array:
    """Return one of the `LANDSCAPES`, with NaN where it has no value."""
    if kind == "arrival":
        return result["arrival_time"]
    values = local_speed(result) if kind == "local-speed" else attack_rate(result)
    if values is None:
        cause = "its susceptibles also change without infection"
        if not result._setup.model.roles.susceptible:
            cause = "it names no susceptible hosts. List their classes in [model] susceptible"
        raise InputError(f"This model has no attack rate: {cause}.")
    return values


def local_speed(result: Result) -> Array:
    """Return one over the slope of the arrival time; NaN where no front has passed."""
    grid = result._setup.grid
    arrival = result["arrival_time"]
    arrival[arrival <= result.time[0]] = np.nan
    sizes = (grid.chart.height, grid.chart.width) if grid.chart else [a.spacing for a in grid.axes]
    squares = np.zeros(grid.shape)
    for axis, size in enumerate(sizes):
        # Towards the earlier neighbour: across a ridge, where two fronts met, the mean slope is 0.
        steps = np.diff(arrival, axis=axis, prepend=np.nan, append=np.nan)
        behind, ahead = np.delete(steps, -1, axis), np.delete(steps, 0, axis)
        upwind = np.nan_to_num(np.fmax(np.fmax(behind, -ahead), 0))
        squares += (np.where(behind * ahead > 0, (behind + ahead) / 2, upwind) / size) ** 2
    return np.divide(1, np.sqrt(squares), out=np.full(grid.shape, np.nan), where=squares > 0)


def attack_rate(result: Result) -> Array | None:
    """Return the share of each cell's susceptible hosts that was infected.

    Those whom an intervention moved out are not counted. None if their number also changes in
    other ways, so that its fall is no count of infections.
    """
    setup = result._setup
    model, classes, end = setup.model, setup.model.roles.susceptible, result.time[-1]
    if not classes:
        return None
    for time in (0.0, *(time for time in setup.schedule.planned if time < end)):
        regime = setup.schedule.regime(time)
        other_ways = (
            not idle and (flow.source in classes) != (flow.target in classes)
            for flow, idle in zip(model.flows, regime.idle, strict=True)
            if not model.infects(flow)
        )
        if any(other_ways) or regime.diffusivity.keys() & model.susceptible_rows:
            return None
    # Who would be left if there had been no infection.
    spared = {name: setup.initial([name]) for name in classes}
    for entry in sorted(setup.spec.interventions, key=setup.schedule.start_of):
        if entry.move is None or setup.schedule.start_of(entry) > end:
            continue
        if entry.move.source in classes:
            moved = spared[entry.move.source] * setup.schedule.moved_share(entry)
            spared[entry.move.source] = spared[entry.move.source] - moved
            if entry.move.to in spared:
                spared[entry.move.to] = spared[entry.move.to] + moved
        elif entry.move.to in classes:
            return None
    exposed = setup.grid.inside(sum(spared.values()), 0.0)
    left = result._sum(classes, len(result.time) - 1)
    return np.clip(
        1 - np.divide(left, exposed, out=np.full(left.shape, np.nan), where=exposed > 0), 0, 1
    )


def spread(result: Result) -> dict[str, float]:
    """Return how far from the first outbreak the infection got, and the share that it reached."""
    grid = result._setup.grid
    reached = np.isfinite(result["arrival_time"])
    origin = seed_cell(result)
    distance = (
        np.max(grid.distance(grid.place(origin)), where=reached, initial=0) if origin else 0.0
    )
    return {"distance": float(distance), "share": grid.mean(reached)}


def map_figures(result: Result, peak: float) -> dict[str, Any]:
    """Return head counts, and the spread of local speeds."""
    setup = result._setup
    grid = setup.grid
    speeds = local_speed(result)
    known = np.isfinite(speeds)
    quantiles = None
    if known.any():
        weights = grid.volume[known]
        found = np.quantile(speeds[known], [0.1, 0.5, 0.9], weights=weights, method="inverted_cdf")
        quantiles = dict(zip(("p10", "median", "p90"), found, strict=True))
    hosts = [name for name in result.means if name not in setup.model.roles.outsiders]
    return {
        "area": grid.size,
        "population": grid.size * sum(result.means[name][0] for name in hosts),
        "peak": grid.size * peak,
        "final": {name: grid.size * curve[-1] for name, curve in result.means.items()},
        "local_speed": quantiles,
        "share_r0_above_1": grid.mean(1.0 * (setup.growth_field > 0)),
    }
