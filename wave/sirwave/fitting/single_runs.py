"""The expected values of the data, from one run of the solver at a time. Any scenario will do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirwave.analysis.outputs.curve import Curve
from sirwave.analysis.outputs.named import curve_of
from sirwave.analysis.outputs.reported import total_at_once
from sirwave.analysis.run import Run
from sirwave.base.errors import RunError, SirwaveError
from sirwave.base.numbers import Array
from sirwave.fitting.free_keys import LAG, of_the_scenario
from sirwave.fitting.objective import Values
from sirwave.fitting.observation import Channel, Observation
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.tasks import Outcome, Task, error_of, failure
from sirwave.problem.delay import Delay
from sirwave.problem.outputs import FlowRate, FlowTotal, Reported
from sirwave.problem.problem import Problem, Timing
from sirwave.results.in_memory import run_in_memory
from sirwave.scenario.building.problems import build_problem
from sirwave.scenario.checking.on_grid import check_fields, check_signs
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.choosing.seed import choose_initial
from sirwave.scenario.scenario import Scenario
from sirwave.solver.cost import check_cost
from sirwave.solver.driver import solve
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.observers.tallies import Tallies
from sirwave.solver.steppers.methods import stepper_for
from sirwave.space.space import WellMixed

_FEWEST_STEPS, _PATIENCE = 2000, 6
"""A trial is given up after this many steps, or this many times those of the first."""
_RUNS_PER_TASK = 8


class _Impatient(Observer):
    def __init__(self, most: float) -> None:
        self._most, self.steps = most, 0

    def see(self, moment: Moment) -> None:
        self.steps += 1
        if self.steps > self._most:
            raise RunError("The model needs too many steps at these values.")


def problem_at(scenario: Scenario, values: Values) -> Problem:
    scenario = scenario.with_values(of_the_scenario(values))
    if scenario.spec.domain:
        return sketch(scenario).problem
    # Little of a plan is needed, and making one would take a third of the time.
    problem = build_problem(scenario, WellMixed(), {})
    check_fields(scenario, problem.start)
    check_signs(scenario, problem)
    if seed := choose_initial(scenario, problem):
        problem = build_problem(scenario.with_values(seed), WellMixed(), {})
    accuracy = replace(problem.method.accuracy, tolerance=100 * problem.method.accuracy.tolerance)
    return replace(problem, method=replace(problem.method, accuracy=accuracy))


@dataclass
class SingleRuns:
    scenario: Scenario
    most_steps: float = np.inf

    def expected(self, values: Values, observation: Observation) -> Array:
        """Return the expected counts, before any scale of reporting."""
        problem = problem_at(self.scenario, values)
        delays = [Delay(*each.delay(problem)) for each in observation.channels]
        times = observation.times(values[LAG], delays)
        problem = replace(problem, timing=Timing(times[-1], problem.method.dt or times[-1]))
        check_cost(problem)
        counter = _Impatient(self.most_steps)
        tallies_of = _in_space if problem.space.spatial else _well_mixed
        tallies = tallies_of(problem, observation, times, counter)
        if self.most_steps == np.inf:
            self.most_steps = max(_PATIENCE * counter.steps, _FEWEST_STEPS)
        return observation.expected(tallies[None], values[LAG], delays)[0]

    def each(
        self, trials: Sequence[Values], observation: Observation
    ) -> list[Array | SirwaveError]:
        found: list[Array | SirwaveError] = []
        for values in trials:
            try:
                found.append(self.expected(values, observation))
            except SirwaveError as error:
                found.append(error)
        return found

    def on_all_cores(
        self, trials: Sequence[Values], observation: Observation, evaluator: Evaluator
    ) -> list[Array | SirwaveError]:
        if self.most_steps == np.inf or len(trials) < 2:
            first = self.each(trials[:1], observation)
            return first + (
                self.on_all_cores(trials[1:], observation, evaluator) if trials[1:] else []
            )
        size = min(_RUNS_PER_TASK, len(trials) // 2)
        chunks = [trials[first : first + size] for first in range(0, len(trials), size)]
        works = (_SomeRuns(chunk, observation, self.most_steps) for chunk in chunks)
        tasks = {n: evaluator.pack(self.scenario, work) for n, work in enumerate(works)}
        outcomes = dict(evaluator.outcomes(tasks, brief=True))
        if lost := next((each for each in outcomes.values() if "runs" not in each), None):
            raise RunError(f"A run was lost ({lost['error']}). Try --jobs 1.")
        runs = (run for number in tasks for run in outcomes[number]["runs"])
        return [error_of(run) if isinstance(run, dict) else run for run in runs]


@dataclass(frozen=True)
class _SomeRuns:
    trials: Sequence[Values]
    observation: Observation
    most_steps: float

    def __call__(self, task: Task, threads: int) -> Outcome:
        found = SingleRuns(task.scenario(), self.most_steps).each(self.trials, self.observation)
        return {"runs": [failure(e) if isinstance(e, SirwaveError) else e for e in found]}


def _well_mixed(
    problem: Problem, observation: Observation, times: Array, counter: Observer
) -> Array:
    """The totals of the flows follow from the run's history, which has every step."""
    wanted = () if stepper_for(problem).discrete else times[times > 0].tolist()
    run, found = run_in_memory(problem, 1, wanted, [counter]), []
    for channel in observation.channels:
        curve = _curve(run, channel)
        found.append(np.interp(times, curve.time, curve.values))
        if not np.isfinite(found[-1][int(0 not in observation.edges) :]).all():
            raise RunError(f"{channel.name} has no value at some of the table's times.")
    return np.array(found)[:, None]


def _curve(run: Run, channel: Channel) -> Curve:
    output = channel.output(run.problem)
    if output is None:
        return Curve(run.step_times, run.step_total(channel.compartments(run.problem)))
    if isinstance(output, Reported):
        return total_at_once(run, output)
    return curve_of(run, FlowTotal(output) if isinstance(output, FlowRate) else output)


def _in_space(problem: Problem, observation: Observation, times: Array, counter: Observer) -> Array:
    pooling, nothing = observation.pooling(problem), np.zeros(problem.space.shape)
    shares = [each.shares(problem) for each in observation.channels]
    rows = [problem.model.rows(each.compartments(problem)) for each in observation.channels]

    def of_rates(time: float, rates: Array) -> Array:
        value = problem.coefficients.value
        fields = (
            sum((value(s, time) * rates[n] for n, s in own.items()), nothing) for own in shares
        )
        return np.array([pooling @ each.ravel() for each in fields])

    def of_state(state: Array) -> Array:
        return np.array([pooling @ state[own].sum(axis=0).ravel() for own in rows])

    tallies = Tallies(times, of_rates, of_state)
    solve(problem, [counter, tallies], 1)
    return np.stack(tallies.values, axis=-1)
