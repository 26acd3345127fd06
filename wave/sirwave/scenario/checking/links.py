"""Whether what is meant for places goes with the geometry, and what is meant for grids does."""

from __future__ import annotations

from sirwave.model.model import Model
from sirwave.scenario import names
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import MOVEMENTS, ByColumn, Law, Spec
from sirwave.scenario.values import COLUMN

_NEEDS_PLACES = 'needs [domain] geometry = "places".'


def check_links(spec: Spec, model: Model, dropped: set[Place], mistakes: Mistakes) -> None:
    damaged = {place[0] for place in dropped}
    if spec.contact and "contact" not in damaged:
        _check_commuting(spec, mistakes)
    for word in (spec.migration and spec.migration.compartments) or ():
        names.compartment(word, model.compartments, ("migration", "compartments"), mistakes)
    if "domain" in damaged:
        return
    if spec.space.named:
        _check_among_places(spec, model, mistakes)
        return
    columns = [place for text, place in names.files(spec).items() if COLUMN.fullmatch(text)]
    columns += [
        ("regions", key) for key, each in spec.regions.items() if isinstance(each, ByColumn)
    ]
    for place in columns:
        mistakes.add(place, f"names a column but no file, which {_NEEDS_PLACES}")
    for place in spec.links:
        mistakes.add(place, _NEEDS_PLACES)


def _check_commuting(spec: Spec, mistakes: Mistakes) -> None:
    contact = spec.contact
    assert contact is not None
    commuters, given = contact.commuters, contact.model_dump(exclude_defaults=True)
    for key in ("away", "traffic") if commuters is None else ():
        if key in given:
            mistakes.add(("contact", key), "is for commuters, and [contact] has none.")
    for key in ("kernel", "scale", "shape") if commuters is not None else ():
        if key in given:
            mistakes.add(("contact", key), "and commuters are both given. Keep one.")
    if isinstance(commuters, Law):
        if not 0 <= commuters.share <= 1:
            mistakes.add(
                ("contact", "commuters", "share"),
                f"is {commuters.share:g}. It is the share of the residents who commute, from 0 to "
                "1.",
            )
        if commuters.exponent is not None and commuters.law != "gravity":
            mistakes.add(
                ("contact", "commuters", "exponent"),
                f'has no effect on "{commuters.law}". Leave it out.',
            )
        elif (commuters.exponent or 0) < 0:
            mistakes.add(
                ("contact", "commuters", "exponent"),
                "must not be negative: commuting falls as distance^-exponent.",
            )


def _check_among_places(spec: Spec, model: Model, mistakes: Mistakes) -> None:
    domain = spec.domain
    assert domain is not None
    if domain.file is None:
        mistakes.add(
            ("domain", "file"), 'is missing. Name the table of places, as in file = "counties.csv".'
        )
    for key in domain.model_dump(include={"dx", "boundary", "mask"}, exclude_defaults=True):
        advice = 'To keep some of them, write file = { file = "...", where = { state = "Ohio" } }.'
        mistakes.add(
            ("domain", key),
            f"is for a grid, and places have none. {advice if key == 'mask' else 'Leave it out.'}",
        )
    if spec.solver.order:
        mistakes.add(("solver", "order"), "is for a grid, and places have none. Leave it out.")
    moving: list[Place] = [
        (kind.table, key) for kind in MOVEMENTS for key in getattr(spec, kind.table)
    ]
    for index, entry in enumerate(spec.interventions):
        changes = (
            ("interventions", index, kind, key)
            for kind in ("scale", "set")
            for key in getattr(entry, kind)
        )
        moving += [place for place in changes if names.movement_at(spec, model, place)]
    for place in moving:
        mistakes.add(
            place,
            "needs a grid, as there is no ground between places to cross. Join them by [contact] "
            "commuters or a kernel, by [migration] or by [jumps].",
        )
