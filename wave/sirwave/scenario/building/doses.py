"""Whom the doses of an intervention serve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sirwave.base.errors import suggest
from sirwave.base.numbers import Array
from sirwave.problem.moves import Doses, Move, dosed, hosts_by_part
from sirwave.problem.schedule import Schedule
from sirwave.problem.start import Start
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.building.reporting import build_reporting
from sirwave.space.places.places import as_places

GROUPS, PLACES, REGIONS = "groups", "places", "regions"


def parts_of(written: ExpandedModel, moves: Sequence[Move], over: str) -> tuple[list[str], Array]:
    """Return the groups, places or regions, and the one that each move serves in each cell."""
    space = written.space
    if over == GROUPS:
        groups = [written.writer.splitting.origins[move.source][1] for move in moves]
        return list(written.model.groups), np.array(groups)[:, None]
    if over == REGIONS:
        regions, parts = build_reporting(written).regions, np.full(space.shape, -1)
        # Where regions overlap, the first has the cell.
        for number, inside in reversed(list(enumerate(regions.values()))):
            parts = np.where(written.coefficients.value(inside) != 0, number, parts)
        return list(regions), parts.reshape(1, -1)
    return list(as_places(space).names) if space.named else [], np.arange(space.cells)[None]


def doses_by_name(
    written: ExpandedModel, moves: Sequence[Move], given: Mapping[str, float]
) -> Doses:
    kinds = [parts_of(written, moves, over) for over in (GROUPS, REGIONS, PLACES)]
    names, parts = max(kinds, key=lambda kind: len(given.keys() & {*kind[0]}))
    if unknown := min(given.keys() - {*names}, default=None):
        advice = suggest(
            unknown, names if len(given) > 1 and names else [n for each, _ in kinds for n in each]
        )
        written.scenario.mistakes().fail(
            ("interventions", moves[0].entry, "move", "doses"),
            f'has "{unknown}". Its names must all be groups, all places or all regions. {advice}',
        )
    return Doses(np.array([given.get(name, 0.0) for name in names]), parts)


def with_doses_covered(written: ExpandedModel, start: Start, schedule: Schedule) -> Schedule:
    """Work out for theory whom the doses cover at the start. Refuse more doses than hosts."""
    if not any(move.doses for move in schedule.moves):
        return schedule
    model, coefficients, state, found = written.model, written.coefficients, start.state(), []
    replace(schedule, moves=()).jump(0.0, model, coefficients, state)
    for time in sorted({move.time for move in schedule.moves}):
        for moves in schedule.due_at(time):
            if doses := moves[0].doses:
                order, covered = dosed(moves, model, coefficients, state)
                hosts = hosts_by_part(doses, order.wanted(model, written.space, state))
                _refuse_too_many(
                    written,
                    moves,
                    hosts
                    if not time
                    else written.space.mean(start.total(model.compartments)) * written.space.size
                    + 0 * hosts,
                )
                shares = (each.reshape(written.space.shape) for each in covered)
                moves = [
                    replace(move, covered=each if np.ptp(each) else float(each.max()))
                    for move, each in zip(moves, shares, strict=True)
                ]
            if not time:
                Schedule(moves=tuple(moves)).jump(0.0, model, coefficients, state)
            found += moves
    return replace(schedule, moves=tuple(found))


def _refuse_too_many(written: ExpandedModel, moves: Sequence[Move], hosts: Array) -> None:
    doses, entry = moves[0].doses, moves[0].entry
    assert doses is not None
    if (excess := doses.amounts - hosts * (1 + 1e-9)).max() > 0:
        part = "" if len(hosts) == 1 else " for one of its parts"
        worst = excess.argmax()
        written.scenario.mistakes().fail(
            ("interventions", entry, "move", "doses"),
            f"is {doses.amounts[worst]:,.10g}{part}, but it can reach only {hosts[worst]:,.10g} "
            "hosts. Give "
            "fewer, in the units of [initial], or write fraction = 1 to reach them all.",
        )
