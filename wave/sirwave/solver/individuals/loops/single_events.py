"""The generator of the loops that are a model's own: above all, its events in a cell, one by one.

This is Gillespie's direct method (1977), which is exact. The counts stay in registers, and no
branch depends on which event is drawn. The code holds only generated identifiers and
floating-point literals, never a user's text.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sirwave.compiler.python_code import as_code, helpers
from sirwave.model.expression import Expr, shared_parts
from sirwave.model.flow import Flow
from sirwave.model.kinetics import guarded
from sirwave.model.model import Model
from sirwave.model.operators import MIXED
from sirwave.solver.individuals.loops.job import CHANGES, DELAY, LEVEL

_ROUND_OFF = 1e-12
"""A rate this far below zero is zero."""

_LOOP = """
def events(address, counts, allowed, rates, time, end, most, busy):
    job = job_at(address)
    slots, fields = doubles_at(job.slots + 8 * job.step * job.slot_count), doubles_at(job.fields)
    cells, cell, stream = job.cells, job.cell, job.stream
    tally, traits = doubles_at(job.events), doubles_at(job.traits)
    size, first, level = doubles_at(job.sizes)[cell], np.inf, job.level
    each, last, peak, peak_time = 1 / size, job.last_event, job.peak, job.peak_time
    {load}
    while True:
        {rates}
        if held != job.conditions or most == 0 or total * (end - time) >= busy:
            break
        stream, wait = waiting_time(stream)
        if wait >= total * (end - time):
            time = end
            break
        time = min(time + wait / total, end)
        stream, u = drawn_from(stream)
        {event}
        peak_time = time if level > peak else peak_time
        peak, last, most = max(peak, level), time, most - 1
    {store}
    if first < np.inf:
        doubles_at(job.arrival)[cell] = min(doubles_at(job.arrival)[cell], first)
    job.stream, job.reached, job.total_rate, job.last_event = stream, time, total, last
    job.level, job.peak, job.peak_time = level, peak, peak_time
    return held
"""

_SURVEY = """
def survey(address, counts, allowed, totals):
    job = job_at(address)
    slots, fields = doubles_at(job.slots + 8 * job.step * job.slot_count), doubles_at(job.fields)
    cells, sizes = job.cells, doubles_at(job.sizes)
    for cell in range(cells):
        size = sizes[cell]
        each = 1 / size
        {load}
        {rates}
        totals[cell] = (total if valid else np.inf) if size > 0 else 0.0
    return 0
