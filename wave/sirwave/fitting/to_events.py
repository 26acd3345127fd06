"""Fitting to the events of single hosts, by their likelihood given the history.

Nothing is simulated. Between two events every rate is constant. A host at risk there adds minus its
rate times the length, and an event adds the logarithm of the rate just before it. Up to a constant,
that is the Poisson likelihood of a count of 0 or 1 for each host and interval.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError, SirwaveError
from sirwave.base.numbers import Array
from sirwave.base.tables.table import DataTable, listed
from sirwave.fitting import uncertainty
from sirwave.fitting.free_keys import FreeKey
from sirwave.fitting.losses import Counts
from sirwave.fitting.objective import Objective, Values
from sirwave.fitting.observation import matched_output
from sirwave.fitting.search import Descent
from sirwave.observed.events import Events
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.tasks import Outcome, Task, error_of
from sirwave.problem.outputs import FlowRate
from sirwave.problem.problem import Problem
from sirwave.scenario.building.problems import build_problem
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.scenario import Scenario
from sirwave.solver.steppers.stepper import Stepper
from sirwave.space.places.places import as_places

_MOST_STEPS, _SETTLED, _LONGEST_STEP = 60, 1e-5, 1.5


def flow_of(problem: Problem, given: str) -> int:
    name, output = matched_output(problem, given)
    if type(output) is not FlowRate or len(output.flows) != 1:
        raise InputError(
            f"{name} must be one flow, such as S->I, to be matched with the times of events. A "
            "model with groups or stages has several in its place, and cannot be fitted so."
        )
    return output.flows[0]


@dataclass(frozen=True)
class History:
    """Who was in which compartment, between each two events."""

    edges: Array
    states: Array
    """With the axes (compartment, interval, place)."""
    happened: dict[int, Array]
    """For each flow, whether its event ends an interval, by interval and place."""


def history_of(problem: Problem, events: Events, cells: Array, table: DataTable) -> History:
    """Each host begins as the scenario has it. Only the events of the table change that."""
    model, count = problem.model, problem.space.cells
    flows = {flow_of(problem, name): times for name, times in events.times.items()}
    everyone = np.concatenate([times[times <= events.end] for times in flows.values()])
    if len(np.unique(everyone)) < 2:
        table.fail("up to the end of the record, its events have fewer than two different times.")
    switches = [time for time in problem.switches(events.end) if time > everyone.min()]
    edges = np.unique(np.round([*everyone, *switches, events.end], 8))
    way_out = "Round the times, or fit a smaller area."
    limits.require(len(edges) * count, limits.HOST_INTERVALS, "hosts times event times", way_out)
    current = problem.start.state().argmax(axis=0)
    ordered = sorted(
        (round(time, 8), flow, row)
        for flow, times in flows.items()
        for row, time in enumerate(times.tolist())
        if time <= events.end
    )
    states = np.zeros((len(model.compartments), len(edges) - 1, count), bool)
    states[current, :, np.arange(count)] = True
    happened = {flow: np.zeros(states.shape[1:], bool) for flow in flows}
    for time, flow, row in ordered:
        cell, turn = cells[row], int(np.searchsorted(edges, time))
        source, target = model.flows[flow].source, model.flows[flow].target
        if current[cell] < 0 or model.compartments[current[cell]] != source:
            table.refuse(
                row,
                f"it has the event {source or ''}->{target or ''} without being in {source} by "
                "then. Check the order of its times, and match every flow that leads there.",
            )
        states[:, turn:, cell], current[cell] = False, model.rows([target])[0] if target else -1
        states[current[cell], turn:, cell] = target is not None
        # The events of the first time are taken as given.
        happened[flow][turn - 1, cell] |= turn > 0
    return History(edges, states, happened)


@dataclass(frozen=True)
class Hazards:
    """Works out the expected number of events of each host at risk, in each interval."""

    history: History
    flows: tuple[int, ...]
    changes: Values | None = None

    def at_risk(self, problem: Problem, flow: int) -> Array:
        return self.history.states[problem.model.rows([problem.model.flows[flow].source or ""])[0]]

    def rates(self, problem: Problem) -> Array:
        """Return the rates by flow, interval and place, each at the middle of its interval."""
        edges, states = self.history.edges, self.history.states
        middles, stepping = (
            (edges[1:] + edges[:-1]) / 2,
            replace(Stepper.stepping(problem), drain=0),
        )
        rates, starts = np.empty((len(self.flows), *states.shape[1:])), np.array(problem.periods)
        period = np.searchsorted(starts, middles.clip(0), "right") - 1
        for index in np.unique(period):
            reaction, own = (
                problem.dynamics(starts[index], stepping).reaction,
                np.flatnonzero(period == index),
            )
            timed = reaction.timed or any(each.timed for each in reaction.contacts.values())
            for part in own[:, None] if timed else [own]:
                state = states[:, part].astype(float)
                found = reaction.kinetics_in(middles[part[0]], state).rates(list(state))
                rates[:, part] = found[list(self.flows)]
        return rates

    def expected(self, problem: Problem) -> Array:
        amounts = self.rates(problem) * np.diff(self.history.edges)[:, None]
        pairs = zip(self.flows, amounts, strict=True)
        return np.concatenate([each[self.at_risk(problem, flow)] for flow, each in pairs])

    def __call__(self, task: Task, threads: int) -> Outcome:
        return {"expected": self.expected(task.plan(self.changes, sketch).problem)}


class EventTrials:
    step = 1e-4

    def __init__(
        self, scenario: Scenario, problem: Problem, hazards: Hazards, evaluator: Evaluator
    ) -> None:
        self.problem, self.hazards, self.runs = problem, hazards, 0
        self.scenario, self._evaluator = scenario, evaluator
        self._task = evaluator.pack(scenario, hazards)
        self.data = self.joined(hazards.history.happened) * 1.0
        self._last: dict[object, Array | SirwaveError] = {}

    def joined(self, fields: Mapping[int, Array]) -> Array:
        """List the values, by interval and place, of the hosts that are at risk of each flow."""
        risks = {flow: self.hazards.at_risk(self.problem, flow) for flow in self.hazards.flows}
        return np.concatenate([np.broadcast_to(fields[f], e.shape)[e] for f, e in risks.items()])

    def alike(self, values: Array) -> Array:
        """The same for values that all flows share."""
        return self.joined(dict.fromkeys(self.hazards.flows, values))

    def expected(self, trials: Sequence[Values]) -> list[Array | SirwaveError]:
        """The outcomes are large, so only the last ones are remembered."""
        keys = [tuple(values.items()) for values in trials]
        new = [key for key in dict.fromkeys(keys) if key not in self._last]
        known: dict[object, Array | SirwaveError] = {
            key: self._last[key] for key in keys if key in self._last
        }
        tasks = [replace(self._task, work=replace(self.hazards, changes=dict(key))) for key in new]
        for index, outcome in self._evaluator.outcomes(dict(enumerate(tasks)), brief=True):
            known[new[index]] = outcome["expected"] if "expected" in outcome else error_of(outcome)
            self.runs += 1
            self._evaluator.context.done(self.runs, None)
        self._last = known if new else self._last
        return [known[key] for key in keys]

    def matched(self, values: Values, expected: Array) -> Values:
        return {}

    def log_likelihood(self, expected: Array) -> Array:
        lengths, events = self.alike(np.diff(self.hazards.history.edges)[:, None]), self.data > 0
        with np.errstate(divide="ignore"):
            return np.log(expected[..., events] / lengths[events]).sum(axis=-1) - expected.sum(
                axis=-1
            )


@dataclass(frozen=True)
class EventsFit:
    """What the figure of a fit to events is drawn from."""

    trials: EventTrials
    values: dict[str, float]
    estimate: uncertainty.Estimate
    notes: list[str]

    @property
    def log_likelihood(self) -> float:
        return float(self.trials.log_likelihood(self.estimate.expected))


def fit_events(
    scenario: Scenario,
    problem: Problem,
    history: History,
    keys: list[FreeKey],
    evaluator: Evaluator,
) -> EventsFit:
    flows = _flows_with_free_keys(scenario, problem, history, keys)
    trials = EventTrials(scenario, problem, Hazards(history, flows), evaluator)
    objective = Objective(trials, keys, {}, Counts())
    best = _scored(objective, trials)
    estimate = uncertainty.estimate(objective, best)
    notes, model = [], problem.model
    for flow in (each for n, each in enumerate(model.flows) if n not in history.happened):
        if flow.source in model.infected:
            notes.append(
                f"No column is matched with {flow.source}->{flow.target or ''}, so it never "
                "happens. If it does, match it with a column, or with a later time such as day+7."
            )
    if problem.schedule.moves or problem.schedule.policies:
        notes.append(
            "The scenario's moves and reacting interventions play no part, because the events "
            "come from the table alone. Match a flow for hosts that were culled or vaccinated."
        )
    return EventsFit(trials, objective.values(best.point), estimate, notes)


def _flows_with_free_keys(
    scenario: Scenario, problem: Problem, history: History, keys: list[FreeKey]
) -> tuple[int, ...]:
    every = Hazards(history, tuple(history.happened))
    start = {key.key: key.start for key in keys}

    def rates(values: Values) -> Array:
        changed = scenario.with_values(values)
        return every.rates(build_problem(changed, problem.space, problem.coefficients.inputs))

    here, felt = rates(start), np.zeros(len(every.flows), bool)
    for key in keys:
        step = 0.01 if key.value(0.01) < key.high else -0.01
        if not (own := (rates(start | {key.key: key.value(step)}) != here).any(axis=(1, 2))).any():
            raise InputError(
                f"{key.name} has no effect on the rates of the flows that are matched. Match the "
                "flow that it belongs to, or fix it."
            )
        felt |= own
    return tuple(flow for flow, yes in zip(every.flows, felt, strict=True) if yes)


def _scored(objective: Objective, trials: EventTrials) -> Descent:
    """Climb by Fisher's scoring, and halve a step that does not gain."""

    def height(point: Array) -> tuple[float, Array | None]:
        (expected,) = objective.expected([point])
        return -np.inf if expected is None else float(
            Counts().log_likelihood(expected, trials.data)
        ), expected

    point, (low, high) = np.zeros(len(objective.keys)), objective.bounds
    best, expected = height(point)
    if expected is None:
        raise objective.errors[0]
    _refuse_the_impossible(trials, expected)
    for _ in range(_MOST_STEPS):
        assert expected is not None
        deviation = np.sqrt(Counts().variance(expected))
        slopes, misses = (
            objective.slopes(point)[0] / deviation[:, None],
            (trials.data - expected) / deviation,
        )
        uphill = misses @ slopes
        loose = ~(((point <= low) & (uphill < 0)) | ((point >= high) & (uphill > 0)))
        step = np.zeros(len(point))
        step[loose] = np.linalg.lstsq(slopes[:, loose], misses)[0]
        step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        step = step if step @ uphill > 0 else uphill * loose / np.abs(uphill).max(initial=1e-300)
        while np.abs(step).max() > _SETTLED:
            other, there = height(trial := np.clip(point + step, low, high))
            if other > best:
                break
            step /= 2
        if np.abs(step).max() <= _SETTLED:
            return Descent(point, -best, True)
        point, gain, best, expected = trial, other - best, other, there
        if gain < 1e-7:
            return Descent(point, -best, True)
    return Descent(point, -best, False)


def _refuse_the_impossible(trials: EventTrials, expected: Array) -> None:
    if (impossible := (trials.data > 0) & ~(expected > 0)).any():
        space = as_places(trials.problem.space)
        names = [space.names[cell] for cell in trials.alike(np.arange(space.cells))[impossible]]
        raise InputError(
            f"The model gives no chance to the events of {listed(names)}, as no one infectious "
            "was within reach. Add a small rate from outside, as in (beta * near(I) + spark) * S."
        )
