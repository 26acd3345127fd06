"""Choosing how far a domain reaches, its walls, and the duration that it holds."""

from __future__ import annotations

import math

import numpy as np

from sirwave.analysis.landscape.repeating import RepeatingMedium, repeating_medium
from sirwave.base.numbers import Array, round_up
from sirwave.problem.accuracy import ACCURACY
from sirwave.problem.problem import Problem
from sirwave.scenario.choosing.probe import Extents, probe, seed_bounds
from sirwave.scenario.scenario import Scenario
from sirwave.space.grid import Line
from sirwave.terms.coefficients import in_space
from sirwave.theory.scales import Scales, speed_towards

_CLEARANCE = 24
"""Decay lengths between the last front and the wall."""
_PERIODS = 20
"""How many periods of a medium that repeats the front is to cross."""
_FAT_TAIL_LENGTHS = (400, 100)


def natural_duration(scenario: Scenario, scales: Scales, dimensions: int) -> float:
    """Return a time that is long enough to measure the wave and what it leaves behind."""
    if not scales.rate:
        scenario.mistakes().fail(
            ("time", "end"), "is missing, and the model has no time scale to choose it from."
        )
    if not scales.speed:
        return max(20 / scales.rate, 0.6 * scales.burn_out)
    e_foldings = ACCURACY[scenario.spec.solver.accuracy].e_foldings[dimensions - 1]
    return max(e_foldings / scales.settling, 1.1 * scales.burn_out + 35 / scales.rate)


def choose_walls(scenario: Scenario) -> dict[str, str]:
    """Let the healthy drift out of a chosen domain. Piled up, they would start a new epidemic."""
    spec = scenario.spec
    assert spec.domain is not None
    given = {"boundary", *spec.space.axis_names} & spec.domain.model_fields_set
    carried = {name for name, velocity in spec.drift.items() if velocity not in (0, [0, 0])}
    return {} if given or carried <= {*scenario.model.infected} else {"domain.boundary": "outflow"}


def choose_extents(scenario: Scenario, patience: float) -> tuple[Extents, float | None]:
    """Return the domain's extents and, if they had to be chosen, the duration that they hold."""
    domain = scenario.spec.domain
    assert domain is not None
    given = {axis: getattr(domain, axis) for axis in scenario.spec.space.axis_names}
    if all(given.values()):
        return given, None

    def around_origin(reach: float) -> Extents:
        return {
            axis: extent or ((-reach if axis != "r" else 0.0), reach)
            for axis, extent in given.items()
        }

    # Each look at the fields improves the length scale on which the next one is taken.
    unmasked = (
        scenario.with_values({"domain.mask": None}) if isinstance(domain.mask, float) else scenario
    )
    reach = 1.0 if domain.mask is None else 1000.0
    for _ in range(2):
        problem = probe(unmasked, around_origin(reach))
        end, fastest = problem.timing.end, problem.typical.fastest
        if fastest.accelerates:
            # No domain can hold such a front for long, so the run goes on until it is over.
            width = _FAT_TAIL_LENGTHS[len(given) - 1] / problem.typical.scales.steepness
            return around_origin(round_up(width)), None
        if end is None:
            natural = natural_duration(scenario, problem.typical.scales, len(given))
            end = patience * natural + problem.horizon.last_switch
        reaches = {axis: _reaches(problem, index, end) for index, axis in enumerate(given)}
        reach = max(map(max, reaches.values()))
    may_repeat = isinstance(problem.grid, Line) and any(map(in_space, problem.expressions))
    if (
        end
        and may_repeat
        and (medium := repeating_medium(probe(scenario, around_origin(3 * reach))))
    ):
        end, reaches["x"] = _over_many_periods(medium, end, reaches["x"])
        reach = max(reaches["x"])
    lopsided = any(map(in_space, problem.expressions)) or isinstance(domain.mask, str)
    one_sided = isinstance(problem.grid, Line) and problem.grid.walls[0][0] == "no-flux"
    mirrored = all(
        term.mirrors(0) for time in problem.periods for term in problem.dynamics(time).terms
    )
    if one_sided and mirrored and not lopsided and not problem.schedule.outbreaks:
        return {"x": (0.0, round_up(reach))}, end
    chosen = {}
    for axis, (low, high) in seed_bounds(probe(scenario, around_origin(3 * reach))).items():
        back, forth = reaches[axis]
        chosen[axis] = given[axis] or (
            0.0 if axis == "r" else -round_up(back - low),
            round_up(forth + high),
        )
    return chosen, end


