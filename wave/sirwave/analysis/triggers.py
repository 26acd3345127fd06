"""What the policies did in a run."""

from __future__ import annotations

import math

from sirwave.analysis.figures import TriggerFigures
from sirwave.analysis.run import Run
from sirwave.model.evaluate import constant
from sirwave.problem.policy import Policy


def trigger_figures(run: Run) -> dict[int, TriggerFigures]:
    schedule, found = run.problem.schedule, {}
    for trigger in schedule.policies:
        if trigger.is_local:
            memory = run.policies[trigger.entry]
            tally = memory["tally"]
            found[trigger.entry] = TriggerFigures(
                tally["starts"], tally["first_start"], memory["time_on"]
            )
            continue
        times = [switch.time for switch in schedule.switches if switch.entry == trigger.entry]
        starts, ends = times[::2], [*times[1::2], float(run.time[-1])]
        time_on = sum(end - start for start, end in zip(starts, ends, strict=False))
        found[trigger.entry] = TriggerFigures(len(starts), min(starts, default=None), time_on)
    return found


def notes(run: Run, figures: dict[int, TriggerFigures]) -> list[str]:
    found = []
    for policy in run.problem.schedule.policies:
        subject, backlog = (
            f"Intervention #{policy.entry + 1}",
            run.policies.get(policy.entry, {}).get("backlog", {}),
        )
        if not (figures[policy.entry].starts or policy.after):
            found.append(
                f"{subject} never started: at no time was its condition when true and its "
                f"condition until false. {_judged_on(run, policy)}"
            )
        if backlog.get("waiting"):
            found.append(
                f"{subject} had not carried out all of its orders by the end: its capacity was "
                "too small."
            )
        if backlog.get("doses") == 0 and policy.doses and (policy.conditions or policy.after):
            found.append(f"{subject} ran out of doses.")
    return found + _on_unused_doses(run)


def _judged_on(run: Run, policy: Policy) -> str:
    space = run.problem.space
    if policy.each:
        return (
            f"Both are judged on each {policy.each}'s own "
            f"{'head counts' if space.named else 'densities'}."
        )
    if space.named:
        return (
            "The conditions when and until are judged on the sums over all places. To let each "
            'place decide for itself, add each = "place".'
        )
    hint = f" They are {space.amounts.density}, so divide a head count by {space.size:,.0f}."
    return f"Both are judged on the domain means.{hint if space.amounts.heads else ''}"


def _on_unused_doses(run: Run) -> list[str]:
    """Note each planned move that found too few hosts for its doses."""
    problem, found = run.problem, []
    for entry, move in {
        each.entry: each for each in problem.schedule.moves_until(run.time[-1])
    }.items():
        if move.doses and not move.efficacy.names and (efficacy := constant(move.efficacy)):
            used, doses = (
                (run.moved or {}).get(entry, 0.0) * problem.space.size / efficacy,
                move.doses.amounts.sum(),
            )
            noise = (
                4 * math.sqrt(doses * (1 - efficacy) / efficacy / problem.individuals.per_unit) + 1
                if problem.individuals
                else 0
            )
            if used < (1 - 1e-6) * doses - noise:
                found.append(
                    f"Intervention #{entry + 1} found hosts for only {used:,.6g} of its "
                    f"{doses:,.6g} doses."
                )
    return found