"""


@dataclass(frozen=True)
class EventLoop:
    """The loop takes at most `most` events, and none once `busy` are still to be expected.

    It leaves the `allowed` flows' rates as they then are. It returns one bit for each condition
    that holds, or -1 if a rate is negative or not a number, and halts as soon as that changes.
    """

    model: Model
    slots: Sequence[str]
    fields: Sequence[str]
    constants: Mapping[str, Expr]
    """The parts of the rates that no event changes."""
    conditions: Sequence[Expr]

    @property
    def room_for_mixing(self) -> int:
        """How many numbers it needs beside the contact matrix, for the values and the results."""
        steps, _ = shared_parts(guarded(flow.rate) for flow in self.model.flows)
        sizes = ((n + 2) * (len(s.args) - 1) for n, s in enumerate(steps.values()) if s.op == MIXED)
        return max(sizes, default=0)

    @property
    def source(self) -> str:
        rows, flows = range(len(self.model.compartments)), range(len(self.model.flows))
        store = [
            *(f"counts[{n}] = n{n}" for n in rows),
            *(f"rates[{j}] = r{j} * size" for j in flows),
        ]
        return _LOOP.format(
            load="\n    ".join(self._load("{}")),
            rates="\n        ".join(self._rates()),
            event="\n        ".join(self._event()),
            store="\n    ".join(store),
        )

    @property
    def survey_source(self) -> str:
        """A loop that gives every cell's total rate, far quicker than visits to them would."""
        lines = "\n        ".join
        return _SURVEY.format(
            load=lines(self._load("{} * cells + cell")), rates=lines(self._rates())
        )

    def _names(self, density: str) -> dict[str, str]:
        names = {name: density.format(row) for row, name in enumerate(self.model.compartments)}
        for letter, keys in (("s", self.slots), ("f", self.fields), ("k", self.constants)):
            names |= {key: f"{letter}{index}" for index, key in enumerate(keys)}
        return names | {"t": "time"}

    def _load(self, index: str) -> Iterator[str]:
        rows = range(len(self.model.compartments))
        yield from (f"n{row} = counts[{index.format(row)}]" for row in rows)
        yield from (f"s{n} = slots[{n}]" for n in range(len(self.slots)))
        yield from (f"f{n} = fields[{n} * cells + cell]" for n in range(len(self.fields)))
        for n, expr in enumerate(self.constants.values()):
            yield f"k{n} = {as_code(guarded(expr), self._names('(n{} * each)'))}"

        yield "sound = True"
        for j, flow in enumerate(self.model.flows):
            if product := self._as_product(flow):
                factors = [as_code(guarded(each), self._names("")) for each in product[0]]
                scale = " * ".join([*factors, *["each"] * len(product[1])]) or "1.0"
                yield f"a{j} = {scale} if allowed[{j}] > 0 else 0.0"
                yield f"sound &= (a{j} >= -{_ROUND_OFF}) & (a{j} < np.inf)"
                yield f"a{j} = do_max(a{j}, 0.0)"

    def _as_product(self, flow: Flow) -> tuple[list[Expr], list[int]] | None:
        """Split a rate of mass action into its constants and its compartments' rows.

        Such a rate needs no checks from one event to the next.
        """
        factors, compartments = _factors(flow.rate), self.model.compartments
        # The contact matrix needs statements of its own, which `_rates` writes.
        constants = [
            each
            for each in factors
            if each.names.isdisjoint(compartments) and MIXED not in each.ops
        ]
        counted = [each.name for each in factors if each.name in compartments]
        if len(constants) + len(counted) < len(factors) or flow.source not in (None, *counted):
            return None
        return constants, self.model.rows(counted)

    def _rates(self) -> Iterator[str]:
        """Write each flow's rate r, per unit of size, and the sum c of those up to it."""
        yield "valid = sound"
        steps, rates = shared_parts(guarded(flow.rate) for flow in self.model.flows)
        names = self._names("(n{} * each)")
        for index, (key, step) in enumerate(steps.items()):
            names[key] = f"w{index}"
            if step.op == MIXED:
                yield from _mixing(step, index, names)
            else:
                yield f"w{index} = {as_code(step, names)}"
        for j, flow in enumerate(self.model.flows):
            yield from self._rate(j, flow, as_code(rates[j], names))
            yield f"c{j} = c{j - 1} + r{j}" if j else "c0 = r0"
        yield f"total = c{len(self.model.flows) - 1} * size"
        # Divided, as Python's means are, so that both find the same side of a threshold.
        tests = (as_code(guarded(each), self._names("(n{} / size)")) for each in self.conditions)
        bits = "".join(f" + {1 << bit} * ({test} != 0)" for bit, test in enumerate(tests))
        yield f"held = 0{bits} if valid else -1"

    def _rate(self, j: int, flow: Flow, code: str) -> Iterator[str]:
        if product := self._as_product(flow):
            yield f"r{j} = a{j}" + "".join(f" * n{row}" for row in product[1])
            return
        possible = f"(allowed[{j}] > 0)"
        if flow.source:
            possible += f" & (n{self.model.compartments.index(flow.source)} > 0)"
        yield f"r{j} = {code}"
        yield f"valid &= (not ({possible})) | ((r{j} >= -{_ROUND_OFF}) & (r{j} < np.inf))"
        yield f"r{j} = r{j} if {possible} & (r{j} > 0) else 0.0"

    def _event(self) -> Iterator[str]:
        """The event's effects are looked up, as a test of which it is would be guessed wrong."""
        flows, rows = len(self.model.flows), len(self.model.compartments)
        passed = (f" + int(c{j} <= u * c{flows - 1})" for j in range(flows - 1))
        yield f"flow = 0{''.join(passed)}"
        yield from (f"n{n} += traits[{(CHANGES + n) * flows} + flow]" for n in range(rows))
        yield f"level += traits[{LEVEL * flows} + flow]"
        yield f"first = min(first, time + traits[{DELAY * flows} + flow])"
        yield "tally[flow] += 1"


def _mixing(product: Expr, index: int, names: dict[str, str]) -> Iterator[str]:
    """Apply the contact matrix. The values go to the start of the room, the results further on."""
    count = len(product.args) - 1
    yield "x = doubles_at(job.mixing)"
    yield f"w{index} = doubles_at(job.mixing + {8 * count * (index + 1)})"
    yield from (f"x[{n}] = {as_code(value, names)}" for n, value in enumerate(product.args[1:]))
    yield f"mix(doubles_at(job.contacts), x, w{index}, {count})"


def _factors(expr: Expr) -> list[Expr]:
    return [part for arg in expr.args for part in _factors(arg)] if expr.op == "*" else [expr]


def _mix(columns: Any, values: Any, results: Any, count: int) -> None:
    """Apply a matrix that is stored by columns. Most groups have no infected at first."""
    for row in range(count):
        results[row] = 0.0
    for column in range(count):
        if values[column] != 0:
            value = values[column]
            for row in range(count):
                results[row] += columns[column * count + row] * value


def event_loop(source: str) -> Any:
    from numba import types

    from sirwave.compiler.primitives import DOUBLES, doubles_at, entry_point, portable
    from sirwave.solver.individuals.loops.chance import drawn_from, waiting_time
    from sirwave.solver.individuals.loops.steps import job_at

    namespace: dict[str, Any] = helpers() | {"drawn_from": drawn_from, "mix": portable(_mix)}
    namespace |= {"job_at": job_at, "doubles_at": doubles_at, "waiting_time": waiting_time}
    exec(compile(source, "<single events>", "exec"), namespace)
    real, whole = types.float64, types.int64
    if "survey" in namespace:
        return entry_point(whole(whole, *[DOUBLES] * 3), namespace["survey"], fused=False)
    signature = whole(whole, *[DOUBLES] * 3, real, real, whole, real)
    return entry_point(signature, namespace["events"], fused=False)
