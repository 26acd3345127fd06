"""What the interventions with `when` and `until` did in a run."""

from __future__ import annotations

from sirwave.analysis.figures import TriggerFigures
from sirwave.analysis.run import Run


def trigger_figures(run: Run) -> dict[int, TriggerFigures]:
    schedule, found = run.problem.schedule, {}
    for trigger in schedule.triggers:
        times = [switch.time for switch in schedule.switches if switch.entry == trigger.entry]
        starts, ends = times[::2], [*times[1::2], float(run.time[-1])]
        time_on = sum(end - start for start, end in zip(starts, ends, strict=False))
        found[trigger.entry] = TriggerFigures(len(starts), min(starts, default=None), time_on)
    return found


def notes(run: Run, figures: dict[int, TriggerFigures]) -> list[str]:
    space = run.problem.space
    hint = f" They are {space.amounts.density}, so divide a head count by {space.size:,.0f}."
    return [
        f"Intervention #{entry + 1} never started: its when was never true while its until was "
        f"false. Both are judged on the domain means.{hint if space.amounts.heads else ''}"
        for entry, each in figures.items()
        if not each.starts
    ]
