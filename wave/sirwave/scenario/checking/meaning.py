"""The checks of meaning that need no grid."""

from __future__ import annotations

import difflib
import graphlib
import math

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Value
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.definitions import expanded, in_dependency_order
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import name, number
from sirwave.model.model import Model
from sirwave.problem.outputs import TOTAL
from sirwave.scenario import names
from sirwave.scenario.checking.domain import check_domain
from sirwave.scenario.checking.groups import check_groups, check_per_group
from sirwave.scenario.checking.kernels import check_kernels, check_near, check_within
from sirwave.scenario.checking.links import check_links
from sirwave.scenario.checking.policies import check_policy
from sirwave.scenario.checking.reporting import check_reporting
from sirwave.scenario.kernel_tables import kernel_tables, numbers
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import MOVEMENTS, TABLES, Spec, keys_of
from sirwave.scenario.values import expression
from sirwave.solver.steppers.methods import METHODS
from sirwave.space.places.places import PLACE
from sirwave.terms.among_places import AWAY, TRAFFIC
from sirwave.terms.coefficients import COORDINATES, FILE

_LARGEST = 1e100


def check_meaning(spec: Spec, model: Model, dropped: set[Place], mistakes: Mistakes) -> None:
    """Note what is wrong. `dropped` holds the places already found faulty, and left out."""
    check_groups(spec, model, mistakes)
    check_links(spec, model, dropped, mistakes)
    unknown = _check_parameters(spec, model, dropped, mistakes)
    for key in spec.initial:
        names.compartment(key, names.splitting(spec, model).names, ("initial", key), mistakes)
    _check_movements(spec, model, mistakes)
    check_kernels(spec, model, dropped, mistakes)
    _check_expressions(spec, model, unknown, dropped, mistakes)
    check_domain(spec, dropped, mistakes)
    _check_events(spec, model, dropped, mistakes)
    method = spec.solver.method
    if METHODS[method].discrete and not spec.solver.dt and ("solver", "dt") not in dropped:
        mistakes.add(("solver", "method"), f': "{method}" needs a step. Add dt to [solver].')


def _check_movements(spec: Spec, model: Model, mistakes: Mistakes) -> None:
    for kind in MOVEMENTS:
        for key, entry in getattr(spec, kind.table).items():
            names.compartment(key, model.compartments, (kind.table, key), mistakes)
            if spec.domain and (mistake := kind.mistake(entry, spec.space)):
                mistakes.add((kind.table, key), mistake)
    for index, intervention in enumerate(spec.interventions):
        for key, value in intervention.set.items():
            place = ("interventions", index, "set", key)
            # One component at a time is in order, and so is 0 for all of them.
            whole = not key[-1:].isdigit() or "." not in key
            changed = names.movement_at(spec, model, place) if whole and value != 0 else None
            if changed and spec.domain and (mistake := changed.mistake(value, spec.space)):
                mistakes.add(place, mistake)


def check_value(spec: Spec, model: Model, place: Place, value: Value, mistakes: Mistakes) -> None:
    """Note a number, or a field, that the quantity at `place` cannot take."""
    low, high = float(np.min(value)), float(np.max(value))
    verb = "is" if np.ndim(value) == 0 else "becomes"
    word = next(part for part in reversed(place) if isinstance(part, str))
    in_catalogue = spec.model.name and any(word in flow.rate.names for flow in model.flows)
    rate = word == "R0" or names.is_r0(spec, model, word) or in_catalogue
    movement = names.movement_at(spec, model, place)
    rate = rate or names.key_at(spec, model, place).startswith(
        ("contact.", "jumps.", "groups.", "migration.")
    )
    signed = (
        (place[0] == "parameters" and not rate)
        or (movement.vector if movement else place[2:3] == ("set",) and not rate)
        or place[:2] == ("model", "flows")
        or place[0] == "outputs"
        or (place[0] == "outbreaks" and place[-1] in COORDINATES)
    )
    if not (math.isfinite(low) and math.isfinite(high)):
        mistakes.add(
            place, f"{verb} {high if math.isfinite(low) else low}; it must be a finite number."
        )
    elif max(high, -low) > _LARGEST:
        mistakes.add(place, f"{verb} {max(high, -low):g}; the limit is {_LARGEST:g}.")
    elif low < 0 and not signed:
        mistakes.add(place, f"{verb} {low:g}; it must not be negative.")
    elif high > 1 and (
        place[2:] in (("move", "fraction"), ("move", "efficacy")) or place == ("contact", "away")
    ):
        mistakes.add(place, f"{verb} {high:g}; it must lie between 0 and 1.")


