"""The generator of the reaction loop: one Euler stage of a model's flows along a row.

Each flow moves an amount from its source to its target, but never more than is there. That
keeps the total, keeps every value non-negative, and stops a constant outflow when its source is
empty. What a flow could not move counts as an error of the step, which then gets shorter.

The code holds only generated identifiers and floating-point literals, never a user's text.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from sirwave.model.expression import COMPARISONS, Expr
from sirwave.model.kinetics import guarded
from sirwave.model.sliding import AHEAD, moved
from sirwave.terms.reaction import Reaction

SMALL_SHARE = 1e-3
"""Errors are relative, except in values below this share of their compartment's largest."""

_FORMS = {
    **{op: f"({{}} {op} {{}})" for op in "+-*/"},
    **{op: f"(1.0 if {{}} {op} {{}} else 0.0)" for op in COMPARISONS},
    **{op: f"np.{op}({{}})" for op in ("exp", "log", "log10", "sqrt", "sign", "floor", "ceil")},
    **{op: f"np.{op}({{}})" for op in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "atan": "np.arctan({})",
    "abs": "abs({})",
    "neg": "(-{})",
    "pow": "({} ** {})",
    "mod": "modulo({}, {})",
    "min": "at_most({}, {})",
    "max": "at_least({}, {})",
    "and": "(1.0 if ({} != 0) & ({} != 0) else 0.0)",
    "or": "(1.0 if ({} != 0) | ({} != 0) else 0.0)",
    "not": "(1.0 if {} == 0 else 0.0)",
    "where": "({1} if {0} != 0 else {2})",
    "reaches": "(1.0 if {} >= {} else 0.0)",
    "blend": "blend({}, {}, {})",
    "safe_divide": "safe_divide({}, {})",
    "safe_pow": "safe_pow({}, {})",
    "safe_log": "safe_log({})",
}


def as_code(expr: Expr, identifiers: dict[str, str]) -> str:
    if expr.op == "number":
        return f"({float(expr.number)!r})"
    if expr.op == "name":
        return identifiers[expr.name]
    args = [as_code(arg, identifiers) for arg in expr.args]
    if expr.op == "pow" and expr.args[1].op == "number" and expr.args[1].number in (1, 2, 3, 4):
        args[1] = str(int(expr.args[1].number))
    return _FORMS[expr.op].format(*args)


def reaction_source(reaction: Reaction, movers: Collection[int]) -> str:
    """Write the loop.

    The rows `movers` have already been moved from `source` into `target`. The others lie at
    `still`, and change in place. `small` holds the value that counts as small in each compartment.
    """
    # `scalars` holds, per stage, the stage's length, the size of a field, and then the slots.
    lines = ["h = scalars[stage]", "sheet = int(scalars[stage + 1])", "worst = 0"]
    lines += [f"s{index} = scalars[stage + {index + 2}]" for index in range(len(reaction.scalars))]
    for row in range(len(reaction.model.compartments)):
        lines.append(f"k{row} = {SMALL_SHARE} / small[{row}]")
    # A flow that is too fast for one stage is so for all, and the first can speak for them.
    for branch, audited in (("if stage == 0:", True), ("else:", False)):
        lines += [branch, "    for i in range(count):"]
        lines += [f"        {line}" for line in _cell(reaction, movers, audited)]
    arguments = "work, small, scalars, fields, source, target, still, pitch, count, stage, cell"
    return "\n    ".join([f"def react({arguments}):", *lines, "return worst\n"])


def _cell(reaction: Reaction, movers: Collection[int], audited: bool) -> Iterator[str]:
    """Write the work on one cell: u is the state that gives the rates, v the new one."""
    flows = reaction.sliding.model.flows
    rows = {compartment: row for row, compartment in enumerate(reaction.model.compartments)}
    identifiers = {compartment: f"u{row}" for compartment, row in rows.items()}
    identifiers |= {slot: f"s{index}" for index, slot in enumerate(reaction.scalars)}
    for index, slot in enumerate([*reaction.fields, *reaction.averaged]):
        identifiers[slot] = f"f{index}"
        yield f"f{index} = fields[{index} * sheet + cell + i]"
    for row in rows.values():
        yield f"u{row} = work[{'source' if row in movers else 'still'} + {row} * pitch + i]"
        yield f"v{row} = work[target + {row} * pitch + i]" if row in movers else f"v{row} = u{row}"
    identifiers |= {AHEAD: "h"} | {moved(name): f"v{row}" for name, row in rows.items()}
    for index, (step, expr) in enumerate(reaction.sliding.steps.items()):
        identifiers[step] = f"w{index}"
        yield f"w{index} = {as_code(guarded(expr), identifiers)}"
    yield "withheld = 0.0"

    def turn(index: int) -> tuple[bool, int]:
        """Inflows come before outflows, and constant outflows take what the others leave."""
        return bool(reaction.unbounded[index]), rows.get(flows[index].source or "", -1)

    for index in sorted(range(len(flows)), key=turn):
        flow = flows[index]
        source, target = rows.get(flow.source or ""), rows.get(flow.target or "")
        yield f"wanted = moved = h * {as_code(guarded(flow.rate), identifiers)}"
        if target is not None and reaction.signed[index]:
            yield f"moved = at_least(moved, -v{target})"
            if reaction.reversible[index]:
                yield "wanted = moved"
        if source is not None:
            yield f"moved = at_most(moved, v{source})"
            yield f"v{source} -= moved"
        if target is not None:
            yield f"v{target} += moved"
        if audited and not reaction.unbounded[index]:
            yield f"withheld += abs(wanted - moved) * k{target if source is None else source}"
    for row in rows.values():
        yield f"work[{'target' if row in movers else 'still'} + {row} * pitch + i] = v{row}"
    if audited:
        yield "worst = max(worst, bits(withheld))"


def build(source: str) -> Any:
    """Compile a loop written by `reaction_source`."""
    from numba import types

    from sirwave.compiler.functions import GENERATED_CODE_NAMES
    from sirwave.compiler.primitives import DOUBLES, entry_point

    namespace: dict[str, Any] = dict(GENERATED_CODE_NAMES)
    exec(compile(source, "<reaction kernel>", "exec"), namespace)
    return entry_point(types.int64(*[DOUBLES] * 4, *[types.int64] * 7), namespace["react"])
