"""Interventions that set R0. They set beta so that R0 has that value, whatever came before."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sirwave.model.evaluate import constant, evaluate
from sirwave.model.expression import Expr, apply, name, number, time_table
from sirwave.model.splitting import in_group
from sirwave.model.writing_out import differs_by_group
from sirwave.problem.changes import Change, in_force
from sirwave.problem.problem import Problem
from sirwave.problem.switches import switch_times
from sirwave.problem.typical import TypicalPlace
from sirwave.scenario import names
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.theory.r0_and_speed import Invasion

_WITHOUT_AN_END = 1000
"""With no end time, switches are looked for over so many times the model's time scale."""
_AS_SET = 1e-3


def invasion_for(typical: TypicalPlace, key: str) -> Invasion:
    """Return the theory of the population that R0 or basic_R0 speaks of."""
    return typical.all_susceptible if key == "basic_R0" else typical.invasion


def _r0(typical: TypicalPlace, key: str, changes: Sequence[Change], time: float) -> float:
    dynamics, state = typical.equations.dynamics(changes), invasion_for(typical, key).state
    # Just after a switch, as `t > 20` is still false at 20.
    return dynamics.invasion(state, typical.size, time * (1 + 1e-12)).r0 or 0.0


def beta_per_r0(
    written: ExpandedModel,
    typical: TypicalPlace,
    change: Change,
    earlier: Sequence[Change],
    with_beta: Callable[[Expr], list[Change]],
) -> Expr | None:
    """Return the beta that makes R0 equal to 1, under the `earlier` changes of other parameters.

    It keeps how beta differs between places and groups, but no longer changes with the time by
    itself. `with_beta` gives the changes that set beta in every group.
    """
    beta = written.given.expand(name("beta"))
    times = _times_of_change(written, typical, change, earlier)
    for pattern in (_frozen(beta, change.start), _frozen(beta, 0.0), number(1)):
        r0s = [
            _r0(typical, change.key, [*in_force(earlier, time), *with_beta(pattern)], time)
            for time in times
        ]
        if all(r0s):
            is_constant = len({*r0s}) == 1
            table = time_table("steps", zip([0.0, *times[1:]], r0s, strict=True))
            return apply("/", pattern, number(r0s[0]) if is_constant else table)
    return None


def _frozen(expr: Expr, time: float) -> Expr:
    return expr.map_parts(
        lambda part: part.names == {"t"} and not differs_by_group(part),
        lambda part: number(float(evaluate(part, {"t": time * (1 + 1e-12)}))),
    )


def _times_of_change(
    written: ExpandedModel, typical: TypicalPlace, change: Change, earlier: Sequence[Change]
) -> list[float]:
    """List its start, and the later times at which a parameter other than beta jumps."""
    given = written.given
    without_beta = replace(given, definitions={**given.definitions, "beta": number(1)})
    model = written.scenario.model
    exprs = [without_beta.expand(flow.rate) for flow in (*model.flows, *model.group_flows)]
    exprs += [expr for key, expr in given.meanings.items() if key.startswith("groups.")]
    end = written.scenario.spec.time.end or (
        change.start + _WITHOUT_AN_END / (typical.magnitudes.fastest_flow or 1.0)
    )
    times = switch_times([*exprs, *(each.value for each in earlier)], end)
    times |= {time for each in earlier for time in (each.start, each.end)}
    return [change.start, *sorted(time for time in times if change.start < time < change.end)]


def notes_on_r0_changes(written: ExpandedModel, problem: Problem) -> Iterator[str]:
    """Say where the typical place's R0 is not what an intervention makes it out to be."""
    spec, typical, schedule = written.scenario.spec, problem.typical, problem.schedule
    for index, entry in enumerate(spec.interventions):
        keys = [
            k for k in (*entry.set, *entry.scale) if names.is_r0(spec, written.scenario.model, k)
        ]
        if not keys:
            continue
        key, start = keys[0], written.given.constant(written.read(entry.begins))
        if not _is_in_proportion(typical, key):
            yield (
                f"Intervention #{index + 1} changes {key} by changing beta in proportion. In this "
                f"model {key} is not in proportion to beta, so it gets another value. Add the "
                'output "Rt" to see which, or change beta itself.'
            )
            continue
        wanted = written.expanded(entry.set.get(key, "t"))
        if (
            entry.is_local
            or wanted.names
            or differs_by_group(wanted)
            or entry.where
            or entry.group
            or entry.scale
        ):
            continue
        own = [change for change in schedule.possible_changes if change.entry == index]
        changes = sorted([*schedule.changes_at(start), *own], key=lambda change: change.entry)
        end = min([c.end for c in changes] + [t for t in problem.periods if t > start] + [math.inf])
        for time in np.linspace(
            start, max(min(end, problem.horizon.expected), start), 8, endpoint=False
        ):
            found = _r0(typical, key, changes, time)
            if not math.isclose(found, constant(wanted), rel_tol=_AS_SET):
                yield (
                    f"Intervention #{index + 1} sets {key} to {constant(wanted):g}, but it is "
                    f"{found:.3g} at t = {time:.4g}: an intervention further down in the file acts "
                    "on top of it, or a rate other than beta goes on changing."
                )
                break


def _is_in_proportion(typical: TypicalPlace, key: str) -> bool:
    definitions = typical.equations.coefficients.definitions
    betas = {"beta", *(in_group("beta", group) for group in typical.equations.model.groups)}
    # A group's own beta may be defined by the common one, which must not be doubled twice.
    own = (betas - {"beta"}) & definitions.keys() or {"beta"}
    doubled = [Change(0.0, math.inf, None, "scale", each, number(2)) for each in own]
    return math.isclose(
        _r0(typical, key, doubled, 0.0), 2 * _r0(typical, key, [], 0.0), rel_tol=_AS_SET
    )
