"""What changes when: interventions and outbreaks in time and space."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.expression import Expr
from sirwave.model.model import Model
from sirwave.problem.changes import Change, in_force
from sirwave.problem.moves import Move, Moved, dosed
from sirwave.problem.policy import Policy, Switch
from sirwave.space.space import Space
from sirwave.terms.coefficients import Coefficients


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
class Schedule:
    changes: tuple[Change, ...] = ()
    moves: tuple[Move, ...] = ()
    outbreaks: tuple[Outbreak, ...] = ()
    policies: tuple[Policy, ...] = ()
    switches: tuple[Switch, ...] = ()
    """What the policies of the whole domain have done so far. `changes` and `moves` include that.

    The changes of a local policy are planned, and hold where an input field says that it acts.
    """
    pauses: tuple[float, ...] = ()
    """Times at which the solver starts afresh for no cause, to keep in step with another run."""

    def after(self, switches: Sequence[Switch]) -> Schedule:
        """Return the schedule of a run in which the policies switch like this."""
        policies = {policy.entry: policy for policy in self.policies if not policy.is_local}
        changes = [change for change in self.changes if change.entry not in policies]
        moves = [move for move in self.moves if move.entry not in policies]
        ends = dict.fromkeys(policies, math.inf)
        for time, entry, on in reversed(switches):
            policy = policies[entry]
            if on:
                changes += [replace(c, start=time, end=ends[entry]) for c in policy.changes]
                moves += (
                    [] if policy.gives_orders else [replace(m, time=time) for m in policy.moves]
                )
            ends[entry] = time
        changes.sort(key=lambda change: change.entry)
        return replace(self, changes=tuple(changes), moves=tuple(moves), switches=tuple(switches))

    @property
    def possible_changes(self) -> tuple[Change, ...]:
        return tuple(change for policy in self.policies for change in policy.changes)

    @property
    def possible_moves(self) -> tuple[Move, ...]:
        """The planned moves, and the moves of the policies."""
        return *self.moves, *(move for policy in self.policies for move in policy.moves)

    @property
    def intervenes(self) -> bool:
        return bool(self.changes or self.moves or self.policies)

    @property
    def acts_locally(self) -> bool:
        return any(policy.is_local for policy in self.policies)

    @cached_property
    def jump_times(self) -> set[float]:
        """The times at which individuals are moved at once."""
        return {move.time for move in self.moves} | {each.time for each in self.outbreaks}

    @cached_property
    def planned(self) -> list[float]:
        """The times at which an intervention or an outbreak starts or ends."""
        spans: list[Change | Policy] = [*self.changes, *self.policies]
        times = {time for span in spans for time in (span.start, span.end)}
        times |= {*self.pauses, *(switch.time for switch in self.switches)}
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
        found += [
            part
            for move in self.possible_moves
            for part in (move.fraction, move.efficacy, move.where)
        ]
        return list(filter(None, found))

    def jump(
        self, time: float, model: Model, coefficients: Coefficients, state: Array
    ) -> list[Moved]:
        """Carry out, in place, the outbreaks and then the moves that are due at `time`."""
        for outbreak in self.outbreaks:
            if outbreak.time == time:
                outbreak.carry_out(model, coefficients.space, state)
        moved: list[Moved] = []
        for moves in self.due_at(time):
            if moves[0].doses:
                order, covered = dosed(moves, model, coefficients, state)
                moved += order.limited(covered).carry_out(model, coefficients.space, state)
            else:
                moved += [move.carry_out(model, coefficients, state) for move in moves]
        return moved

    def due_at(self, time: float) -> list[list[Move]]:
        """Return the moves of each intervention that has some then."""
        due = (move for move in self.moves if move.time == time)
        return [list(own) for _, own in itertools.groupby(due, lambda move: move.entry)]

    def changes_at(self, time: float) -> tuple[Change, ...]:
        return in_force(self.changes, time)

    def may_have_moved(self, time: float) -> list[Move]:
        """Return the moves up to a time, with those that policies may have ordered after t = 0."""
        ordering = (each for each in self.policies if each.gives_orders and each.start <= time)
        ordered = [replace(move, time=time) for policy in ordering for move in policy.moves]
        return self.moves_until(time) + ordered

    def moves_until(self, time: float) -> list[Move]:
        return sorted((move for move in self.moves if move.time <= time), key=lambda m: m.time)