def _check_parameters(
    spec: Spec, model: Model, dropped: set[Place], mistakes: Mistakes
) -> set[str]:
    """Return the parameters that lack a value, each of which has been reported."""
    entry = CATALOGUE.get(spec.model.name)
    optional = entry.optional if entry else set()
    built_in = {"t", "pi", *spec.space.coordinates}
    needed = {word for word in model.names - built_in if not word.startswith(FILE)}
    missing = needed - {*spec.parameters} - optional
    used = names.used_names(spec, model)
    if r0 := names.r0_key(spec, model):
        missing.discard("beta")
        beta = spec.parameters.get("beta", [])
        if not (isinstance(beta, list) or expression(beta).names):
            mistakes.add(("parameters", r0), "and beta are both given. Keep one.")
        for other in {*names.R0_KEYS} & {*spec.parameters} - {r0, *used}:
            mistakes.add(("parameters", other), f"and {r0} are both given. Keep one.")
    faulty = {str(place[1]) for place in dropped if place[0] == "parameters" and len(place) > 1}
    explained = faulty | ({"beta"} if faulty & {*names.R0_KEYS} else set())
    used |= {*names.R0_KEYS} if "beta" in needed else set()
    owner = f'"{spec.model.name}"' if entry else "this model"
    axes = () if spec.space.named else spec.space.axis_names
    for key in spec.parameters:
        if key in model.compartments:
            mistakes.add(("parameters", key), f"is a compartment. Did you mean initial.{key}?")
        elif key in ("t", *axes):
            mistakes.add(("parameters", key), "is the name of a coordinate.")
        elif key not in used and (not dropped or difflib.get_close_matches(key, missing)):
            choices = sorted(needed | used & {*names.R0_KEYS, *spec.parameters})
            close = difflib.get_close_matches(key, missing) or difflib.get_close_matches(
                key, choices
            )
            explained |= {*close[:1], *(["beta"] if {*close[:1]} & {*names.R0_KEYS} else [])}
            advice = _home_of(key, model) or suggest(key, close[:1] or choices)
            mistakes.add(("parameters", key), f"is not a parameter of {owner}. {advice}")
    for key in sorted(missing - explained):
        also = " (or R0)" if key == "beta" else ""
        mistakes.add(("parameters", key), f"is missing: {owner} needs it{also}.")
    return missing | faulty


def _home_of(key: str, model: Model) -> str:
    """Say where a key that is no parameter belongs."""
    homes = [
        f"{table}.{key}"
        for table in TABLES
        if table in ("domain", "time", "solver", "contact", "individuals") and key in keys_of(table)
    ]
    for kind in MOVEMENTS:
        spellings = {f"{kind.symbol}_{name}": name for name in model.compartments}
        spellings |= dict.fromkeys([kind.symbol, kind.table], model.roles.reported[0])
        homes += [f"{kind.table}.{spellings[key]}"] if key in spellings else []
    homes += ["individuals.per_unit"] if key == "individuals" else []
    return f"Did you mean {homes[0]}?" if homes else ""


