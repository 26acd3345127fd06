"""What changes when: interventions and outbreaks in time and space."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr, apply, name, number
from sirwave.scenario import names
from sirwave.scenario.regime import Regime
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import Intervention, expression
from sirwave.scenario.switches import switch_times
from sirwave.scenario.terms import Terms

_EXTINCTION = "#extinction"


@dataclass(frozen=True)
class Change:
    """One parameter's new value, or its factor, over a period and where `where` holds."""

    start: float
    end: float
    where: Expr | None
    kind: str
    key: str
    value: Expr

    def applied(self, old: Expr) -> Expr:
        new = apply("*", old, self.value) if self.kind == "scale" else self.value
        if self.where is None:
            return new
        if self.kind == "scale":
            return apply("*", old, apply("where", self.where, self.value, number(1)))
        return apply("where", self.where, new, old)


class Schedule:
    def __init__(self, scenario: Scenario, terms: Terms, r0: float | None) -> None:
        self._scenario = scenario
        self._terms = terms
        self._r0 = r0
        self._latest: tuple[object, Regime] | None = None

    def start_of(self, entry: Intervention) -> float:
        return self._terms.constant(entry.begins)

    @cached_property
    def changes(self) -> list[Change]:
        spec, terms = self._scenario.spec, self._terms
        ordinary_r0 = "R0" in spec.parameters and not names.r0_stands_in(spec, self._scenario.model)
        changes = []
        for index, entry in enumerate(spec.interventions):
            start = self.start_of(entry)
            end = math.inf if entry.end is None else terms.constant(entry.end)
            if end < start:
                message = f"is {end:g}, which is before its start at {start:g}."
                self._scenario.mistakes().fail(("interventions", index, "end"), message)
            where = None if entry.where is None else terms.expand(entry.where)
            for kind in ("set", "scale"):
                for key, quantity in getattr(entry, kind).items():
                    change = Change(start, end, where, kind, key, terms.expand(quantity))
                    changes.append(
                        change if key != "R0" or ordinary_r0 else self._through_beta(change, index)
                    )
        return changes

    def _through_beta(self, change: Change, index: int) -> Change:
        if change.kind == "scale":
            return replace(change, key="beta")
        if not self._r0:
            message = "cannot be set, because the scenario's own R0 is 0 or undefined. Set beta."
            self._scenario.mistakes().fail(("interventions", index, "set", "R0"), message)
        per_r0 = apply("/", self._terms.expand("beta"), number(self._r0))
        return replace(change, key="beta", value=apply("*", change.value, per_r0))

    @cached_property
    def jump_times(self) -> set[float]:
        """The times at which individuals are moved at once."""
        spec = self._scenario.spec
        moves = {self.start_of(entry) for entry in spec.interventions if entry.move}
        return moves | {self._terms.constant(outbreak.at) for outbreak in spec.outbreaks}

    @cached_property
    def planned(self) -> list[float]:
        """The times at which an intervention or an outbreak starts or ends."""
        times = {time for change in self.changes for time in (change.start, change.end)}
        return sorted((times | self.jump_times) - {math.inf})

    def switches(self, end: float) -> list[float]:
        """List every time in (0, end] at which a solver must stop and start afresh."""
        timed = [self._terms.expand(expr) for _, expr in names.quantities(self._scenario.spec)]
        found = switch_times(timed, end) if end > 0 else set()
        return sorted(time for time in found.union(self.planned) if 0 < time <= end)

    def regime(self, time: float | None, drain: float | None = None) -> Regime:
        """Return the dynamics from `time` on; None gives those with no intervention.

        With `drain` they are those for a solver: see `Setup.drain_time`. The extinction density
        applies only then, because theory needs the growth of a few infected.
        """
        active = [c for c in self.changes if time is not None and c.start <= time < c.end]
        if self._latest is None or self._latest[0] != (active, drain):
            self._latest = (active, drain), regime_of(self._scenario, self._terms, active, drain)
        return self._latest[1]

    def jump(self, time: float, state: Array, *, moves: bool = True) -> None:
        """Carry out, in place, the outbreaks and then the moves that are due at `time`."""
        spec, model, terms = self._scenario.spec, self._scenario.model, self._terms
        for index, outbreak in enumerate(spec.outbreaks):
            if terms.constant(outbreak.at) == time:
                self._break_out(index, state)
        for entry in spec.interventions if moves else ():
            if entry.move and self.start_of(entry) == time:
                source = model.compartments.index(entry.move.source)
                moved = state[source] * self.moved_share(entry)
                state[source] -= moved
                if entry.move.to:
                    state[model.compartments.index(entry.move.to)] += moved

    def moved_share(self, entry: Intervention) -> Value:
        assert entry.move is not None
        terms, time = self._terms, self.start_of(entry)
        fraction, efficacy, where = (
            terms.value(terms.expand(quantity), time)
            for quantity in (
                entry.move.fraction,
                entry.move.efficacy,
                1.0 if entry.where is None else entry.where,
            )
        )
        return terms.grid.inside(fraction * efficacy * (where != 0), 0.0)

    def outbreak_place(self, index: int) -> dict[str, float]:
        outbreak = self._scenario.spec.outbreaks[index]
        given = {key: getattr(outbreak, key) for key in ("x", "y", "r", "lon", "lat")}
        return {
            key: self._terms.constant(value) for key, value in given.items() if value is not None
        }

    def _break_out(self, index: int, state: Array) -> None:
        """Infect the susceptibles nearest to the place, so that the total stays as it is."""
        model, grid = self._scenario.model, self._terms.grid
        cases = self._terms.constant(self._scenario.spec.outbreaks[index].cases)
        flat = state.reshape(len(state), -1)
        volume = np.broadcast_to(grid.volume, grid.shape).ravel()
        distance = grid.distance(self.outbreak_place(index)).ravel() if grid.axes else np.zeros(1)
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
            flat[model.reported_rows] += share * room / len(model.reported_rows)
        for source, row in zip(sources, model.rows(sources), strict=True):
            infected, targets = share * flat[row], model.rows(model.roles.first_cases(source))
            flat[targets] += infected / len(targets)
            flat[row] -= infected


def regime_of(
    scenario: Scenario, terms: Terms, changes: list[Change], drain: float | None = None
) -> Regime:
    spec, model = scenario.spec, scenario.model
    definitions = dict(terms.definitions)
    speeds = {f"D_{c}": expression(spec.diffusion.get(c, 0.0)) for c in model.compartments}
    for change in changes:
        table = definitions if change.key in definitions else speeds
        table[change.key] = change.applied(table[change.key])
    if drain and spec.model.extinction_density:
        definitions[_EXTINCTION] = expression(spec.model.extinction_density)
        model = model.with_extinction(name(_EXTINCTION))
    terms = replace(terms, definitions=definitions)
    diffusivity = dict(enumerate(map(terms.expand, speeds.values()))) if terms.grid.axes else {}
    return Regime(model, terms, diffusivity, drain)
