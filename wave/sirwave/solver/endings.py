"""The two ways in which a run ends before an end time: `stop_when`, and coming to rest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.evaluate import evaluator
from sirwave.scenario.setup import Setup
from sirwave.solver.arrival import arrival_density


class StopCondition:
    """`stop_when`, on the domain means. It fires when it turns from false to true."""

    def __init__(self, setup: Setup) -> None:
        self._names = setup.model.compartments
        self._test = evaluator(setup.terms.expand(setup.spec.time.stop_when))
        self._held = True

    def holds(self, time: float, means: Array) -> bool:
        values = {"t": np.float64(time), "N": means.sum()} | dict(
            zip(self._names, means, strict=True)
        )
        with np.errstate(all="ignore"):
            return bool(self._test(values))

    def fires(self, time: float, means: Array) -> bool:
        held, self._held = self._held, self.holds(time, means)
        return self._held and not held


def embers(setup: Setup, time: float, state: Sequence[Array] | Array) -> float:
    """Return the mean of the infected who are too few to show, but are where they can multiply.

    Beyond a barrier they start the epidemic again, long after the totals say that it is over.
    """
    infected = sum(state[row] for row in setup.model.infected_rows)
    extinction = setup.terms.value(setup.terms.expand(setup.spec.model.extinction_density or 0.0))
    few = (infected > extinction) & (infected < arrival_density(setup))
    if not np.any(few):
        return 0.0
    growth = setup.schedule.regime(time).growth_field(list(state), time)
    return setup.grid.mean(infected * few * (growth > 0))


class Rest:
    """Whether the epidemic is over, or has settled, judged once per decay time."""

    def __init__(self, setup: Setup, memory: dict[str, Any] | None) -> None:
        self._setup, self._rows = setup, setup.model.infected_rows
        self._quiet_from = setup.last_switch
        self._interval = (setup.scales.burn_out or setup.expected_duration) / 14
        self._tolerance = 1e-6 if setup.grid.axes else 1e-8
        self.memory: dict[str, Any] = memory or {"highest": 0.0, "time": None, "means": []}

    def reached(self, time: float, means: Array, state: Array) -> bool:
        memory, infected = self.memory, float(means[self._rows].sum())
        memory["highest"] = max(memory["highest"], infected)
        if time < self._quiet_from or (
            memory["time"] is not None and time < memory["time"] + self._interval
        ):
            return False
        since, before = memory["time"], np.array(memory["means"])
        memory.update(time=time, means=means.tolist())
        if since is None:
            return False
        allowed = self._tolerance * min((time - since) / self._interval, 10)
        change = infected - before[self._rows].sum()
        gone = change <= 0 and infected <= 10 * self._tolerance * memory["highest"]
        level = abs(change) <= allowed * infected
        if not ((gone or level) and np.abs(means - before).max() <= allowed * means.sum()):
            return False
        earlier = memory.get("embers", 0.0)
        memory["embers"] = embers(self._setup, time, state) if self._setup.grid.axes else 0.0
        return bool(memory["embers"] <= earlier * (1 + allowed))
