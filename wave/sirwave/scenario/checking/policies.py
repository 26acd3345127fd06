"""Whether the keys of an intervention that reacts, or that counts its doses, go together."""

from __future__ import annotations

from collections.abc import Iterator

from sirwave.model.model import Model
from sirwave.problem.policy import EACH_REGION
from sirwave.scenario import names
from sirwave.scenario.checking.reporting import check_flow
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import Intervention, Spec
from sirwave.scenario.values import flow_ends

Finding = tuple[Place, str]


def check_policy(spec: Spec, model: Model, index: int, mistakes: Mistakes) -> None:
    entry, place = spec.interventions[index], ("interventions", index)
    if ends := entry.after and flow_ends(entry.after):
        check_flow(spec, model, (*place, "after"), ends, mistakes)
    for below, message in (
        *_on_the_trigger(spec, entry),
        *_on_the_reach(spec, model, entry),
        *_on_the_move(entry),
    ):
        mistakes.add((*place, *below), message)


def _on_the_trigger(spec: Spec, entry: Intervention) -> Iterator[Finding]:
    has_conditions = entry.when is not None or entry.until is not None
    if entry.after and not spec.individuals:
        yield (
            ("after",),
            (
                "needs single events, which the deterministic model does not have. Add "
                '[individuals], or start it by a condition: each = "place" and when = "I > 0.5".'
            ),
        )
    if entry.after and has_conditions:
        yield ("after",), "does not go with when or until. To end what it starts, give a duration."
    if entry.after and entry.each == EACH_REGION:
        yield (
            ("each",),
            "does not go with after, which acts in the place of the event. Give a radius.",
        )
    if entry.each and not (has_conditions or entry.after):
        yield ("each",), 'needs a condition, as in when = "I / N > 0.02".'
    if entry.each and not spec.domain:
        yield ("each",), "needs a [domain]. Well mixed, there is only one place: leave it out."
    elif entry.each == EACH_REGION and not spec.regions:
        yield ("each",), 'is "region", but there are none. Add [regions].'
    if entry.delay is not None and not (has_conditions or entry.after):
        yield ("delay",), "is for an intervention with when or after. Give a later start instead."
    if entry.duration is not None and not (entry.after and (entry.scale or entry.set)):
        yield (
            ("duration",),
            "says how long a scale or set lasts in an intervention with after. Otherwise, give "
            "an end or until.",
        )


def _on_the_reach(spec: Spec, model: Model, entry: Intervention) -> Iterator[Finding]:
    if entry.radius is not None and not spec.domain:
        yield (
            ("radius",),
            "needs distances, and a well-mixed population has none. Add a [domain], or leave it "
            "out.",
        )
    elif entry.radius is not None and not spec.space.has_directions:
        yield ("radius",), f'does not go with "{spec.space.name}". Use geometry = "plane".'
    elif entry.radius is not None and not entry.is_local:
        yield ("radius",), 'needs a place to start from. Add each = "place", or after.'
    for kind in ("scale", "set") if entry.is_local else ():
        for key in getattr(entry, kind):
            changed = names.changeable(spec, model).get(key, [""])[0]
            if changed.startswith("contact.") or changed.endswith((".scale", ".shape")):
                yield (
                    (kind, key),
                    "holds for all places, so a local policy cannot change it. Change beta.",
                )


def _on_the_move(entry: Intervention) -> Iterator[Finding]:
    move = entry.move
    if entry.capacity is not None and not move:
        yield (
            ("capacity",),
            "limits how many hosts a move reaches per unit time, and there is no move.",
        )
    if move and move.fraction is None and move.doses is None:
        yield ("move", "fraction"), "is missing. Give the share that moves, or a number of doses."
    if move and isinstance(move.doses, dict) and entry.reacts:
        yield (
            ("move", "doses"),
            "must be one number here: doses by name are given at once, at a set time.",
        )
