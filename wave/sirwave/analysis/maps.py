"""Measurements that differ from place to place."""

from __future__ import annotations

import math

import numpy as np

from sirwave.analysis.attack import attack_rate, why_cells_have_none
from sirwave.analysis.figures import AcceleratingSpread, LocalSpeeds, MapFigures, Spread
from sirwave.analysis.places import has_no_arrivals, place_columns
from sirwave.analysis.predictions import accelerates
from sirwave.analysis.run import Run
from sirwave.analysis.wave.transect import seed_cell
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.space.grid import SIDES
from sirwave.space.places.places import as_places

LANDSCAPES = {"arrival": "arrival_time", "local-speed": "local_speed", "attack": "attack_rate"}
"""The kinds of map, and the names of their quantities."""
SOURCES = "sources"
"""A further kind, which theory gives. It takes longer, so it is made only when it is asked for."""
_FEWEST_CELLS_TO_DOUBLE = 8


def landscape(run: Run, kind: str) -> Array:
    """Return one of the `LANDSCAPES` or the `SOURCES`, with NaN where it has no value."""
    if kind == SOURCES:
        from sirwave.analysis.landscape.sources import sources

        return sources(run.problem).infected
    if kind == "arrival":
        return run.arrival
    if run.problem.space.named:
        if kind == "local-speed":
            raise InputError(
                "Places have no local speed. To see how the epidemic spreads among them, use "
                "--kind effective-distance."
            )
        return place_columns(run).attack
    values = local_speed(run) if kind == "local-speed" else attack_rate(run)
    if values is None:
        raise InputError(f"This model has no attack rate: {why_cells_have_none(run)}.")
    return values


def local_speed(run: Run) -> Array:
    """Return one over the slope of the arrival time; NaN where no front has passed."""
    grid = run.problem.grid
    arrival = run.arrival
    arrival[arrival <= run.time[0]] = np.nan
    squares = np.zeros(grid.shape)
    for axis, size in enumerate(grid.cell_sizes):
        # Towards the earlier neighbour: across a ridge, where two fronts met, the mean slope is 0.
        steps = np.diff(arrival, axis=axis, prepend=np.nan, append=np.nan)
        behind, ahead = np.delete(steps, -1, axis), np.delete(steps, 0, axis)
        upwind = np.nan_to_num(np.fmax(np.fmax(behind, -ahead), 0))
        squares += (np.where(behind * ahead > 0, (behind + ahead) / 2, upwind) / size) ** 2
    return np.divide(1, np.sqrt(squares), out=np.full(grid.shape, np.nan), where=squares > 0)


def spread(run: Run) -> Spread:
    """Return how far from the first outbreak the infection got, and the share that it reached."""
    grid = run.problem.grid
    reached = np.isfinite(run.arrival)
    origin = seed_cell(run)
    distances = np.broadcast_to(grid.distance(grid.place(origin)) if origin else 0.0, grid.shape)
    found = Spread(float(np.max(distances, where=reached, initial=0)), grid.average(reached))
    if grid.named and has_no_arrivals(run.problem):
        return Spread(math.nan, math.nan)
    if grid.named and as_places(grid).where is None:
        return Spread(math.nan, found.share)
    if grid.named or not accelerates(run.problem):
        return found
    # Beyond half of the way to the wall, what the wall mirrors would hurry the front.
    far = min(found.distance, grid.values(distances).max() / 2)
    order = np.argsort(distances[reached])
    firsts = np.minimum.accumulate(run.arrival[reached][order][::-1])[::-1]
    if far < _FEWEST_CELLS_TO_DOUBLE * grid.spacing:
        return AcceleratingSpread(**vars(found), doubling_time=None, doubled_to=None)
    halfway, there = np.interp([far / 2, far], distances[reached][order], firsts)
    return AcceleratingSpread(**vars(found), doubling_time=float(there - halfway), doubled_to=far)


def pile_ups(run: Run) -> list[str]:
    """Say where a drift has pressed something against a closed wall."""
    problem, notes = run.problem, []
    space = problem.space
    carried = {
        movement.compartment
        for time in problem.periods
        for movement in problem.dynamics(time).movements
        if movement.gathers
    }
    if not carried or not problem.model.roles.susceptible or space.populated:
        return []
    total = run.total(problem.model.compartments, len(run.time) - 1)
    piled = problem.model.label(sorted(carried), ", ")
    most = np.nanmax(run.total(problem.model.compartments, 0))
    for index, axis in enumerate(space.axes):
        for end, side in zip((0, -1), SIDES[axis.name], strict=True):
            density = np.nan_to_num(np.take(total, end, index)).max()
            if space.walls[index][end] == "no-flux" and density > 2 * most:
                notes.append(
                    f"The drift has piled {piled} up against the {side} wall, "
                    f"to {density / most:.2g} times the highest density at the start, and the "
                    'figures for the whole domain include that. An "outflow" boundary lets it out.'
                )
    return notes


def map_figures(run: Run, peak: float) -> MapFigures:
    """Return head counts, and the spread of local speeds."""
    problem = run.problem
    space = problem.space
    speeds = local_speed(run)
    known = np.isfinite(speeds)
    quantiles = None
    if known.any():
        weights = np.asarray(space.volume)[known]
        found = np.quantile(speeds[known], [0.1, 0.5, 0.9], weights=weights, method="inverted_cdf")
        quantiles = LocalSpeeds(*found)
    return MapFigures(
        area=space.size,
        population=space.size * sum(run.means[name][0] for name in problem.model.roles.counted),
        peak=space.size * peak,
        final={name: space.size * mean for name, mean in run.final.items()},
        local_speed=quantiles,
        share_r0_above_1=space.mean(1.0 * (problem.growth_field > 0)),
    )
