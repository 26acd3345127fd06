"""The epidemic in each group and in each region."""

from __future__ import annotations

import numpy as np

from sirwave.analysis.attack import at_risk_and_infected, attack_of
from sirwave.analysis.epidemic_curve import highest
from sirwave.analysis.figures import GroupFigures, Peak, RegionFigures
from sirwave.analysis.outputs.curve import Curve
from sirwave.analysis.outputs.named import peak_of
from sirwave.analysis.places import susceptibles_and_infections
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem

REGION_MEANS, REGION_CURVES, REGION_TIMES = "regions/means", "regions/curves", "regions/step_time"


def group_figures(run: Run) -> dict[str, GroupFigures]:
    model, found = run.problem.model, {}
    for group, label in enumerate(model.groups):
        assert model.splitting is not None
        curve = run.step_total(model.of_group(model.roles.reported, group))
        own = {name: model.splitting.in_group(name, group) for name in run.final}
        found[label] = GroupFigures(
            *attack_of(run, model.of_group(model.roles.susceptible, group)),
            highest(run, run.step_times, curve),
            {name: run.means[part][-1] for name, part in own.items()},
        )
    return found


def region_sizes(problem: Problem) -> dict[str, float]:
    volume = np.broadcast_to(problem.space.volume, problem.space.shape).ravel()
    return {name: float(volume[cells].sum()) for name, cells in problem.region_cells.items()}


def region_means(run: Run) -> Array:
    """Return the means of the compartments as written, with axes (time, region, compartment)."""
    if REGION_MEANS in run.store:
        return run.read(REGION_MEANS)
    if REGION_MEANS not in run.worked_out:
        space, regions = run.problem.space, list(run.problem.region_cells.values())
        weights = list(map(space.weights, regions))
        means = np.full((len(run.time), len(regions), len(run.final)), np.nan)
        for frame in range(len(run.time)):
            fields = np.array([run.read(name, frame).ravel() for name in run.final])
            for region, cells in enumerate(regions):
                if len(cells):
                    means[frame, region] = fields[:, cells] @ weights[region]
        run.worked_out[REGION_MEANS] = means
    return run.worked_out[REGION_MEANS]


def region_curves(run: Run) -> dict[str, Curve]:
    """Return each region's epidemic curve. Format versions 1 and 2 have it at the frames only."""
    if REGION_CURVES in run.store:
        times = run.read(REGION_TIMES)
        curves = [Curve(times, values) for values in run.read(REGION_CURVES).T]
    else:
        rows = run.problem.model.as_written.reported_rows
        at_frames = region_means(run)[:, :, rows].sum(axis=2).T
        curves = [Curve(run.time, values, coarse=True) for values in at_frames]
    return dict(zip(run.problem.reporting.regions, curves, strict=True))


def region_figures(run: Run) -> tuple[dict[str, RegionFigures], list[str]]:
    """Return each region's figures, and name those that rest on too few frames."""
    problem = run.problem
    if not problem.reporting.regions:
        return {}, []
    counts = at_risk_and_infected(run)
    if counts is None and problem.space.named and problem.model.roles.susceptible:
        counts = susceptibles_and_infections(run)
    arrival, curves, finals = run.arrival.ravel(), region_curves(run), region_means(run)[-1]
    sizes, figures, rough = region_sizes(problem), {}, []
    for (name, cells), final in zip(problem.region_cells.items(), finals, strict=True):
        reached = arrival[cells][np.isfinite(arrival[cells])]
        peak, unsure = peak_of(run, curves[name]) if len(cells) else (Peak(None, np.nan), False)
        at_risk, infected = (each.ravel()[cells].sum() for each in counts) if counts else (0, None)
        rough += [f"the peak in {name}"] if unsure and len(reached) > 0 else []
        figures[name] = RegionFigures(
            arrival=float(reached.min()) if len(reached) else None,
            peak=peak if peak.value > 0 else Peak(None, peak.value),
            attack=infected / at_risk if infected is not None and at_risk else None,
            infections=infected,
            final=dict(zip(run.final, final, strict=True)),
            size=sizes[name],
        )
    return figures, rough
