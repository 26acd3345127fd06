"""A sweep with many runs at each point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.analysis.statistics import chance_of
from sirwave.base.errors import InputError
from sirwave.ensembles.batches import Batch, shared_choices
from sirwave.ensembles.gathering import Gathering
from sirwave.ensembles.study import Study
from sirwave.ensembles.trials import Trial, Trials
from sirwave.parallel.evaluator import Evaluator
from sirwave.results.ensemble_runs import DIED_OUT
from sirwave.results.ensembles import scatters_of
from sirwave.results.sweeps import CURVE_POINTS, Sweep
from sirwave.scenario.reading.overrides import place_of


def ensembles_at(
    study: Study,
    points: Sequence[Mapping[str, Any]],
    labels: Sequence[Mapping[str, Any]],
    evaluator: Evaluator,
    path: Path | None,
) -> Sweep:
    tables = study.scenario.spec.tables()
    drawn = {place_of(each.key, tables) for each in study.draws} | {("individuals", "seed")}
    if key := next((key for key in points[0] if place_of(key, tables) in drawn), None):
        raise InputError(f"{key} differs from run to run already, so it cannot be varied too.")
    wanted = tuple(key for event in study.events for key in event.keys.values())
    trials = Trials(study, evaluator, path, Batch(0, (), 0, None, None, wanted, lean=True))
    inputs, versions, found = trials.inputs(), {}, dict[int, dict[str, Any]]()
    for index, point in enumerate(points):
        try:
            plan = trials.plan_of(version := study.scenario.with_values(point))
            versions[index] = Trial(version.with_values(shared_choices(plan)), inputs), plan.notes
        except InputError as error:
            found[index] = _failed(str(error))
    if not versions:
        raise InputError(found[0]["error"])
    gathered = trials.run([trial for trial, _ in versions.values()], is_all=True)
    if not any(each.finished.any() for each in gathered):
        gathered[0].require_a_run()
    for (index, (_, notes)), gathering in zip(versions.items(), gathered, strict=True):
        found[index] = _figures(study, gathering, trials.seed, [*study.notes, *notes])
    summaries = [{"parameters": label} | found[index] for index, label in enumerate(labels)]
    return Sweep(study.scenario, summaries, np.full((len(points), 2, CURVE_POINTS), np.nan))


def _failed(cause: str) -> dict[str, Any]:
    return {"figures": None, "error": cause, "warnings": [f"This point failed: {cause}"]}


def _figures(study: Study, gathering: Gathering, seed: int, notes: list[str]) -> dict[str, Any]:
    """Return the figures that an ensemble has."""
    if not (total := int(gathering.finished.sum())):
        return _failed(gathering.warnings()[0])
    events, figures = (
        {event.text: gathering.event(event) for event in study.events},
        gathering.figures,
    )
    found = {"runs": total, "seed": seed, "figures": scatters_of(figures, gathering.finished)}
    found["events"] = {
        text: chance_of(int(np.nansum(each)), total) for text, (each, _) in events.items()
    }
    if DIED_OUT in figures:
        found["died_out_early"] = chance_of(int(np.nansum(figures[DIED_OUT])), total)
    on_events = (note for _, own in events.values() for note in own)
    return found | {
        "failed": gathering.runs - total,
        "warnings": list(dict.fromkeys([*on_events, *notes, *gathering.warnings()])),
    }
