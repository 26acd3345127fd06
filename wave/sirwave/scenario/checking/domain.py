"""Whether the keys of [domain] go together."""

from __future__ import annotations

from sirwave.scenario import names
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import Domain, Spec
from sirwave.scenario.values import is_outline
from sirwave.space.grid import AXES, OTHER_SIDES, SIDES

_MAP_KEYS = ("population", "population_is", "band", "region", "crs")


def check_domain(spec: Spec, dropped: set[Place], mistakes: Mistakes) -> None:
    domain = spec.domain
    if domain is None:
        return
    is_map = domain.geometry == "map"
    fitting = _MAP_KEYS if is_map else AXES[domain.geometry]
    for key in ("x", "y", "r", *_MAP_KEYS):
        if getattr(domain, key) is not None and key not in fitting:
            mistakes.add(
                ("domain", key),
                f'does not go with "{domain.geometry}", which takes {", ".join(fitting)}.',
            )
    if domain.r and domain.r[0] < 0:
        mistakes.add(("domain", "r"), "must not start below 0.")
    _check_boundary(domain, mistakes)
    if is_map and not domain.population and not any(place[0] == "domain" for place in dropped):
        if not domain.region:
            message = "is missing. A map needs a population raster, or a region and a dx."
            mistakes.add(("domain", "population"), message)
        elif not domain.dx:
            mistakes.add(
                ("domain", "dx"), "is missing. With no raster, give the cells' size in km."
            )
        for key in ("population_is", "band", "crs"):
            if domain.region and getattr(domain, key):
                mistakes.add(("domain", key), "describes a population raster, and there is none.")
    if not is_map:
        for text, place in names.files(spec).items():
            if text.startswith("<function"):
                continue
            if is_outline(text):
                mistakes.add(place, 'is an outline, which needs geometry = "map".')
                continue
            kind = "an array" if text.startswith("<array") else "a file"
            if any(getattr(domain, axis) is None for axis in AXES[domain.geometry]) and not dropped:
                mistakes.add(
                    place, f"is {kind}, so [domain] must give its extent: {', '.join(fitting)}."
                )


def _check_boundary(domain: Domain, mistakes: Mistakes) -> None:
    place, pairs = ("domain", "boundary"), [SIDES[axis] for axis in reversed(AXES[domain.geometry])]
    walls = {OTHER_SIDES: domain.boundary} if isinstance(domain.boundary, str) else domain.boundary
    sides = [side for pair in pairs for side in pair]
    for side in walls.keys() - {*sides, OTHER_SIDES}:
        mistakes.add(place, f'has no {side} for "{domain.geometry}": use {", ".join(sides)}.')
    if "periodic" in walls.values() and domain.geometry in ("radial", "map"):
        mistakes.add(place, f'cannot be "periodic" for "{domain.geometry}".')
    for pair in pairs:
        if [walls.get(side, walls.get(OTHER_SIDES)) for side in pair].count("periodic") == 1:
            mistakes.add(place, f'must be "periodic" on both {" and ".join(pair)}, or on neither.')
    if walls.get("inner", "no-flux") != "no-flux" and not (domain.r and domain.r[0] > 0):
        mistakes.add(place, "has no inner wall, because r starts at 0. Give r = [low, high].")
