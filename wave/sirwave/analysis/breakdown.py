"""The epidemic in each group and in each region."""

from __future__ import annotations

import numpy as np

from sirwave.analysis import landscape
from sirwave.analysis.epidemic_curve import highest
from sirwave.analysis.figures import GroupFigures, Peak, RegionFigures
from sirwave.analysis.outputs.curve import Curve
from sirwave.analysis.outputs.flows import total_of
from sirwave.analysis.outputs.named import peak_of
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array, Value
from sirwave.problem.problem import Problem

REGION_MEANS = "regions/means"


def group_figures(run: Run) -> dict[str, GroupFigures]:
    model, found = run.problem.model, {}
    for group, label in enumerate(model.groups):
        assert model.splitting is not None
        curve = run.step_total(model.of_group(model.roles.reported, group))
        own = {name: model.splitting.in_group(name, group) for name in run.final}
        found[label] = GroupFigures(
            attack(run, model.of_group(model.roles.susceptible, group)),
            highest(run, run.step_times, curve),
            {name: run.means[part][-1] for name, part in own.items()},
        )
    return found


def attack(run: Run, classes: list[str]) -> float | None:
    """Return the attack rate of some susceptible classes.

    If their fall is no count of infections, it is their infections per member at the start.
    """
    problem, model = run.problem, run.problem.model
    if (counts := landscape.exposed_and_left(run, classes)) is not None:
        return _share_lost(*counts, problem.grid.volume)
    at_first = problem.grid.mean(problem.start.total(classes))
    flows = [n for n in model.host_infections if model.flows[n].source in classes]
    infections = total_of(run, flows) if at_first and flows else None
    return float(infections.values[-1]) / at_first if infections else None


def _share_lost(exposed: Value, left: Value, weights: Value) -> float | None:
    before, after = (np.sum(each * weights) for each in np.broadcast_arrays(exposed, left))
    return float(np.clip(1 - after / before, 0, 1)) if before > 0 else None


def region_cells(problem: Problem) -> dict[str, Array]:
    """Return the flat indices of each region's cells."""

    def cells(name: str) -> Array:
        inside = problem.coefficients.value(problem.reporting.regions[name]) != 0
        inside = problem.grid.inside(inside, False)
        return np.flatnonzero(np.broadcast_to(inside, problem.grid.shape))

    return {name: cells(name) for name in problem.reporting.regions}


def region_sizes(problem: Problem) -> dict[str, float]:
    volume = np.broadcast_to(problem.grid.volume, problem.grid.shape).ravel()
    return {name: float(volume[cells].sum()) for name, cells in region_cells(problem).items()}


def region_means(run: Run) -> Array:
    """Return the means of the compartments as written, with axes (time, region, compartment)."""
    if REGION_MEANS in run.store:
        return run.read(REGION_MEANS)
    if REGION_MEANS not in run.worked_out:
        grid, regions = run.problem.grid, list(region_cells(run.problem).values())
        volume = np.broadcast_to(grid.volume, grid.shape).ravel()
        weights = [volume[cells] / volume[cells].sum() for cells in regions]
        means = np.full((len(run.time), len(regions), len(run.final)), np.nan)
        for frame in range(len(run.time)):
            fields = np.array([run.read(name, frame).ravel() for name in run.final])
            for region, cells in enumerate(regions):
                if len(cells):
                    means[frame, region] = fields[:, cells] @ weights[region]
        run.worked_out[REGION_MEANS] = means
    return run.worked_out[REGION_MEANS]


def region_curves(run: Run) -> dict[str, Array]:
    """Return each region's epidemic curve, at every frame."""
    written = run.problem.model.as_written
    curves = region_means(run)[:, :, written.reported_rows].sum(axis=2).T
    return dict(zip(run.problem.reporting.regions, curves, strict=True))


def region_figures(run: Run) -> tuple[dict[str, RegionFigures], list[str]]:
    """Return each region's figures, and name those that rest on too few frames."""
    problem, grid = run.problem, run.problem.grid
    if not problem.reporting.regions:
        return {}, []
    counts = landscape.exposed_and_left(run, problem.model.roles.susceptible)
    fields = (
        [np.broadcast_to(each, grid.shape).ravel() for each in (*counts, grid.volume)]
        if counts
        else []
    )
    arrival, curves, finals = run.arrival.ravel(), region_curves(run), region_means(run)[-1]
    sizes, figures, rough = region_sizes(problem), {}, []
    for (name, cells), final in zip(region_cells(problem).items(), finals, strict=True):
        reached = arrival[cells][np.isfinite(arrival[cells])]
        peak, unsure = peak_of(run, Curve(run.time, curves[name], coarse=True))
        rough += [f"the peak in {name}"] * (unsure and len(reached) > 0)
        figures[name] = RegionFigures(
            arrival=float(reached.min()) if len(reached) else None,
            peak=peak if peak.value > 0 else Peak(None, peak.value),
            attack=_share_lost(*(field[cells] for field in fields)) if fields else None,
            final=dict(zip(run.final, final, strict=True)),
            size=sizes[name],
        )
    return figures, rough
