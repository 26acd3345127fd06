"""What stages do to a compartment that has other exits too."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.problem.equations import Equations
from sirwave.problem.problem import Problem
from sirwave.scenario import names
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.values import flow_ends
from sirwave.theory.r0_and_speed import Invasion

_NOTABLE = 0.01


def notes_on_stages(written: ExpandedModel, problem: Problem) -> Iterator[str]:
    """A stay with less spread gives the other exits more time to act, which changes the split."""
    spec, model = written.scenario.spec, written.scenario.model
    for key, count in spec.model.stages.items():
        staged = names.stage_exits(key, model)
        source = model.flows[staged[0]].source or ""
        exits = [n for n, flow in enumerate(model.flows) if flow.source == source]
        if count == 1 or len(exits) == len(staged):
            continue
        plain = _without_stages(written, problem)
        before, after = _splits(written, plain, exits, staged, count)
        same_r0 = math.isclose(plain.r0 or 0, problem.typical.invasion.r0 or 0, rel_tol=_NOTABLE)
        differs = np.abs(after - before).max() > _NOTABLE or not same_r0
        if flow_ends(key) and not differs:
            continue
        ways = [f"{source}->{model.flows[n].target or ''}" for n in exits]
        own = " and ".join(ways[exits.index(n)] for n in staged)
        note = f"The stages of {source} are those of {own}, and its other exits act on every stage."
        if differs:
            split = ", ".join(
                f"{way} takes {new:.1%} in place of {old:.1%}"
                for way, old, new in zip(ways, before, after, strict=True)
            )
            note += (
                f" At the same beta, R0 is {show(problem.typical.invasion.r0, 3)} with the stages "
                f"and {show(plain.r0, 3)} without them; {split}."
            )
        if staged != names.stage_exits(together := f"{source}->{names.ALL_EXITS}", model):
            note += f' To keep the mean stay and the split, write "{together}" = {count} in stages.'
        if not flow_ends(key):
            note += f' To choose one exit, write stages = {{ "{own}" = {count} }}.'
        yield note


def _without_stages(written: ExpandedModel, problem: Problem) -> Invasion:
    writer = replace(written.writer, splitting=replace(written.writer.splitting, stages=()))
    coefficients = replace(written.given, definitions=writer.written_definitions)
    state = problem.model.summed(problem.typical.state, writer.model.compartments)
    dynamics = Equations(writer.model, coefficients, ()).dynamics()
    return dynamics.invasion(state, problem.magnitudes.size, 0.0)


def _splits(
    written: ExpandedModel, plain: Invasion, exits: list[int], staged: tuple[int, ...], count: int
) -> tuple[Array, Array]:
    """Return the share that leaves by each exit without and with stages, in the first group."""
    groups = len(written.writer.splitting.indices)
    flows = [index * groups for index in exits]
    row = plain.model.rows([plain.model.flows[flows[0]].source or ""])
    rates = np.maximum(plain.kinetics.rate_slopes(plain.state, row)[flows, 0], 0) + 1e-300
    is_staged = np.isin(exits, staged)
    own, other = rates[is_staged].sum(), rates[~is_staged].sum()
    through = (count * own / (count * own + other)) ** count
    after = rates * np.where(is_staged, through / own, (1 - through) / other)
    return rates / rates.sum(), after
