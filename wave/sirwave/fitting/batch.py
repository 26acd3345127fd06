"""Many runs side by side, as rows that do not interact: for a sampler, and for a filter.

Building a problem takes longer than a small run. So it is built once, with each free key at a
number that nothing else has. Those marks are then replaced by arrays with a value for each run. A
state has the axes (compartment, run, place); well mixed, there is one place.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirwave.base.errors import RunError, SirwaveError
from sirwave.base.numbers import Array, Value
from sirwave.fitting.free_keys import FreeKey
from sirwave.fitting.objective import Values
from sirwave.fitting.observation import Observation
from sirwave.fitting.single_runs import problem_at
from sirwave.model.definitions import in_dependency_order
from sirwave.model.evaluate import evaluator
from sirwave.model.expression import Expr, name, number, part_mapper
from sirwave.model.kinetics import Kinetics, guarded
from sirwave.model.model import Model
from sirwave.problem.delay import Delay
from sirwave.problem.problem import Problem
from sirwave.scenario.scenario import Scenario
from sirwave.solver.steppers.stepper import just_inside
from sirwave.terms.contact import Contact
from sirwave.terms.term import Movement

_R0_PER_BETA = "#r0_per_beta"
_TOLERANCE, _MOST_EVALUATIONS = 1e-5, 200_000


def unsupported(problem: Problem) -> str | None:
    """Name what a batch cannot do, if the problem has it."""
    rates = [flow.rate for flow in problem.model.spelled_out.flows]
    found = {
        "a grid": bool(problem.space.axes),
        "interventions that react": bool(problem.schedule.policies),
        "an extinction density": bool(problem.equations.extinction_density),
        "within()": any("within" in rate.ops for rate in rates),
    }
    return next((what for what, has in found.items() if has), None)


def _variable(key: FreeKey) -> str:
    return f"#free {key.key}"


@dataclass(frozen=True)
class _Terms:
    """The terms that act between two switches."""

    model: Model
    steady: dict[str, Expr]
    """The parts of its rates that depend neither on the time nor on the state."""
    averaged: dict[str, Expr]
    """The X of each near(X)."""
    contact: Contact | None
    movements: tuple[Movement, ...]


class Batch:
    def __init__(
        self, scenario: Scenario, keys: Sequence[FreeKey], centre: Values, observation: Observation
    ) -> None:
        """The `keys` will differ by run. `centre` has typical values for those and any others."""
        self.keys, self.observation, self._scenario = list(keys), observation, scenario
        self._centre = dict(centre)
        for turn, key in enumerate(keys, 1):
            self._centre[key.key] += turn * math.pi * 1e-10 * (key.unit or centre[key.key])
        self.problem = problem_at(scenario, self._centre)
        self._marks = {number(self._centre[key.key]): name(_variable(key)) for key in keys}
        if self._r0_slopes.any():
            self._marks[number(self.problem.labels.r0_per_beta or 0)] = name(_R0_PER_BETA)
        self.marked = part_mapper(lambda part: part.op == "number", lambda e: self._marks.get(e, e))
        self._terms: dict[object, _Terms] = {}

    @cached_property
    def _r0_slopes(self) -> Array:
        """Where R0 sets beta, their ratio is taken as a power law in the keys, as it mostly is."""
        if not (here := self.problem.labels.r0_per_beta):
            return np.zeros(len(self.keys))
        others = [problem_at(self._scenario, self.moved(key, 0.01)) for key in self.keys]
        ratios = np.array([each.labels.r0_per_beta for each in others]) / here
        steps = [key.variable(self.moved(key, 0.01)[key.key]) - self._at(key) for key in self.keys]
        return np.where(np.abs(ratios - 1) < 1e-7, 0, np.log(ratios) / steps)

    def _at(self, key: FreeKey) -> float:
        return key.variable(self._centre[key.key])

    def moved(self, key: FreeKey, step: float) -> dict[str, float]:
        """Return the centre with one key a little changed, within its bounds."""
        ahead = key.value(self._at(key) + step)
        return self._centre | {
            key.key: ahead if ahead < key.high else key.value(self._at(key) - step)
        }

    def can_vary(self, key: FreeKey, end: float) -> bool:
        """Whether all that a key changes is among what the marks stand for. A time is not."""
        try:
            other = Batch(self._scenario, self.keys, self.moved(key, 0.03), self.observation)
        except SirwaveError:
            return False
        return other._parts(end) == self._parts(end)

    def _parts(self, end: float) -> list[object]:
        problem, marked = self.problem, self.marked
        switches, schedule = [0.0, *problem.switches(end)], problem.schedule
        found: list[object] = [switches, *map(marked, problem.start.values.values())]
        found += [
            (each.time, each.place, marked(number(each.cases))) for each in schedule.outbreaks
        ]
        for move in schedule.moves:
            found += [
                move.fraction,
                move.efficacy,
                move.where,
                move.doses and str(move.doses.amounts),
            ]
        for terms in map(self.terms, switches):
            found += [terms.model.flows, terms.steady, [each.values for each in terms.movements]]
            found += map(marked, terms.contact.values if terms.contact else ())
        return [*found, self.shares, self.delays]

    @cached_property
    def shares(self) -> list[dict[int, Expr]]:
        each = (channel.shares(self.problem) for channel in self.observation.channels)
        return [{flow: self.marked(share) for flow, share in own.items()} for own in each]

    @cached_property
    def delays(self) -> list[list[Expr]]:
        each = (channel.delay(self.problem) for channel in self.observation.channels)
        return [[self.marked(number(value)) for value in own] for own in each]

    def is_in_a_delay(self, key: FreeKey) -> bool:
        return any(_variable(key) in each.names for own in self.delays for each in own)

    @cached_property
    def rows(self) -> list[list[int]]:
        model, channels = self.problem.model, self.observation.channels
        return [model.rows(each.compartments(self.problem)) for each in channels]

    @cached_property
    def pooling(self) -> Array:
        return self.observation.pooling(self.problem)

    def terms(self, start: float) -> _Terms:
        if (changes := self.problem.schedule.changes_at(start)) not in self._terms:
            self._terms[changes] = self._terms_from(start)
        return self._terms[changes]

    def _terms_from(self, start: float) -> _Terms:
        problem, dynamics = self.problem, self.problem.dynamics(start)
        definitions = problem.equations.definitions_under(problem.schedule.changes_at(start))
        expand = replace(problem.coefficients, definitions=definitions).expand
        model = problem.model.with_rates([self.marked(expand(f.rate)) for f in problem.model.flows])
        changing, steady = {"t", *model.compartments}, dict[Expr, str]()

        def slot(part: Expr) -> Expr:
            return name(steady.setdefault(part, f"#s{len(steady)}")) if part.names else part

        slotted = part_mapper(lambda e: e.names.isdisjoint(changing) and "near" not in e.ops, slot)
        model = model.with_rates([slotted(flow.rate) for flow in model.flows])
        nodes = {node: f"#n{n}" for n, node in enumerate(model.averaged) if dynamics.contact}
        return _Terms(
            model.with_averages(lambda node: name(nodes[node]) if nodes else node.args[0]),
            {word: part for part, word in steady.items()},
            {word: node.args[0] for node, word in nodes.items()},
            dynamics.contact,
            dynamics.movements,
        )

    def at(self, values: Mapping[str, Array], count: int) -> Runs:
        """Each key's values have the shape (run, 1), or (run, place)."""
        known = {_variable(key): values[key.key] for key in self.keys}
        steps = (key.variables(values[key.key]) - self._at(key) for key in self.keys)
        change = sum(slope * step for slope, step in zip(self._r0_slopes, steps, strict=True))
        known[_R0_PER_BETA] = (self.problem.labels.r0_per_beta or 1.0) * np.exp(change)
        return Runs(self, known, count)

    def with_numbers(self, contact: Contact, values: Mapping[str, float]) -> Contact:
        numbers = {key: number(value) for key, value in values.items()}
        definitions = {
            key: self.marked(each).substitute(numbers) if key.startswith("contact.") else each
            for key, each in contact.coefficients.meanings.items()
        }
        return replace(contact, coefficients=replace(contact.coefficients, definitions=definitions))


