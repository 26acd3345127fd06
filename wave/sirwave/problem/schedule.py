"""What changes when: interventions and outbreaks in time and space."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr, apply, number
from sirwave.model.model import Model
from sirwave.space.space import Space
from sirwave.terms.coefficients import Coefficients

_FEW_CHANGES, _ONE = 16, number(1)


@dataclass(frozen=True)
class Change:
    """One coefficient's new value, or its factor, over a period and where `where` holds."""

    # Changes that differ only in their times give the same terms.
    start: float = field(compare=False)
    end: float = field(compare=False)
    where: Expr | None
    kind: str
    key: str
    value: Expr
    entry: int = 0
    """The place of its intervention in the scenario, which is the order in which they apply."""

    def applied(self, old: Expr) -> Expr:
        new = apply("*", old, self.value) if self.kind == "scale" else self.value
        if self.where is None:
            return new
        if self.kind == "scale":
            return apply("*", old, apply("where", self.where, self.value, number(1)))
        return apply("where", self.where, new, old)


def in_force(changes: Iterable[Change], time: float) -> tuple[Change, ...]:
    return tuple(change for change in changes if change.start <= time < change.end)


def applied_in_turn(changes: Sequence[Change], old: Expr) -> Expr:
    """Apply the changes of one key. Many are combined in pairs, so that the tree stays shallow."""
    if len(changes) <= _FEW_CHANGES:
        return functools.reduce(lambda value, change: change.applied(value), changes, old)
    try:
        replaced, value, factor = _combined(changes)
        scaled = _product(old, factor)
        return apply("where", replaced, value, scaled) if replaced else scaled
    except InputError as error:
        raise InputError(
            f"{len(changes):,} interventions change {changes[0].key} at the same time, which is "
            "too many. Give the earlier ones an end, or give the value as a table."
        ) from error


def _combined(changes: Sequence[Change]) -> tuple[Expr | None, Expr, Expr]:
    """Return where the old value is replaced, by what, and the factor on it everywhere else."""
    if len(changes) == 1:
        (change,) = changes
        if change.kind == "scale":
            return None, _ONE, change.applied(_ONE)
        return change.where or _ONE, change.value, _ONE
    half = len(changes) // 2
    early, early_value, early_factor = _combined(changes[:half])
    late, late_value, late_factor = _combined(changes[half:])
    factor, carried = _product(early_factor, late_factor), _product(early_value, late_factor)
    if not (early and late) or late == _ONE:
        return late or early, late_value if late else carried, factor
    return apply("or", early, late), apply("where", late, late_value, carried), factor


def _product(one: Expr, other: Expr) -> Expr:
    return one if other == _ONE else apply("*", one, other)


class Moved(NamedTuple):
    """The density that a move took from each cell."""

    move: Move
    density: Value


@dataclass(frozen=True)
class Move:
    """A share of one compartment goes to another at once, or is removed."""

    time: float
    source: str
    target: str | None
    where: Expr | None
    fraction: Expr
    entry: int = 0

    def share(self, coefficients: Coefficients) -> Value:
        inside = 1.0 if self.where is None else coefficients.value(self.where, self.time) != 0
        return coefficients.space.inside(coefficients.value(self.fraction, self.time) * inside, 0.0)

    def carry_out(self, model: Model, coefficients: Coefficients, state: Array) -> Moved:
        source = model.compartments.index(self.source)
        moved = state[source] * self.share(coefficients)
        state[source] -= moved
        if self.target:
            state[model.compartments.index(self.target)] += moved
        return Moved(self, moved)


@dataclass(frozen=True)
class Outbreak:
    time: float
    cases: float
    place: Mapping[str, Any]

    def carry_out(self, model: Model, space: Space, state: Array) -> None:
        flat = state.reshape(len(state), -1)
        for source, targets, infected in self.transfers(model, space, state):
            flat[targets] += infected / len(targets)
            if source is not None:
                flat[source] -= infected

    def transfers(
        self, model: Model, space: Space, state: Array
    ) -> list[tuple[int | None, list[int], Array]]:
        """Pick the susceptibles nearest to the place, so that the total stays as it is.

        Returns for each class its row, the rows of its first cases, and the density that it gives.
        """
        cases = self.cases
        flat = state.reshape(len(state), -1)
        volume = np.broadcast_to(space.volume, space.shape).ravel()
        distance = space.distance(self.place).ravel()
        # Cells at one distance share alike, so a symmetric outbreak stays symmetric.
        _, rings = np.unique(np.round(distance / (distance.max() or 1), 12), return_inverse=True)
        sources = model.roles.outbreak_sources
        room = (
            flat[model.rows(sources)].sum(axis=0)
            if sources
            else (volume > 0) * cases / volume.max()
        )
        people = np.bincount(rings, room * volume)
        wanted = np.clip(cases - (np.cumsum(people) - people), 0, people)
        share = np.divide(wanted, people, out=np.zeros(len(people)), where=people > 0)[rings]
        if not sources:
            return [(None, model.reported_rows, share * room)]
        return [
            (row, model.rows(model.roles.first_cases(source)), share * flat[row])
            for source, row in zip(sources, model.rows(sources), strict=True)
        ]


