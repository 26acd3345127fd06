"""The generator of the one loop that is a model's own: its rates in one cell, as events per time.

The code holds only generated identifiers and floating-point literals, never a user's text.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sirwave.model.expression import Expr
from sirwave.model.kinetics import guarded
from sirwave.model.model import Model
from sirwave.terms.reaction_loop import as_code

_ROUND_OFF = 1e-12
"""A rate this far below zero is zero."""


def rates_source(
    model: Model, slots: Sequence[str], fields: Sequence[str], conditions: Sequence[Expr]
) -> str:
    """Write the loop.

    It fills `out` with the rate of each `allowed` flow, and then with their running sums. It
    returns one bit for each condition that holds, or -1 if a rate is negative or not a number.
    """
    names = {"t": "t"} | {name: f"u{row}" for row, name in enumerate(model.compartments)}
    names |= {slot: f"slots[{index}]" for index, slot in enumerate(slots)}
    names |= {slot: f"fields[{index} * cells + cell]" for index, slot in enumerate(fields)}
    lines = ["total, valid, each = 0.0, True, 1 / size"]
    lines += [f"u{row} = counts[{row}] * each" for row in range(len(model.compartments))]
    for index, flow in enumerate(model.flows):
        possible = f"(allowed[{index}] > 0)"
        if flow.source:
            possible += f" & (counts[{model.compartments.index(flow.source)}] > 0)"
        lines += [
            f"rate = {as_code(guarded(flow.rate), names)}",
            f"rate = rate if {possible} else 0.0",
            f"valid &= (rate >= -{_ROUND_OFF}) & (rate < np.inf)",
            f"out[{index}] = rate = at_least(rate, 0.0) * size",
            f"out[{len(model.flows) + index}] = total = total + rate",
        ]
    # Divided, as Python's means are, so that both find the same side of a threshold.
    names |= {name: f"(counts[{row}] / size)" for row, name in enumerate(model.compartments)}
    held = (f" + {1 << n} * ({as_code(each, names)} != 0)" for n, each in enumerate(conditions))
    lines.append(f"return 0{''.join(held)} if valid else -1\n")
    return "\n    ".join(
        ["def rates(counts, slots, fields, allowed, out, cells, cell, size, t):", *lines]
    )


def build(source: str) -> Any:
    from numba import types

    from sirwave.compiler.functions import GENERATED_CODE_NAMES
    from sirwave.compiler.primitives import DOUBLES, entry_point

    namespace: dict[str, Any] = dict(GENERATED_CODE_NAMES)
    exec(compile(source, "<rates of events>", "exec"), namespace)
    signature = types.int64(*[DOUBLES] * 5, *[types.int64] * 2, *[types.float64] * 2)
    return entry_point(signature, namespace["rates"], fused=False)
