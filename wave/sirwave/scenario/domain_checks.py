"""Whether the keys of [domain] go together."""

from __future__ import annotations

from sirwave.scenario import names
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import Spec
from sirwave.space.grid import AXES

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
    if domain.boundary == "periodic" and domain.geometry in ("radial", "map"):
        mistakes.add(("domain", "boundary"), f'cannot be "periodic" for "{domain.geometry}".')
    if is_map and not domain.population and ("domain", "population") not in dropped:
        mistakes.add(("domain", "population"), "is missing. A map needs a population raster.")
    if not is_map:
        for place in names.files(spec).values():
            if any(getattr(domain, axis) is None for axis in AXES[domain.geometry]) and not dropped:
                mistakes.add(
                    place, f"is a file, so [domain] must give its extent: {', '.join(fitting)}."
                )