class Runs:
    """A batch, with the values of each of its runs."""

    def __init__(self, batch: Batch, known: Mapping[str, Array], count: int) -> None:
        self._batch, self._known, self._problem = batch, known, batch.problem
        self.shape = count, self._problem.space.cells
        self._periods: dict[int, Period] = {}

    def value(
        self, expr: Expr, time: float = 0.0, others: Mapping[str, Value] | None = None
    ) -> Value:
        return self._problem.coefficients.value(expr, time, known={**self._known, **(others or {})})

    def start(self) -> Array:
        given, fields = self._problem.start.values, dict[str, Value]()
        for key in in_dependency_order(given):
            fields[key] = self.value(self._batch.marked(given[key]), others=fields)
        rows = (fields[each] for each in self._problem.model.compartments)
        state = np.array([np.broadcast_to(row, self.shape) for row in rows], float)
        self.jump(0.0, state)
        return state

    def jump(self, time: float, state: Array) -> None:
        """Carry out, in place, the outbreaks and the moves that are due."""
        problem, schedule = self._problem, self._problem.schedule
        if time not in schedule.jump_times:
            return
        cases = []
        for each in schedule.outbreaks:
            value = np.broadcast_to(self.value(self._batch.marked(number(each.cases))), self.shape)
            cases.append(value[:, (problem.space.locate(each.place) or (0,))[0]])
        are_alike = not (np.ptp(state, axis=1).any() or any(map(np.ptp, cases)))
        for run in range(1 if are_alike else self.shape[0]):
            own = state[:, run].reshape(-1, *problem.space.shape).copy()
            pairs = zip(schedule.outbreaks, cases, strict=True)
            outbreaks = tuple(replace(each, cases=float(value[run])) for each, value in pairs)
            replace(schedule, outbreaks=outbreaks).jump(
                time, problem.model, problem.coefficients, own
            )
            state[:, slice(None) if are_alike else slice(run, run + 1)] = own.reshape(
                len(own), 1, -1
            )

    def period(self, start: float) -> Period:
        if id(terms := self._batch.terms(start)) not in self._periods:
            steady = {word: self.value(part) for word, part in terms.steady.items()}
            self._periods[id(terms)] = Period(terms, steady, self._contacts(terms.contact))
        return self._periods[id(terms)]

    def _contacts(self, contact: Contact | None) -> list[tuple[Value, Contact]]:
        """Where the coupling differs by run, it is interpolated between those at a few values."""
        used = {w for e in (contact.values if contact else ()) for w in self._batch.marked(e).names}
        if contact is None or not (words := sorted(used & self._known.keys())):
            return [(1.0, contact)] if contact else []
        each = [_lagrange(self._known[word], in_logarithms=contact.has_kernel) for word in words]
        return [
            (
                math.prod(weight for _, weight in nodes),
                self._batch.with_numbers(
                    contact, {w: n for w, (n, _) in zip(words, nodes, strict=True)}
                ),
            )
            for nodes in itertools.product(*each)
        ]

    @cached_property
    def _steady_shares(self) -> dict[Expr, Value]:
        shares = {share for own in self._batch.shares for share in own.values()}
        return {share: self.value(share) for share in shares if "t" not in share.names}

    def counted(self, time: float, rates: Array) -> Array:
        """Return what is reported of each channel's flows."""
        found, steady = np.zeros((len(self._batch.shares), *self.shape)), self._steady_shares
        for channel, own in enumerate(self._batch.shares):
            for flow, share in own.items():
                found[channel] += rates[flow] * (
                    steady[share] if share in steady else self.value(share, time)
                )
        return found

    def levels(self, state: Array) -> Array:
        return np.array([state[rows].sum(axis=0) for rows in self._batch.rows])

    def pooled(self, fields: Array) -> Array:
        """Sum the last axis, of places, over each part."""
        sums = self._batch.pooling @ fields.reshape(-1, self.shape[1]).T
        return sums.T.reshape(*fields.shape[:-1], -1)

    @cached_property
    def delays(self) -> list[Delay]:
        values = ([self.value(each) for each in own] for own in self._batch.delays)
        return [
            Delay(*(np.reshape(v, (-1, 1, 1)) if np.ndim(v) else v for v in own)) for own in values
        ]

    def expected(self, lag: Value) -> Array:
        """Solve all runs as densities, and return a row of expected values for each."""
        observation, state = self._batch.observation, self.start()
        times, rows = observation.times(lag, self.delays), len(state)
        infected = state[self._problem.model.infected_rows].sum(axis=(0, 2)).min()
        smallest = _TOLERANCE * max(infected, 1e-9 * state.max()) / self.shape[1] / 10
        state = np.concatenate([state, np.zeros((len(observation.channels), *self.shape))])
        tallies = [self.pooled(self.levels(state))]
        for start, end in itertools.pairwise(
            np.unique([0, *self._problem.switches(times[-1]), times[-1]])
        ):
            wanted = times[(times > start) & (times <= end)]
            states = self._solved(state, np.unique([start, *wanted, end]), smallest)
            state = states[-1]
            self.jump(end, state[:rows])
            tallies += [self.pooled(e[rows:] + self.levels(e)) for e in states[1 : len(wanted) + 1]]
        return observation.expected(np.transpose(tallies, (2, 1, 3, 0)), lag, self.delays)

    def _solved(self, state: Array, times: Array, smallest: float) -> Array:
        from scipy.integrate import solve_ivp

        period, rows = self.period(times[0]), len(self._problem.model.compartments)
        evaluations = itertools.count()
        first, last = just_inside(times[[0, -1]], times[0], times[-1]).tolist()

        def slope(time: float, flat: Array) -> Array:
            if next(evaluations) > _MOST_EVALUATIONS:
                raise RunError("The model needs too many steps at these values.")
            time, own = min(max(time, first), last), flat.reshape(state.shape)[:rows]
            rates = period.rates(time, own)
            change = period.balance(rates) + period.migration(time, own)
            return np.concatenate([change, self.counted(time, rates)]).ravel()

        span = times[0], times[-1]
        with np.errstate(all="ignore"):
            found = solve_ivp(
                slope, span, state.ravel(), t_eval=times, rtol=_TOLERANCE, atol=smallest
            )
        if not found.success:
            raise RunError("The model cannot be solved at these values.")
        return found.y.T.reshape(-1, *state.shape)


