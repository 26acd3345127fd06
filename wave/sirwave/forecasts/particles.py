"""A particle filter by blocks, which follows the counts and then runs on beyond them.

Each particle is a run of individuals. After each period, the particles of a block (a place, a
region, or everyone) are picked anew by how well they foretold its counts. Where none did, some are
set to what was counted, so that the filter cannot lose track.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array, random_key
from sirwave.fitting.batch import Batch, Runs
from sirwave.fitting.free_keys import LAG, SCALE
from sirwave.fitting.losses import Counts
from sirwave.fitting.objective import Values
from sirwave.fitting.priors import Prior
from sirwave.forecasts.beliefs import IMPORTS, LEVEL, WANDER, Beliefs, is_of_the_start
from sirwave.forecasts.individuals import Leaps
from sirwave.forecasts.layout import Layout
from sirwave.forecasts.noise import Noise
from sirwave.forecasts.scores import LEVELS
from sirwave.solver.steppers.methods import stepper_for

_PARTICLES, _MEMBERS = 50_000, (400, 5000)
"""How many all blocks have together, and the least and the most for each."""
_MEMORY = 0.85
"""The share of a change in transmission that is left after a period."""
_DOUBT_IN_THE_START = 1.0
"""The standard deviation of the logarithm of the number of first cases."""
_LOST = 2e-3
"""The chance, in each period, that a block's counts have nothing to do with what was expected."""
_LONGEST_STEP, _MOST_STEPS, _DRAWS = 0.5, 100, 8000
"""A step is at most this share of the shortest stay of the infected."""


@dataclass(frozen=True)
class Setting:
    batch: Batch
    priors: Sequence[Prior]
    """The priors of the keys that are learnt. A `SCALE` may come once for each channel."""
    fixed: Values
    noise: Noise
    per_unit: float
    seed: int


