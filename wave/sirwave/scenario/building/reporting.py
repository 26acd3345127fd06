"""From [outputs] and [regions] to what a run reports."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator

import numpy as np

from sirwave.model.evaluate import constant
from sirwave.model.expression import Expr, apply, name, number
from sirwave.model.writing_out import differs_by_group
from sirwave.problem.outputs import FlowRate, Formula, Output, Reported, Reporting, unasked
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
    if key in names.reported_outputs(spec):
        return _reported(written, key)
    if ends := flow_ends(text := spec.outputs[key]):
        return FlowRate(written.model.flows_between(*ends))
    if key in names.formula_outputs(spec):
        given = written.read(text)
        return Formula(written.output(key), written.per_head(given) != given)
    return unasked(written.model)[text.strip()]


def _reported(written: ExpandedModel, key: str) -> Reported:
    entry, model, place = written.scenario.spec.outputs[key], written.model, ("outputs", key)
    fail = written.scenario.mistakes().fail
    ends = flow_ends(entry.flow)
    flows = model.flows_between(*ends) if ends else model.host_infections
    delay = (entry.delay.mean, entry.delay.sd) if entry.delay else (0.0, 0.0)
    if changed := written.changed_in(entry.share, *delay):
        fail(
            place,
            f"uses {changed}, which an intervention changes. For a share that changes in time, "
            "use a table or a formula in t.",
        )
    if any(differs_by_group(written.expanded(each)) for each in delay):
        fail((*place, "delay"), "must be the same for all groups. Give each group its own output.")
    mean, sd = (constant(written.expanded(each)) for each in delay)
    if not (mean >= 0 and 0 <= sd <= 30 * mean < math.inf):
        fail((*place, "delay"), "needs a mean above 0, and an sd from 0 to 30 times that.")
    share, origins = written.expanded(entry.share), written.writer.splitting.origins
    hosts = (model.flows[flow].source or model.flows[flow].target or "" for flow in flows)
    shares = tuple(written.writer.value_for(share, origins[each][1]) for each in hosts)
    for each in {*shares}:
        if not np.min(written.coefficients.value(each)) >= 0:
            fail((*place, "share"), "must not be negative.")
    return Reported(flows, shares, (mean, sd))


def _regions(written: ExpandedModel, entry: str) -> Iterator[tuple[str, Expr]]:
    spec = written.scenario.spec
    if entry not in names.region_sets(spec):
        yield entry, written.expanded(spec.regions[entry])
    for key in (key for key in written.inputs if key.startswith(_REGIONS + "[")):
        own, found = json.loads(key.removeprefix(_REGIONS))
        for index, label in enumerate(found if own == entry else ()):
            yield label, apply("==", name(FILE + key), number(index))
