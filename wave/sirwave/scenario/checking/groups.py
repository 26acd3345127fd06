"""Whether [groups], values per group and stages make sense."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import suggest
from sirwave.base.numbers import Array
from sirwave.base.text import match_name
from sirwave.model.expression import Expr
from sirwave.model.model import Model
from sirwave.model.writing_out import differs_by_group
from sirwave.scenario import names
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.reading.flows import TAKEN
from sirwave.scenario.schema import Spec
from sirwave.scenario.values import flow_ends

_OF_EACH_GROUP = ("parameters", "diffusion", "drift", "initial", "interventions", "outputs")


def check_groups(spec: Spec, model: Model, mistakes: Mistakes) -> None:
    count = len(spec.group_names)
    for table in ("parameters", "diffusion", "initial"):
        for key, value in getattr(spec, table).items():
            if isinstance(value, list):
                _check_length((table, key), value, count, mistakes)
    for key in {"R0", names.r0_key(spec, model) or "R0"}:
        if isinstance(spec.parameters.get(key), list):
            mistakes.add(
                ("parameters", key), "is one number for all groups. Give beta as the list."
            )
    for index, entry in enumerate(spec.interventions):
        for group in entry.group or ():
            if match_name(group, spec.group_names) is None:
                advice = suggest(group, spec.group_names) or "The scenario has no [groups]."
                mistakes.add(
                    ("interventions", index, "group"), f': "{group}" is not a group. {advice}'
                )
    _check_stages(spec, model, mistakes)
    if groups := spec.groups:
        for name in (name for name, times in Counter(groups.names).items() if times > 1):
            mistakes.add(("groups", "names"), f'lists "{name}" twice.')
        for key in ("shares", "contacts"):
            if value := getattr(groups, key):
                _check_length(("groups", key), value, count, mistakes)
        for row, entries in enumerate(groups.contacts):
            _check_length(("groups", "contacts", row), entries, count, mistakes)
        if groups.contacts and not any(
            "contacts" in f.rate.ops for f in model.for_all_groups.flows
        ):
            advice = 'Write one as "beta * S * contacts(I / N)".'
            mistakes.add(("groups", "contacts"), f"has no effect, as no rate uses it. {advice}")
    _check_written_out_names(spec, model, mistakes)
    # Lists of the wrong length would confuse every later check.
    if any(isinstance(v, list) for v in spec.parameters.values()):
        mistakes.check()


def _check_length(place: Place, values: list[object], count: int, mistakes: Mistakes) -> None:
    if not count:
        mistakes.add(place, "is a list, which needs [groups]. Give one value, or name the groups.")
    elif len(values) != count:
        what = "rows" if place == ("groups", "contacts") else "values"
        mistakes.add(place, f"has {len(values)} {what} for {count} groups. Give one for each.")


def _check_stages(spec: Spec, model: Model, mistakes: Mistakes) -> None:
    staged = set()
    for key in spec.model.stages:
        place, source = ("model", "stages", key), (flow_ends(key) or [key])[0] or key
        if match_name(source, model.compartments) is None:
            mistakes.add(place, f"is not a compartment. {suggest(source, model.compartments)}")
        elif not (exits := names.stage_exits(key, model)):
            mistakes.add(
                place, "has no stay to divide into stages: no flow other than infection leaves it."
            )
        elif model.flows[exits[0]].source in staged:
            mistakes.add(place, "gives a compartment its stages twice. Keep one.")
        else:
            staged.add(model.flows[exits[0]].source)


def _check_written_out_names(spec: Spec, model: Model, mistakes: Mistakes) -> None:
    splitting, place = (
        names.splitting(spec, model),
        ("groups", "names") if spec.groups else ("model", "stages"),
    )
    count = sum(len(splitting.parts(name)) for name in model.compartments)
    if count > limits.WRITTEN_OUT:
        mistakes.fail(place, f"makes {count:,} compartments; the limit is {limits.WRITTEN_OUT:,}.")
    own = [*dict.fromkeys([*model.compartments, *spec.parameters])]
    made = [splitting.in_group(word, n) for word in own for n in range(len(splitting.groups))]
    made += [part for each in splitting.stages for part in splitting.parts(each.compartment)]
    uses = Counter([*own, *made, *spec.outputs, *TAKEN])
    if twice := next((word for word in made if uses[word] > 1), None):
        mistakes.add(place, f"makes the name {twice}, which is taken. Rename one of the two.")


def check_per_group(
    spec: Spec, model: Model, meanings: Mapping[str, Expr], mistakes: Mistakes
) -> None:
    """Note what needs a group where there is none to take."""
    r0_places = [("parameters", key) for key in ("R0", names.r0_key(spec, model))]
    for place, expr in names.quantities(spec):
        full = expr.substitute(meanings)
        in_a_rate = place[0] == "parameters" or place[:2] == ("model", "flows")
        of_all = place[-1] in (
            "when",
            "until",
            "start",
            "end",
            "at",
            "scale",
            "shape",
            "kernel",
            "R0",
        )
        may_differ = in_a_rate or place[0] in (*_OF_EACH_GROUP, "jumps")
        if "contacts" in expr.ops and not spec.groups:
            mistakes.add(place, "uses contacts(), which needs [groups].")
        elif "contacts" in full.ops and not in_a_rate and place[0] != "outputs":
            mistakes.add(place, "cannot use contacts(), which is for the rates of flows.")
        elif differs_by_group(full) and (
            not may_differ or (of_all and place[-1] not in spec.parameters) or place in r0_places
        ):
            mistakes.add(
                place, "is one value for all groups, and cannot use what differs by group."
            )


def imbalance(shares: Array, contacts: Array) -> float:
    """Return by what share the contacts of a with b differ from those of b with a, in all."""
    totals = shares[:, None] * contacts
    return float(np.abs(totals - totals.T).sum() / (totals.sum() or 1))


def notes_on_groups(spec: Spec, model: Model, shares: Array, contacts: Array) -> Iterator[str]:
    """`model` is as it is written."""
    flows = model.spelled_out.flows
    if spec.groups and spec.groups.contacts:
        given, turned = imbalance(shares, contacts), imbalance(shares, contacts.T)
        if given > 1e-9 and turned <= given / 2:
            yield (
                f"The contacts of a with b and of b with a differ by {given:.0%}, and in the "
                f"transpose of the matrix by {turned:.0%}. Is it the wrong way round? Row a should "
                "hold the contacts that one member of a has with each group."
            )
    if len(spec.group_names) > 1:
        if not (model.group_flows or any("contacts" in flow.rate.ops for flow in flows)):
            yield 'The groups never meet, as no rate uses contacts(), as in "contacts(I / N)".'
        for flow, written in zip(flows, model.flows, strict=True):
            is_fixed = flow.rate.names.isdisjoint(model.compartments) and not differs_by_group(
                flow.rate
            )
            if is_fixed and not any(
                isinstance(spec.parameters.get(w), list) for w in flow.rate.names
            ):
                yield f'Each group gets the whole rate {written.rate}. To share it, add "* share".'