def _over_many_periods(
    medium: RepeatingMedium, end: float, reaches: tuple[float, float]
) -> tuple[float, tuple[float, float]]:
    """Make room for the front of a medium that repeats, which the typical place knows little of."""
    fronts = [medium.spreading(sign) for sign in (-1, 1)]
    fastest = max(filter(None, fronts), key=lambda front: front.speed, default=None)
    if fastest is None or fastest.speed <= 0:
        return end, reaches
    if medium.problem.timing.end is None:
        e_foldings = medium.problem.method.accuracy.e_foldings[0]
        settling = e_foldings / fastest.settling if not medium.problem.typical.scales.speed else 0
        end = max(end, settling, _PERIODS * medium.period / fastest.speed)
    # Only a front that may be pushed needs the room that the typical place suggests.
    kept = 0 if medium.problem.typical.scales.pulled else 1
    back, forth = (
        max(kept * reach, max(front.speed, 0) * end + _CLEARANCE / front.decay) if front else reach
        for reach, front in zip(reaches, fronts, strict=True)
    )
    return end, (back, forth)


def _reaches(problem: Problem, axis: int, end: float) -> tuple[float, float]:
    """Return how far the infection may get by the end, towards an axis's low and its high side."""
    typical, scales = problem.typical, problem.typical.scales
    clearance = (
        _CLEARANCE / scales.steepness
        if scales.steepness and scales.diffusivity + scales.speed
        else 0.0
    )
    spread = 0.0 if scales.speed else 7 * math.sqrt(2 * scales.diffusivity * end)
    forwards, carried = np.eye(len(problem.grid.axes))[axis], _carried_besides(problem, axis, end)
    back, forth = (
        max(speed_towards(typical.fastest, scales, sign * forwards) * end, 0) + max(sign * carried)
        for sign in (-1, 1)
    )
    # Where the healthy drift off, the land falls empty from the upstream wall on.
    healthy = np.delete(typical.fastest.velocity, problem.model.infected_rows, 0)
    back, forth = (
        way + end * (s * healthy[:, min(axis, healthy.shape[1] - 1)]).max(initial=0)
        for way, s in ((back, 1), (forth, -1))
    )
    spread += 10 * typical.fastest.kernel_length
    room = spread + clearance or max(back, forth) / 5 or 10.0
    return back + room, forth + room


def _carried_besides(problem: Problem, axis: int, end: float) -> Array:
    """Return how much further a drift that varies may carry the infected than a typical one."""
    grid, fastest = problem.grid, problem.typical.fastest
    uneven = [
        end * (m.dispersion(pick).velocity[axis] - fastest.velocity[m.row, axis])
        for m in problem.dynamics(None).movements
        if m.vector and m.row in problem.model.infected_rows and any(map(in_space, m.values))
        for pick in (lambda v: grid.values(v).min(), lambda v: grid.values(v).max())
    ]
    return np.add.outer([0, *uneven], _carried_in_time(problem, axis, end)).ravel()


def _carried_in_time(problem: Problem, axis: int, end: float) -> Array:
    if not (problem.schedule.changes or any(m.timed for m in problem.dynamics(None).movements)):
        return np.zeros(1)
    rows, pick = problem.model.infected_rows, problem.grid.typical

    def velocity(time: float) -> float:
        movements = problem.dynamics(time).movements_during(time)
        along = (m.dispersion(pick).velocity[axis] for m in movements if m.row in rows and m.vector)
        return max(along, key=abs, default=0.0)

    steady = max(problem.typical.fastest.velocity[rows, axis], key=abs)
    times, step = np.linspace(0, end, 200, endpoint=False, retstep=True)
    return np.cumsum([0, *(velocity(time + step / 2) - steady for time in times)]) * step
