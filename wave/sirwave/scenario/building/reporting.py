"""From [outputs] and [regions] to what a run reports."""

from __future__ import annotations

import json
from collections.abc import Iterator

from sirwave.model.expression import Expr, apply, name, number
from sirwave.problem.outputs import FlowRate, Formula, Output, Reporting, unasked
from sirwave.scenario import names
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.values import flow_ends
from sirwave.terms.coefficients import FILE

_REGIONS = "regions "


def regions_key(entry: str, found: list[str]) -> str:
    """Name the input field that numbers a file's regions. The name lists them, and is stored."""
    return _REGIONS + json.dumps([entry, found])


def build_reporting(written: ExpandedModel) -> Reporting:
    spec, regions = written.scenario.spec, dict[str, Expr]()
    for entry in spec.regions:
        for label, inside in _regions(written, entry):
            if label in regions:
                message = f'has "{label}", and so has another entry. Keep one, with where.'
                written.scenario.mistakes().fail(("regions", entry), message)
            regions[label] = inside
    return Reporting({key: _output(written, key) for key in spec.outputs}, regions)


def _output(written: ExpandedModel, key: str) -> Output:
    spec = written.scenario.spec
    if ends := flow_ends(text := spec.outputs[key]):
        return FlowRate(written.model.flows_between(*ends))
    if key in names.formula_outputs(spec):
        given = written.read(text)
        return Formula(written.output(key), written.per_head(given) != given)
    return unasked(written.model)[text.strip()]


def _regions(written: ExpandedModel, entry: str) -> Iterator[tuple[str, Expr]]:
    spec = written.scenario.spec
    if entry not in names.region_sets(spec):
        yield entry, written.expanded(spec.regions[entry])
    for key in (key for key in written.inputs if key.startswith(_REGIONS + "[")):
        own, found = json.loads(key.removeprefix(_REGIONS))
        for index, label in enumerate(found if own == entry else ()):
            yield label, apply("==", name(FILE + key), number(index))
