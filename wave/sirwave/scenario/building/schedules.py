"""From [[interventions]] and [[outbreaks]] to a `Schedule`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.base.text import match_name
from sirwave.model.expression import Expr, apply, number
from sirwave.problem.changes import Change
from sirwave.problem.moves import Doses, Move
from sirwave.problem.policy import Policy, where_acting
from sirwave.problem.schedule import Outbreak, Schedule
from sirwave.problem.typical import TypicalPlace
from sirwave.scenario import names
from sirwave.scenario.building.doses import doses_by_name, with_doses_covered
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.building.r0_changes import beta_per_r0
from sirwave.scenario.reading.place_names import PlaceNames
from sirwave.scenario.schema import Intervention
from sirwave.scenario.values import flow_ends
from sirwave.space.places.places import PLACE, as_places


@dataclass(frozen=True)
class ExpandedIntervention:
    """One intervention, with its values expanded and its groups not yet written out."""

    index: int
    entry: Intervention
    start: float
    end: float
    changes: list[tuple[Change, list[int] | None]]
    """Each with the groups that it is confined to."""
    move: Move | None
    groups: list[int] | None


def build_schedule(written: ExpandedModel, typical: TypicalPlace) -> Schedule:
    changes, moves, policies = list[Change](), list[Move](), list[Policy]()
    for measure in measures(written, typical):
        entry, own = measure.entry, tuple(_changes(written, measure))
        if entry.is_local:
            own = tuple(replace(each, where=_where_acting(each)) for each in own)
        if entry.reacts:
            policies.append(_policy(written, measure, own))
        else:
            moves += _with_doses(written, entry, list(moves_of(written, measure)))
        changes += own if entry.is_local or not entry.reacts else ()
    schedule = Schedule(tuple(changes), tuple(moves), tuple(_outbreaks(written)), tuple(policies))
    return with_doses_covered(written, typical.start, schedule)


def _where_acting(change: Change) -> Expr:
    acting = where_acting(change.entry)
    return acting if change.where is None else apply("and", acting, change.where)


def _with_doses(written: ExpandedModel, entry: Intervention, moves: list[Move]) -> list[Move]:
    if not (entry.move and entry.move.doses is not None and moves):
        return moves
    if isinstance(given := entry.move.doses, dict):
        doses = doses_by_name(written, moves, given)
    else:
        doses = Doses(np.array([_constant(written, given)]), np.zeros((1, 1), int))
    return [replace(move, doses=doses) for move in moves]


def _policy(
    written: ExpandedModel, measure: ExpandedIntervention, changes: tuple[Change, ...]
) -> Policy:
    entry = measure.entry
    when, until = (
        None if each is None else written.condition(each) for each in (entry.when, entry.until)
    )
    given = {key: getattr(entry, key) for key in ("radius", "delay", "duration", "capacity")}
    given["doses"] = entry.move and entry.move.doses
    numbers = {key: _constant(written, each) for key, each in given.items() if each is not None}
    ends = entry.after and flow_ends(entry.after)
    where = None if entry.where is None else written.expanded(entry.where)
    return Policy(
        measure.index,
        measure.start,
        measure.end,
        when,
        until,
        changes,
        tuple(moves_of(written, measure)),
        None if ends else entry.each,
        written.model.flows_between(*ends) if ends else (),
        None if where is None or written.writer.needs_a_group(where) else where,
        **numbers,
    )


def measures(written: ExpandedModel, typical: TypicalPlace) -> list[ExpandedIntervention]:
    given = list(_as_given(written))
    return [_with_beta_for_r0(written, typical, measure, given) for measure in given]


def _as_given(written: ExpandedModel) -> Iterator[ExpandedIntervention]:
    spec, model = written.scenario.spec, written.scenario.model
    for index, entry in enumerate(spec.interventions):
        start = _constant(written, entry.begins)
        end = math.inf if entry.end is None else _constant(written, entry.end)
        if end < start:
            message = f"is {end:g}, which is before its start at {start:g}."
            written.scenario.mistakes().fail(("interventions", index, "end"), message)
        where = None if entry.where is None else written.expanded(entry.where)
        named = {match_name(group, spec.group_names) for group in entry.group or ()}
        groups = [n for n, group in enumerate(spec.group_names) if group in named] or None
        changes: list[tuple[Change, list[int] | None]] = []
        for kind in ("set", "scale"):
            for given, quantity in getattr(entry, kind).items():
                one = names.group_of_key(spec, given)
                confined = groups if one is None else [one] if one in (groups or [one]) else []
                value = written.expanded(quantity)
                for key in names.changeable(spec, model)[given]:
                    key = "beta" if kind == "scale" and names.is_r0(spec, model, key) else key
                    changes.append((Change(start, end, where, kind, key, value, index), confined))
        move = None
        if given := entry.move:
            fraction = written.expanded(1.0 if given.fraction is None else given.fraction)
            move = Move(
                start,
                given.source,
                given.to,
                where,
                fraction,
                index,
                written.expanded(given.efficacy),
            )
        yield ExpandedIntervention(index, entry, start, end, changes, move, groups)


def _changes(written: ExpandedModel, measure: ExpandedIntervention) -> Iterator[Change]:
    writer = written.writer
    for change, groups in measure.changes:
        for group in [None] if groups is None else groups:
            for key, own in writer.keys(change.key, group):
                # What differs by group has no value for all of them together.
                parts = change.value, change.where or number(1)
                if own is not None or not any(map(writer.needs_a_group, parts)):
                    value, where = (writer.value_for(part, own or 0) for part in parts)
                    yield replace(change, key=key, value=value, where=change.where and where)


def moves_of(written: ExpandedModel, measure: ExpandedIntervention) -> Iterator[Move]:
    writer, splitting = written.writer, written.writer.splitting
    if move := measure.move:
        for group in measure.groups or splitting.indices:
            target = move.target and splitting.stages_of(move.target, group)[0]
            where = move.where and writer.value_for(move.where, group)
            fraction, efficacy = (
                writer.value_for(e, group) for e in (move.fraction, move.efficacy)
            )
            own = replace(move, target=target, where=where, fraction=fraction, efficacy=efficacy)
            yield from (replace(own, source=s) for s in splitting.stages_of(move.source, group))


def _constant(written: ExpandedModel, quantity: float | str) -> float:
    return written.given.constant(written.read(quantity))


def _with_beta_for_r0(
    written: ExpandedModel,
    typical: TypicalPlace,
    measure: ExpandedIntervention,
    others: list[ExpandedIntervention],
) -> ExpandedIntervention:
    """Turn a change that sets R0 into one that sets beta."""
    spec, model = written.scenario.spec, written.scenario.model

    def with_beta(beta: Expr) -> list[Change]:
        everywhere = Change(measure.start, measure.end, None, "set", "beta", beta)
        return list(_changes(written, replace(measure, changes=[(everywhere, None)])))

    def earlier() -> Iterator[Change]:
        """What began before it, stands above it in the file, or is part of it."""
        for other in others:
            is_before = other.index < measure.index or other.start < measure.start
            if other is measure or (is_before and not other.entry.reacts):
                own = [
                    (change, groups)
                    for change, groups in other.changes
                    if change.key != "beta" and not names.is_r0(spec, model, change.key)
                ]
                yield from _changes(written, replace(other, changes=own))

    def as_beta(change: Change) -> Change:
        if not names.is_r0(spec, model, change.key):
            return change
        if (beta := beta_per_r0(written, typical, change, list(earlier()), with_beta)) is None:
            message = "cannot be set, because the scenario's own R0 is 0 or undefined. Set beta."
            place = "interventions", measure.index, "set", change.key
            written.scenario.mistakes().fail(place, message)
        return replace(change, key="beta", value=apply("*", change.value, beta))

    return replace(measure, changes=[(as_beta(each), groups) for each, groups in measure.changes])


def _outbreaks(written: ExpandedModel) -> Iterator[Outbreak]:
    for outbreak in written.scenario.spec.outbreaks:
        given = {key: getattr(outbreak, key) for key in ("x", "y", "r", "lon", "lat")}
        place: dict[str, Any] = {
            key: _constant(written, at) for key, at in given.items() if at is not None
        }
        if outbreak.place is not None:
            places = as_places(written.space)
            number = PlaceNames(places).number(outbreak.place)
            place = {PLACE: outbreak.place if number is None else places.names[number]}
        time, cases = (_constant(written, each) for each in (outbreak.at, outbreak.cases))
        yield Outbreak(time, cases, place)