class Period:
    """The right-hand side of all runs, between two switches."""

    def __init__(
        self, terms: _Terms, steady: Mapping[str, Value], contacts: list[tuple[Value, Contact]]
    ) -> None:
        self._terms, self._contacts = terms, contacts
        self._kinetics = Kinetics(terms.model, steady)
        self._averaged = {word: evaluator(guarded(e)) for word, e in terms.averaged.items()}

    def rates(self, time: float, state: Array) -> Array:
        state, values = np.maximum(state, 0), dict[str, Value](t=np.float64(time))
        known = self._kinetics.values | values
        known |= zip(self._terms.model.compartments, state, strict=True)
        for word, density in self._averaged.items():
            with np.errstate(all="ignore"):
                heads = density(known)
            parts = (weight * each.during(time).near(heads) for weight, each in self._contacts)
            values[word] = np.maximum(sum(parts), 0)
        return self._kinetics.with_values(values).rates(list(state))

    def balance(self, rates: Array) -> Array:
        change = self._terms.model.stoichiometry @ rates.reshape(len(rates), -1)
        return change.reshape(-1, *rates.shape[1:])

    def migration(self, time: float, state: Array) -> Value:
        if not self._terms.movements:
            return 0.0
        change = np.zeros(state.shape)
        for movement in self._terms.movements:
            movement.add_change(time, state, change)
        return change


def _lagrange(values: Array, *, in_logarithms: bool) -> list[tuple[float, Value]]:
    """Return Chebyshev's nodes over the range of some values, each with its weight in each value.

    Commuting is all but a parabola in its keys. A kernel is smooth in the logarithm of its scale.
    """
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return [(float(values.flat[0]), 1.0)]
    count, x = (5, np.log(values)) if in_logarithms and values.min() > 0 else (3, values)
    nodes = x.min() + np.ptp(x) * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    return [
        (
            float(node if x is values else np.exp(node)),
            math.prod((x - other) / (node - other) for other in nodes if other != node),
        )
        for node in nodes
    ]
