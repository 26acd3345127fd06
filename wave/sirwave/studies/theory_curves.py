"""Theory along a swept key, finely enough to draw as a line."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sirwave.analysis.front_speed import predicted_front
from sirwave.analysis.predictions import closed_forms
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.scenario.checking.on_grid import check_signs
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.choosing.probe import Extents, probe
from sirwave.scenario.scenario import Scenario
from sirwave.theory.final_size import wave_final_fraction

_SAMPLES = 40
_AT_THRESHOLD = 14


def theory_curves(
    scenario: Scenario,
    point: Mapping[str, Any],
    key: str,
    values: Array,
    between: Callable[[], None] = lambda: None,
) -> dict[str, Array]:
    """Return `key` and the predicted figures, named as in a summary. NaN is no prediction.

    `between` is called before each value, and may raise to break off.
    """
    if scenario.files() or not np.ptp(values):
        return {}

    extents: Extents = {}

    def at(value: float) -> dict[str, float | None]:
        between()
        try:
            changed = scenario.with_values({**point, key: float(value)})
            if extents and not key.startswith("domain."):
                # The theory of a wave needs no grid of its own, and choosing one takes longest.
                check_signs(changed, problem := probe(changed, extents))
            else:
                problem = sketch(changed).problem
            if problem.space.has_wave:
                extents.update({axis.name: (axis.start, axis.stop) for axis in problem.space.axes})
            return _predictions(problem)
        except InputError:
            return {}

    rows = {value: at(value) for value in np.linspace(values.min(), values.max(), _SAMPLES)}
    # The speed rises like a square root from the threshold, so more samples go there.
    for low, high in zip(list(rows), list(rows)[1:], strict=False):
        if rows[low].get("grows") != rows[high].get("grows"):
            if rows[low].get("grows"):
                low, high = high, low
            for share in np.linspace(0, 1, _AT_THRESHOLD) ** 2:
                value = low + 3 * share * (high - low)
                if values.min() <= value <= values.max():
                    rows[value] = at(value)
    names = {name for row in rows.values() for name in row}
    ordered = sorted(rows)
    return {key: np.array(ordered)} | {
        name: np.array([rows[v].get(name) for v in ordered], float) for name in names
    }


def _predictions(problem: Problem) -> dict[str, float | None]:
    invasion = problem.typical.ahead
    if not problem.space.spatial:
        closed = closed_forms(problem)
        return {
            "peak.value": closed.peak if closed else None,
            "final_susceptible": closed.final_susceptible if closed else None,
            "grows": invasion.grows,
        }
    if (
        not problem.magnitudes.uniform
        or problem.schedule.intervenes
        or problem.equations.extinction_density
    ):
        return {}
    front = back = predicted_front(invasion, invasion.downstream)
    if invasion.drifts:
        back = predicted_front(invasion, -invasion.downstream)
    return {
        "wave.speed": front.speed if front else None if problem.typical.scales.speed else 0.0,
        "wave.speed_upstream": max(back.speed, 0) if back else None,
        "wave.s_end": wave_final_fraction(invasion),
        "grows": invasion.grows,
    }
