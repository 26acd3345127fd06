"""The part of a result that is known before the run: its scenario, grid and input fields."""

from __future__ import annotations

import io
import json
import math
from dataclasses import asdict, replace

import h5py

from sirwave.base import limits
from sirwave.results.hdf5 import stamp
from sirwave.results.migrations import stored_scenario
from sirwave.scenario.building.problems import build_problem
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.input_files import MapSource, PlacedMap, PlaceSource
from sirwave.scenario.reading.link_files import ReadLinks
from sirwave.scenario.values import FROM_PYTHON
from sirwave.space.axis import Axis
from sirwave.space.places.places import as_places
from sirwave.space.space import POPULATION
from sirwave.space.storing import add_field, read_field


def header_image(plan: Plan) -> bytes:
    """Return the bytes of an HDF5 file that has no frames yet."""
    problem, space = plan.problem, plan.problem.space
    facts = {
        "name": plan.scenario.name,
        "chosen": dict(plan.chosen),
        "notes": list(plan.notes),
        "axes": [asdict(axis) for axis in space.axes],
        "inputs": list(problem.coefficients.inputs),
        "r0_per_beta": problem.labels.r0_per_beta,
    }

    with h5py.File(buffer := io.BytesIO(), "w") as file:
        stamp(file, "run", plan.scenario.to_toml())
        file.attrs["setup"] = json.dumps(facts)
        space.store(file, problem.units.length)
        for index, values in enumerate(problem.coefficients.inputs.values()):
            add_field(file, f"inputs/{index}", values, space.axis_names)
    return buffer.getvalue()


def read_plan(file: h5py.File, source: str) -> Plan:
    """Rebuild the plan from the file alone. No path that the scenario names is opened."""
    facts = json.loads(file.attrs["setup"])
    scenario, outdated = stored_scenario(file, source)
    scenario.name = str(facts["name"])
    axes = tuple(
        Axis(str(a["name"]), float(a["start"]), float(a["stop"]), int(a["cells"]))
        for a in facts["axes"]
    )
    limits.require(
        math.prod(axis.cells for axis in axes), limits.CELLS, "cells", f"{source} is damaged."
    )

    domain = scenario.spec.domain
    space = scenario.spec.space.restored(file, axes, domain.boundary if domain else "no-flux")
    inputs = {
        t: read_field(file, f"inputs/{n}", space.shape) for n, t in enumerate(facts["inputs"])
    }
    # What Python gave has no file, so the scenario carries it on.
    scenario.contents |= {text: f for text, f in inputs.items() if FROM_PYTHON.fullmatch(text)}
    if space.named:
        places = as_places(space)
        scenario.contents[PlaceSource(scenario).key] = replace(places, commuters=None, moves=None)
        for place in scenario.spec.links:
            scenario.contents[PlaceSource(scenario, place).key] = ReadLinks(
                getattr(places, place[1])
            )
    elif domain and FROM_PYTHON.fullmatch(domain.population or ""):
        scenario.contents[MapSource(scenario).key] = PlacedMap(space, inputs[POPULATION])
    notes = [*map(str, facts["notes"]), *outdated]
    problem = build_problem(scenario, space, inputs, float(facts.get("r0_per_beta") or 0) or None)
    return Plan(scenario, problem, dict(facts["chosen"]), notes)