@dataclass(frozen=True)
class Trigger:
    """An intervention that acts from when `when` holds and `until` does not, until that does.

    It can do so only between its start and its end. With no `when` it acts once, from its start.
    """

    entry: int
    start: float
    end: float
    when: Expr | None
    until: Expr | None
    changes: tuple[Change, ...]
    moves: tuple[Move, ...]


class Switch(NamedTuple):
    """A trigger starts or ends."""

    time: float
    entry: int
    on: bool


@dataclass(frozen=True)
class Schedule:
    changes: tuple[Change, ...] = ()
    moves: tuple[Move, ...] = ()
    outbreaks: tuple[Outbreak, ...] = ()
    triggers: tuple[Trigger, ...] = ()
    switches: tuple[Switch, ...] = ()
    """What the triggers have done so far. `changes` and `moves` include that."""

    def after(self, switches: Sequence[Switch]) -> Schedule:
        """Return the schedule of a run in which the triggers switch like this."""
        triggers = {trigger.entry: trigger for trigger in self.triggers}
        changes = [change for change in self.changes if change.entry not in triggers]
        moves = [move for move in self.moves if move.entry not in triggers]
        ends = dict.fromkeys(triggers, math.inf)
        for time, entry, on in reversed(switches):
            if on:
                changes += [
                    replace(c, start=time, end=ends[entry]) for c in triggers[entry].changes
                ]
                moves += [replace(move, time=time) for move in triggers[entry].moves]
            ends[entry] = time
        changes.sort(key=lambda change: change.entry)
        return replace(self, changes=tuple(changes), moves=tuple(moves), switches=tuple(switches))

    @property
    def possible_changes(self) -> tuple[Change, ...]:
        return tuple(change for trigger in self.triggers for change in trigger.changes)

    @property
    def possible_moves(self) -> tuple[Move, ...]:
        """Those that are planned, and those of the triggers."""
        return *self.moves, *(move for trigger in self.triggers for move in trigger.moves)

    @property
    def intervenes(self) -> bool:
        return bool(self.changes or self.moves or self.triggers)

    @cached_property
    def jump_times(self) -> set[float]:
        """The times at which individuals are moved at once."""
        return {move.time for move in self.moves} | {each.time for each in self.outbreaks}

    @cached_property
    def planned(self) -> list[float]:
        """The times at which an intervention or an outbreak starts or ends."""
        spans: list[Change | Trigger] = [*self.changes, *self.triggers]
        times = {time for span in spans for time in (span.start, span.end)}
        times |= {switch.time for switch in self.switches}
        return sorted((times | self.jump_times) - {math.inf})

    @property
    def places(self) -> list[tuple[float, Expr]]:
        """The conditions that confine interventions to part of the domain, with their starts."""
        pairs = [(c.start, c.where) for c in self.changes] + [(m.time, m.where) for m in self.moves]
        return [(start, where) for start, where in pairs if where is not None]

    @property
    def expressions(self) -> list[Expr]:
        changes = *self.changes, *self.possible_changes

        found = [part for change in changes for part in (change.value, change.where)]
        found += [part for move in self.possible_moves for part in (move.fraction, move.where)]
        return list(filter(None, found))

    def jump(
        self, time: float, model: Model, coefficients: Coefficients, state: Array
    ) -> list[Moved]:
        """Carry out, in place, the outbreaks and then the moves that are due at `time`."""
        for outbreak in self.outbreaks:
            if outbreak.time == time:
                outbreak.carry_out(model, coefficients.space, state)
        due = (move for move in self.moves if move.time == time)
        return [move.carry_out(model, coefficients, state) for move in due]

    def changes_at(self, time: float) -> tuple[Change, ...]:
        return in_force(self.changes, time)

    def moves_until(self, time: float) -> list[Move]:
        return sorted((move for move in self.moves if move.time <= time), key=lambda m: m.time)
