"""Sharing an intervention's doses among groups, places or regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array, tidy
from sirwave.base.report import Table, show
from sirwave.decisions.judging import Judge, Verdict
from sirwave.decisions.sharing import Sharing
from sirwave.ensembles.batches import DOSES, Allocation
from sirwave.problem.moves import Doses, Order, hosts_by_part
from sirwave.problem.problem import Problem
from sirwave.scenario.building.doses import GROUPS, PLACES, REGIONS, parts_of
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.plan import Plan

_MOST_SHOWN = 20


@dataclass(frozen=True)
class Allocated:
    """What the figure of an allocation is drawn from."""

    problem: Problem
    over: str
    names: list[str]
    hosts: Array
    doses: Array
    aim: str
    values: dict[str, float]
    """The figure with the best split, and with the simple ones."""


def _parts(plan: Plan, entry: int, over: str | None) -> tuple[str, list[str], Array]:
    """Return what the doses are shared among, its names, and the hosts that each has for them."""
    problem, interventions = plan.problem, plan.scenario.spec.interventions
    moves = [move for move in problem.schedule.moves if move.entry == entry]
    if not (moves and moves[0].doses):
        dosed = [
            str(n)
            for n, each in enumerate(interventions)
            if each.move and each.move.doses is not None and not each.reacts
        ]
        advice = (
            f"Choose from: {', '.join(dosed)}."
            if dosed
            else 'Add one with at = 0 and move = { from = "S", to = "R", doses = 1000 }.'
        )
        raise InputError(
            f"Intervention {entry}, counted from 0, gives no doses at a set time. {advice}"
        )
    written = ExpandedModel.of(plan)
    kinds = {kind: parts_of(written, moves, kind) for kind in (GROUPS, PLACES, REGIONS)}
    present = [kind for kind, (names, _) in kinds.items() if names]
    over = over or (present[0] if len(present) == 1 else "")
    if over not in present:
        raise InputError(
            "--over must say what to share the doses among. "
            f"{suggest(over, present) or 'The scenario has no groups, places or regions.'}"
        )
    names, parts = kinds[over]
    limits.require(
        len(names),
        limits.ALLOCATED_PARTS,
        f"{over} to share doses among",
        "Join them into [regions].",
    )
    earlier = tuple(
        move for move in problem.schedule.moves if (move.time, move.entry) < (moves[0].time, entry)
    )
    state = replace(problem, schedule=replace(problem.schedule, moves=earlier)).initial_state()
    order = Order.of(moves, problem.coefficients, moves[0].time, np.arange(problem.space.cells))
    return (
        over,
        names,
        hosts_by_part(
            Doses(np.zeros(len(names)), parts), order.wanted(problem.model, problem.space, state)
        ),
    )


def allocate(
    judge: Judge, plan: Plan, entry: int, over: str | None, sign: int
) -> tuple[dict[str, Any], Verdict, Allocated]:
    """Return the change that makes the best split, how it fares, and all that is shown of it."""
    over, names, hosts = _parts(plan, entry, over)
    total = next(
        m.doses.amounts.sum() for m in plan.problem.schedule.moves if m.doses and m.entry == entry
    )
    if not total or total > hosts.sum() * (1 + 1e-9):
        raise InputError(
            f"There are {total:,.10g} doses for the {hosts.sum():,.10g} hosts in the {over}, so "
            "there is nothing to choose. The number of doses must be above 0 and below the "
            "number of hosts."
        )
    key, has_chance = f"interventions.{entry}.move.doses", judge.trials.study.has_chance

    def as_change(doses: Array) -> dict[str, Any]:
        return {
            key: {
                name: min(tidy(each, 10), most)
                for name, each, most in zip(names, doses.tolist(), hosts.tolist(), strict=True)
            }
        }

    def values_of(splits: Sequence[Array]) -> Array:
        # Theory needs the scenario itself to change; a run only needs to be told.
        by_theory = judge.trials.like.by_theory
        candidates = [
            as_change(each) if by_theory else {DOSES: Allocation(entry, tuple(each.tolist()))}
            for each in splits
        ]
        return sign * np.array([verdict.value for verdict in judge(candidates)])

    sharing = Sharing(values_of, hosts, total, has_chance)
    judge.scenario = judge.scenario.with_values(as_change(sharing.pro_rata))
    if (best := sharing.best()).value == np.inf:
        judge.refuse_unknown()
    splits = best.doses, sharing.pro_rata, sharing.largest_first
    verdicts = judge(list(map(as_change, splits)), judge.trials.seed + 1)
    values = dict(
        zip(("best", "pro_rata", "largest_first"), (each.value for each in verdicts), strict=True)
    )
    return (
        as_change(best.doses),
        verdicts[0],
        Allocated(plan.problem, over, names, hosts, best.doses, judge.aim.text, values),
    )


def allocation_table(found: Allocated) -> Table:
    table = Table([f"Doses by {found.over.removesuffix('s')}", "best", "coverage", "pro rata"])
    even = found.hosts * found.doses.sum() / found.hosts.sum()
    many = len(found.names) > _MOST_SHOWN
    shown = np.argsort(-found.doses, kind="stable")[:_MOST_SHOWN] if many else np.arange(len(even))
    for part in shown.tolist():
        coverage = f"{found.doses[part] / found.hosts[part]:.1%}" if found.hosts[part] else "-"
        table.add(
            found.names[part],
            show(float(found.doses[part]), 5),
            coverage,
            show(float(even[part]), 5),
        )
    if many:
        table.add(
            f"{len(even) - _MOST_SHOWN:,} more",
            show(float(found.doses.sum() - found.doses[shown].sum()), 5),
        )
    return table
