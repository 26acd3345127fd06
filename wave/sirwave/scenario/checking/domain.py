"""Whether the keys of [domain] go together."""

from __future__ import annotations

from sirwave.scenario import names
from sirwave.scenario.geometries import GEOMETRIES
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import Domain, Spec
from sirwave.scenario.values import is_outline
from sirwave.space.grid import OTHER_SIDES, SIDES
from sirwave.space.space import Space

_OWN_KEYS = dict.fromkeys(key for space in GEOMETRIES.values() for key in space.keys)


def check_domain(spec: Spec, dropped: set[Place], mistakes: Mistakes) -> None:
    domain = spec.domain
    if domain is None:
        return
    space = spec.space
    for key in _OWN_KEYS:
        if getattr(domain, key) is not None and key not in space.keys:
            message = f'does not go with "{space.name}", which takes {", ".join(space.keys)}.'
            mistakes.add(("domain", key), message)
    if domain.r and domain.r[0] < 0:
        mistakes.add(("domain", "r"), "must not start below 0.")
    if not space.named:
        _check_boundary(domain, space, mistakes)
    if space.on_earth and not domain.population and all(p[0] != "domain" for p in dropped):
        _check_outline_alone(domain, mistakes)
    for text, place in names.files(spec).items():
        if text.startswith(("<function", "<column")):
            continue
        if is_outline(text) and not space.on_earth:
            mistakes.add(place, 'is an outline, which needs geometry = "map".')
        elif spec.open_axes and not dropped:
            kind, extents = "an array" if text.startswith("<array") else "a file", space.keys
            mistakes.add(
                place, f"is {kind}, so [domain] must give its extent: {', '.join(extents)}."
            )


def _check_outline_alone(domain: Domain, mistakes: Mistakes) -> None:
    if not domain.region:
        message = "is missing. A map needs a population raster, or a region and a dx."
        mistakes.add(("domain", "population"), message)
        return
    if not domain.dx:
        mistakes.add(("domain", "dx"), "is missing. With no raster, give the cells' size in km.")
    for key in ("population_is", "band", "crs"):
        if getattr(domain, key):
            mistakes.add(("domain", key), "describes a population raster, and there is none.")


def _check_boundary(domain: Domain, space: type[Space], mistakes: Mistakes) -> None:
    place, pairs = ("domain", "boundary"), [SIDES[axis] for axis in reversed(space.axis_names)]
    walls = {OTHER_SIDES: domain.boundary} if isinstance(domain.boundary, str) else domain.boundary
    sides = [side for pair in pairs for side in pair]
    for side in walls.keys() - {*sides, OTHER_SIDES}:
        mistakes.add(place, f'has no {side} for "{space.name}": use {", ".join(sides)}.')
    if "periodic" in walls.values() and not space.can_wrap:
        mistakes.add(place, f'cannot be "periodic" for "{space.name}".')
    for pair in pairs:
        if [walls.get(side, walls.get(OTHER_SIDES)) for side in pair].count("periodic") == 1:
            mistakes.add(place, f'must be "periodic" on both {" and ".join(pair)}, or on neither.')
    if walls.get("inner", "no-flux") != "no-flux" and not (domain.r and domain.r[0] > 0):
        mistakes.add(place, "has no inner wall, because r starts at 0. Give r = [low, high].")