class Particles:
    def __init__(self, setting: Setting, layout: Layout) -> None:
        self._setting, self._problem = setting, setting.batch.problem
        self._blocks, self._parts = layout.blocks, layout.counts.shape[2]
        self._random = np.random.default_rng(random_key(setting.seed, "filter"))
        self.members = int(np.clip(_PARTICLES // self._problem.space.cells, *_MEMBERS))
        shape = self.members, int(self._blocks.max(initial=self._parts - 1)) + 1
        self._beliefs = Beliefs(setting.priors, *shape, self._random)
        self._wandered, self._cases = np.zeros(shape), np.zeros(shape[1])
        self._leaps = Leaps(self._problem, setting.per_unit, self._random)
        self._state = self._leaps.whole(self._runs().start())
        self._time, self.noise, self.resets = 0.0, copy.deepcopy(setting.noise), 0
        self._events: list[tuple[float, float, Array]] = []
        """The events of each step that have not all been reported, by channel, member and part."""
        self._first_cases = self._split_of_first_cases()
        if not any(is_of_the_start(prior.key) for prior in setting.priors):
            # Taken as exact, the first cases would seem to give away the reported share.
            ratios = np.exp(_DOUBT_IN_THE_START * self._random.standard_normal(shape))
            self._rescale(ratios, ratios)

    def _values(self) -> dict[str, Array]:
        pairs = zip(self._setting.priors, self._beliefs.variables, strict=False)
        return {prior.key.key: prior.key.values(each)[:, self._blocks] for prior, each in pairs}

    def _runs(self) -> Runs:
        return self._setting.batch.at(self._values(), self.members)

    @property
    def _scales(self) -> Array:
        """By channel, member and block; the first axis may have one entry for all."""
        pairs = zip(self._setting.priors, self._beliefs.variables, strict=False)
        own = [prior.key.values(each) for prior, each in pairs if prior.key.key == SCALE]
        return np.array(own or [np.full(self._wandered.shape, self._setting.fixed[SCALE])])

    @property
    def _shares(self) -> Array:
        """The share of an event that the scenario's outputs report, by member and block."""
        runs, shares = self._runs(), [e for own in self._setting.batch.shares for e in own.values()]
        mean = np.mean(
            [np.broadcast_to(runs.value(e, self._time), runs.shape) for e in dict.fromkeys(shares)]
            or [np.ones(runs.shape)],
            axis=0,
        )
        by_block = np.ones(self._wandered.shape)
        by_block[:, self._blocks] = np.maximum(mean, 1e-6)
        return by_block

    def _split_of_first_cases(self) -> Array:
        """Return each compartment's share of the cases that come from outside."""
        model, shares = self._problem.model, np.zeros(len(self._state))
        for source in model.roles.outbreak_sources:
            rows = model.rows(model.roles.first_cases(source))
            shares[rows] += self._state[model.rows([source])].sum() / len(rows)
        if not shares.any():
            shares[model.reported_rows] = 1
        return shares / shares.sum()

    def _add_infected(self, amounts: Array) -> None:
        """Add a change of the state, and take it from the susceptibles, as far as there are any."""
        rows = self._problem.model.rows(self._problem.model.roles.outbreak_sources)
        room, wanted = self._state[rows].sum(axis=0), amounts.sum(axis=0)
        if rows:
            amounts = amounts * np.where(wanted > room, room / np.maximum(wanted, 1e-300), 1)
        before, self._state = self._state.sum(axis=0), self._leaps.whole(self._state + amounts)
        if rows:
            sources = self._state[rows] + 1e-100
            gain = self._state.sum(axis=0) - before
            self._state[rows] = np.maximum(sources * (1 - gain / sources.sum(axis=0)), 0)

    def _as_cases(self, counts: Array) -> Array:
        """Return the infected who would give about these counts, by member and block."""
        heads = self._state.sum(axis=0).mean(axis=0)
        shares = heads / np.maximum(np.bincount(self._blocks, heads), 1e-300)[self._blocks]
        infected = (counts / (self._shares * self._scales.mean(axis=0)))[:, self._blocks] * shares
        return self._first_cases[:, None, None] * infected

    def _rescale(self, ratios: Array, of_reports: Array) -> None:
        """Multiply the infected, and their reports to come, by ratios for each member and block."""
        rows, change = self._problem.model.infected_rows, np.zeros(self._state.shape)
        change[rows] = self._state[rows] * (ratios[:, self._blocks] - 1)
        self._add_infected(change)
        self._events = [(a, b, each * of_reports[:, : self._parts]) for a, b, each in self._events]

    def expected(self, start: float, end: float) -> Array:
        """Run on to the end of a period, and return the counts that each particle expects in it."""
        lag, variables = self._setting.fixed[LAG], self._beliefs.variables
        start, end, runs = start - lag, end - lag, self._runs()
        while self._time < end - 1e-9 * (end - start):
            # Before the first row, and in a gap, time passes in periods as long as this one.
            stop = end - (end - start) * math.floor((end - self._time) / (end - start) - 1e-6)
            steps = np.exp(variables[WANDER]) * self._random.standard_normal(self._wandered.shape)
            self._wandered = _MEMORY * self._wandered + steps
            self._add_infected(self._as_cases(self._random.poisson(np.exp(variables[IMPORTS]))))
            self._run_to(stop, runs, np.exp(variables[LEVEL] + self._wandered)[:, self._blocks])
        found = runs.pooled(runs.levels(self._state))
        for channel, delay in enumerate(runs.delays):
            for first, last, events in self._events:
                share = delay.reported_by(end, first, last) - delay.reported_by(start, first, last)
                found[channel] += max(share, 0) * events[channel]
        longest = max(delay.longest for delay in runs.delays)
        self._events = [each for each in self._events if each[1] + longest > end]
        return found * self._scales[..., : self._parts]

    def _run_to(self, stop: float, runs: Runs, factor: Array) -> None:
        problem = self._problem
        switches = [time for time in problem.switches(stop) if self._time < time < stop]
        invasion = problem.typical.invasion
        longest = _LONGEST_STEP / max(invasion.turnover, invasion.growth_rate or 0, 1e-300)
        longest = problem.method.dt or longest if stepper_for(problem).discrete else longest
        for first, last in itertools.pairwise([self._time, *switches, stop]):
            count = min(max(math.ceil((last - first) / longest - 1e-9), 1), _MOST_STEPS)
            period = runs.period(first)
            for begin, end in itertools.pairwise(np.linspace(first, last, count + 1)):
                moved = self._leaps.step(
                    period, begin + 1e-9 * (end - begin), end - begin, self._state, factor
                )
                self._events.append(
                    (begin, end, runs.pooled(runs.counted((begin + end) / 2, moved)))
                )
            if last in problem.schedule.jump_times:
                runs.jump(last, self._state)
                self._state = self._leaps.whole(self._state)
        self._time = stop

    def learn(self, expected: Array, counts: Array) -> None:
        """Take in one period's counts, by channel and part."""
        seen = np.isfinite(counts)
        counts, blocks = np.nan_to_num(counts), self._wandered.shape[1]
        self.noise.learn(expected, counts, seen)
        chances = Counts(self.noise.draws(self._random, (self.members, 1))).log_chances(
            expected, counts[:, None]
        )
        logs = np.sum(chances * seen[:, None], axis=0)
        # Under that chance, any order of magnitude is as likely as any other.
        anything = math.log(_LOST) - np.sum((np.log1p(counts) + 2) * seen, axis=0)
        top = np.maximum(logs.max(axis=0), anything)
        weights, totals = np.exp(logs - top), counts.sum(axis=0)
        lost = (
            np.exp(anything - top)
            / (np.exp(anything - top) + weights.mean(axis=0))
            * seen.any(axis=0)
        )
        foretold = np.sum(expected * seen[:, None], axis=0)
        nearness = np.exp(-(np.log((foretold + 1) / (totals + 1)) ** 2) / 2) + 1e-300
        ancestors = np.tile(np.arange(self.members)[:, None], blocks)
        is_reset = self._random.random(weights.shape) < lost
        ancestors[:, : self._parts] = np.where(
            is_reset, self._picked(nearness), self._picked(weights + 1e-300)
        )
        self._pick(ancestors)
        foretold = np.take_along_axis(foretold, ancestors[:, : self._parts], axis=0)
        self._reset(is_reset, foretold, totals)
        self.resets += int(np.sum((lost > 0.5) & (self._cases[: self._parts] > 0)))
        self._cases[: self._parts] += totals
        scales, shares = self._scales.mean(axis=0), self._shares
        self._beliefs.jitter(np.flatnonzero((totals > 0) | (foretold.mean(axis=0) > 0.2)))
        self._beliefs.hand_on(self._cases)
        # With a smaller reported share, the same counts stand for more infected.
        ratios = scales / self._scales.mean(axis=0)
        self._rescale(ratios * shares / self._shares, ratios)

    def _picked(self, weights: Array) -> Array:
        """Resample each column systematically. A member that is picked keeps its own row."""
        edges = np.cumsum(weights, axis=0) / weights.sum(axis=0) * self.members
        copies = np.diff(
            np.floor(edges + self._random.random(weights.shape[1])).clip(0, self.members),
            axis=0,
            prepend=0,
        ).astype(int)
        ancestors = np.tile(np.arange(self.members)[:, None], weights.shape[1])
        for column, own in zip(ancestors.T, copies.T, strict=True):
            spare = np.repeat(column, (own - 1).clip(0))
            column[own == 0] = np.resize(self._random.permutation(spare), np.sum(own == 0))
        return ancestors

    def _pick(self, ancestors: Array) -> None:
        of_places, of_parts = ancestors[None, :, self._blocks], ancestors[None, :, : self._parts]
        self._state = np.take_along_axis(self._state, of_places, axis=1)
        self._wandered = np.take_along_axis(self._wandered, ancestors, axis=0)
        self._events = [(a, b, np.take_along_axis(e, of_parts, axis=1)) for a, b, e in self._events]
        self._beliefs.pick(ancestors)

    def _reset(self, chosen: Array, foretold: Array, totals: Array) -> None:
        """Give some particles as many infected as would have made the counts likely."""
        if not chosen.any():
            return
        doubt = np.exp(0.3 * self._random.standard_normal(chosen.shape))
        wanted = self._random.gamma(totals + 0.5, size=chosen.shape) * doubt
        ratios, missing = np.ones(self._wandered.shape), np.zeros(self._wandered.shape)
        has_some = foretold * 30 > wanted
        ratios[:, : self._parts] = np.where(
            chosen & has_some, wanted / np.maximum(foretold, 1e-300), 1
        )
        missing[:, : self._parts] = np.where(chosen & ~has_some, wanted - foretold, 0)
        self._rescale(ratios, ratios)
        self._add_infected(self._as_cases(missing))

    def forecast(self, periods: Sequence[tuple[float, float]]) -> Array:
        """Return quantiles by period, channel, part and level. The filter itself stays as it is."""
        other = copy.copy(self)
        other._random = np.random.default_rng(
            random_key(self._setting.seed, "ahead", round(self._time, 6))
        )
        other._leaps = Leaps(self._problem, self._setting.per_unit, other._random)
        other._state, other._events, found = self._state.copy(), list(self._events), []
        for start, end in periods:
            means = np.repeat(other.expected(start, end), math.ceil(_DRAWS / self.members), axis=1)
            counts = self.noise.counts(other._random, means)
            found.append(
                np.moveaxis(np.quantile(counts, LEVELS, axis=1, method="inverted_cdf"), 0, -1)
            )
        return np.array(found)

    def estimates(self) -> dict[str, Array]:
        """Return the 2.5%, 50% and 97.5% quantiles of each key, weighted by the blocks' cases."""
        weights = np.broadcast_to(self._cases + 1e-9, self._wandered.shape).ravel()
        levels, pairs = (
            [0.025, 0.5, 0.975],
            zip(self._setting.priors, self._beliefs.variables, strict=False),
        )
        return {
            prior.key.name: prior.key.values(
                np.quantile(each.ravel(), levels, weights=weights, method="inverted_cdf")
            )
            for prior, each in pairs
            if not is_of_the_start(prior.key)
        }
