"""Who is susceptible and who is infected at the start, where the scenario does not say."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from sirwave.base.numbers import round_up, tidy
from sirwave.model.expression import parse
from sirwave.problem.problem import Problem
from sirwave.scenario.building.problems import default_susceptibles
from sirwave.scenario.choosing.individuals import fewest_cases
from sirwave.scenario.scenario import Scenario
from sirwave.space.places.places import PLACE, as_places
from sirwave.space.space import cell_of


def choose_initial(scenario: Scenario, problem: Problem) -> dict[str, Any]:
    spec, model, grid = scenario.spec, problem.model, problem.grid
    chosen: dict[str, Any] = {
        f"initial.{name}": value for name, value in default_susceptibles(scenario, grid).items()
    }
    if spec.outbreaks or not {*model.parts(spec.initial)}.isdisjoint(model.infected):
        return chosen
    seeds = {f"initial.{name}": density for name, density in _seeded_hosts(problem).items()}
    total, fewest = sum(seeds.values()), fewest_cases(problem)
    if not grid.spatial:
        share = max(1e-6, fewest / total)
        return chosen | {key: tidy(share * density, 12) for key, density in seeds.items()}
    if grid.named:
        return chosen | {"outbreaks": [_first_outbreak(problem)]}
    if grid.populated:
        people = problem.initial_state().sum(axis=0) * grid.volume
        best = people
        if (
            spec.domain
            and not spec.domain.population
            and grid.is_uniform(people * grid.inverse_volume)
        ):
            from scipy.ndimage import distance_transform_edt

            # In an evenly filled outline, it starts as far from the edge as can be.
            best = distance_transform_edt(np.pad(people > 0, 1))[1:-1, 1:-1]
        place = grid.place(cell_of(best.argmax(), grid.shape))
        cases = max(tidy(min(10, 0.01 * people.max()), 2), fewest)
        return chosen | {
            "outbreaks": [{k: round(v, 5) for k, v in place.items()} | {"cases": cases}]
        }
    # Near the threshold the wave is low, and a taller seed would take long to die away.
    r0 = problem.typical.invasion.r0 or 0.0
    height = 0.01 * (min(1.0, 4 * (1 - 1 / r0) ** 2) if r0 > 1 else 1.0)
    width = max(axis.length for axis in grid.axes) / 20
    if problem.typical.scales.steepness:
        width = min(width, math.sqrt(2) / problem.typical.scales.steepness)
    width = max(width, grid.spacing)
    centre = {axis.name: min(max(0.0, axis.start), axis.stop) for axis in reversed(grid.axes)}
    if grid.mask is not None and not grid.mask[grid.locate(centre)]:
        centre = grid.place(
            cell_of(np.argmin(grid.inside(grid.distance(centre), np.inf)), grid.shape)
        )
    for axis, (wall, _) in zip(grid.axes, grid.walls, strict=True):
        if wall in ("absorbing", "periodic") and not axis.start < 0 < axis.stop:
            centre[axis.name] = (axis.start + axis.stop) / 2
    squares = [f"({name} - {at:.10g})^2" if at else f"{name}^2" for name, at in centre.items()]
    distance = f"({' + '.join(squares)})" if len(squares) > 1 else squares[0]
    bump = f"exp(-{distance} / {width**2:.2g})"
    top = tidy(height * total, 2)
    if fewest:
        amount = grid.mean(problem.coefficients.value(parse(bump))) * grid.size
        top = max(top, round_up(fewest / amount))
    return chosen | {key: f"{top * part / total:.12g} * {bump}" for key, part in seeds.items()}


def _first_outbreak(problem: Problem) -> dict[str, Any]:
    """Seed the place with most susceptibles; of several alike, the one nearest to their middle."""
    places, sources = as_places(problem.space), problem.model.roles.outbreak_sources
    people = np.broadcast_to(
        problem.start.total(sources) if sources else places.population, places.shape
    )
    layout = places.layout * (places.where is not None)
    off_centre = np.linalg.norm(layout.T - np.median(layout, axis=1), axis=1).round(9)
    largest = np.flatnonzero(people == people.max()).tolist()
    best = min(largest, key=lambda each: (off_centre[each], places.names[each]))
    return {PLACE: places.names[best], "cases": first_cases_among(float(people[best]))}


def first_cases_among(people: float) -> float:
    """Return the usual seed of a place: 1% of its hosts, but from 1 to 10."""
    return min(float(np.clip(np.floor(0.01 * people), 1, 10)), people)


def _seeded_hosts(problem: Problem) -> dict[str, float]:
    """Share the hosts' density out over the first cases' compartments, as an outbreak would."""
    model, roles = problem.model, problem.model.as_written.roles
    weights: Counter[str] = Counter()
    for source in roles.outbreak_sources:
        amount, targets = (
            problem.typical.state[model.rows([source])].sum(),
            roles.first_cases(source),
        )
        weights.update(dict.fromkeys(targets, amount / len(targets)))
    weights = +weights or Counter(roles.reported)
    return {
        name: problem.magnitudes.host_density * (part / weights.total())
        for name, part in weights.items()
    }