def _check_expressions(
    spec: Spec, model: Model, unknown: set[str], dropped: set[Place], mistakes: Mistakes
) -> None:
    definitions = names.definitions(spec, model)
    try:
        meanings = expanded({"pi": number(math.pi)} | definitions)
        initial = {key: expression(value) for key, value in spec.initial.items()}
        in_dependency_order({key: e.substitute(meanings) for key, e in initial.items()})
    except graphlib.CycleError as error:
        loop = error.args[1]
        table = "parameters" if loop[0] in definitions else "initial"
        mistakes.fail((table, loop[0]), f"depends on itself: {' -> '.join(loop)}.")
    except InputError as error:
        mistakes.fail(("parameters",), f": {error}")
    coordinates = COORDINATES if any(p[0] == "domain" for p in dropped) else spec.space.coordinates
    parameters = {"pi", *definitions, *unknown, *(model.names - {"t", *COORDINATES})}
    check_near(spec, model, meanings, dropped, mistakes)
    check_within(spec, model, meanings, mistakes)
    meanings |= {key: e for key, e in names.local_total(spec, model).items() if key == "share"}
    parameters |= meanings.keys()
    check_per_group(spec, model, meanings, mistakes)
    check_reporting(spec, model, mistakes)
    outputs = {key: e.substitute(meanings) for key, e in names.formula_outputs(spec).items()}
    parts = set(names.splitting(spec, model).names)
    for place, expr in names.quantities(spec):
        allowed, key = _allowed(place, model, coordinates), names.key_at(spec, model, place)
        if place == ("parameters", "basic_R0") and names.is_r0(spec, model, "basic_R0"):
            allowed = _allowed(("parameters", "R0"), model, coordinates)
        if (place[0] == "outputs" and len(place) == 2) or _is_a_condition(place):
            allowed |= parts
        if _is_a_condition(place):
            flows = names.flow_outputs(spec, model)
            others = {*spec.outputs, *(key + TOTAL for key in flows)} - {
                *outputs,
                *flows,
                *parameters,
            }
            if word := min(expr.names & others, default=None):
                mistakes.add(
                    place,
                    f"cannot use {word}: a condition is on the compartments and the rates of "
                    "flows, and not on running totals, reports or R(t).",
                )
            is_local = place[0] == "interventions" and spec.interventions[int(place[1])].each
            allowed |= {*flows, *(coordinates if is_local else ())}
            expr = expr.substitute(outputs)
        shapes_a_kernel = key.startswith(("contact.", "jumps.")) and not key.endswith(".rate")
        if shapes_a_kernel:
            own = numbers(kernel_tables(spec)[place[:-1]]) if place[-1] == "kernel" else None
            expr = expr.substitute(dict.fromkeys(["d", *own] if own is not None else [], name("t")))
            allowed = {"t"}
        strangers = {w for w in expr.names - parameters - allowed if not w.startswith(FILE)}
        full = expr.substitute(meanings)
        variables = ("t", *coordinates, *model.compartments)
        varying = {w for w in full.names if w in variables or w.startswith(FILE)} - allowed
        varying = {
            w
            for w in varying
            if not (w.startswith(FILE) and coordinates and coordinates[0] in allowed)
        }
        if shapes_a_kernel and (varying or strangers & {*coordinates}):
            mistakes.add(
                place,
                "must be the same everywhere. For a place with less contact or fewer jumps, vary "
                "beta or the rate instead.",
            )
        elif strangers and place[:2] != ("model", "flows"):
            word = min(strangers)
            if word in COORDINATES and not spec.domain:
                mistakes.add(place, f"cannot use {word} without a [domain].")
            elif word in (*COORDINATES, "t", "N", *model.compartments):
                mistakes.add(place, f"cannot use {word} here.")
            else:
                mistakes.add(
                    place,
                    f"uses {word}, which is not defined. "
                    f"{suggest(word, sorted(parameters | allowed))}",
                )
        elif varying:
            mistakes.add(place, f"cannot depend on {min(varying).removeprefix(FILE)} here.")
        elif not full.names:
            check_value(spec, model, place, evaluate(full), mistakes)


def _is_a_condition(place: Place) -> bool:
    return place[0] == "time" or (place[0] == "interventions" and place[2] in ("when", "until"))


def _allowed(place: Place, model: Model, coordinates: tuple[str, ...]) -> set[str]:
    """List the names besides parameters that the expression at `place` may use."""
    if _is_a_condition(place):
        return {"t", "N", *model.compartments}
    if place[0] == "outputs" and len(place) > 2:
        return {"t", *coordinates} if place[2] == "share" else set()
    if place[0] == "outputs":
        return {"t", "N", *coordinates, *model.compartments}
    if place[0] == "groups":
        return {"t"} if place[1] == "contacts" else set()
    if place[:2] == ("model", "flows") or (place[0] == "parameters" and place[1] != "R0"):
        return {"t", "N", *coordinates, *model.compartments}
    if place[0] == "diffusion":
        return {"t", "N", *coordinates, *model.compartments}
    if place[0] == "initial":
        return {"t", *coordinates, *model.compartments}
    if place[0] == "outbreaks" or (
        place[0] == "interventions"
        and (
            place[2] in ("start", "end", "at", "radius", "delay", "duration", "capacity")
            or place[2:] == ("move", "doses")
        )
    ):
        return set()
    return {*coordinates} if place[0] in ("domain", "regions") else {"t", *coordinates}


def _check_events(spec: Spec, model: Model, dropped: set[Place], mistakes: Mistakes) -> None:
    damaged = {place[:2] for place in dropped}
    for index, entry in enumerate(spec.interventions):
        place = ("interventions", index)
        for kind in ("scale", "set"):
            for key in getattr(entry, kind):
                choices = names.changeable(spec, model)
                if key.startswith("groups.") and (entry.group or key not in choices):
                    example = ".".join((spec.group_names * 2)[:2]) or "child.adult"
                    mistakes.add(
                        (*place, kind, key),
                        f'must name one entry of the matrix, as "groups.contacts.{example}" does, '
                        "in an intervention that has no group.",
                    )
                elif key not in choices:
                    mistakes.add(
                        (*place, kind, key), f"is not a parameter. {suggest(key, choices)}"
                    )
                elif entry.group and choices[key][0].startswith("contact."):
                    mistakes.add(
                        (*place, kind, key),
                        "cannot go with group: all share "
                        f"{'the commuters' if key in (AWAY, TRAFFIC) else 'one kernel'}.",
                    )
                elif entry.where is not None and key in (AWAY, TRAFFIC):
                    mistakes.add(
                        (*place, kind, key),
                        "cannot go with where, as it holds for all places. Change beta there.",
                    )
                elif entry.where is not None and choices[key][0].endswith((".scale", ".shape")):
                    mistakes.add(
                        (*place, kind, key),
                        "cannot go with where, as a kernel is the same everywhere. "
                        "Change beta or the rate of jumps there.",
                    )
        if place in damaged:
            continue
        check_policy(spec, model, index, mistakes)
        if not (entry.scale or entry.set or entry.move):
            mistakes.add(place, "does nothing. Give it scale, set or move.")
        if entry.at is not None and entry.start is not None:
            mistakes.add((*place, "at"), "and start are both given. Keep one.")
        if entry.end is not None and not (entry.scale or entry.set or entry.reacts):
            mistakes.add((*place, "end"), "does not go with move, which happens once, at its time.")
        for key in ("when", "until"):
            if isinstance(getattr(entry, key), float):
                advice = f"For a time, write {'start' if key == 'when' else 'end'}."
                mistakes.add((*place, key), f'must be a condition, such as "I > 0.05". {advice}')
        if entry.move and entry.move.source == entry.move.to:
            mistakes.add((*place, "move"), "needs a from and a to that differ.")
    if (reacting := sum(entry.reacts for entry in spec.interventions)) > limits.TRIGGERS:
        message = f"has {reacting:,} with when or until; the limit is {limits.TRIGGERS}."
        mistakes.add(("interventions",), message)
    options = [sorted(keys) for keys in spec.space.place_keys]
    for index, outbreak in enumerate(spec.outbreaks):
        given = [
            key
            for key in ("lat", "lon", PLACE, "r", "x", "y")
            if getattr(outbreak, key) is not None
        ]
        if given not in options and not any(p[0] in ("outbreaks", "domain") for p in dropped):
            wanted = " and ".join(options[0]) or "no place, without a [domain]"
            mistakes.add(("outbreaks", index), f"takes {wanted}.")
