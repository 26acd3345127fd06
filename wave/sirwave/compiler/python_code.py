"""Expressions as Python, for numba. The code holds only generated identifiers and numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from sirwave.model.expression import Expr, parse
from sirwave.model.operators import COMPARISONS, OPERATORS, ROW

_FORMS = {
    **{op: f"({{}} {op} {{}})" for op in "+-*/"},
    **{op: f"(1.0 if {{}} {op} {{}} else 0.0)" for op in COMPARISONS},
    "pow": "({} ** {})",
    "where": "({1} if {0} != 0 else {2})",
    "atan": "np.arctan({})",
}


def as_code(expr: Expr, identifiers: dict[str, str]) -> str:
    """Write it for the namespace that `helpers` gives."""
    if expr.op == "number":
        return f"({float(expr.number)!r})"
    if expr.op == "name":
        return identifiers[expr.name]
    if expr.op == ROW:
        return f"{as_code(expr.args[0], identifiers)}[{int(expr.args[1].number)}]"
    args = [as_code(arg, identifiers) for arg in expr.args]
    if expr.op == "pow" and expr.args[1].op == "number" and expr.args[1].number in (1, 2, 3, 4):
        args[1] = str(int(expr.args[1].number))
    if expr.op in _FORMS:
        return _FORMS[expr.op].format(*args)
    return f"{'do_' if OPERATORS[expr.op].means else 'np.'}{expr.op}({', '.join(args)})"


def helpers() -> dict[str, Any]:
    """Return a namespace with a compiled function for each operation that is made of others."""
    from sirwave.compiler.primitives import inline

    namespace: dict[str, Any] = {"np": np}
    for op, meaning in ((op, parse(each.means)) for op, each in OPERATORS.items() if each.means):
        words = {word: word for word in sorted(meaning.names)}
        exec(f"def do_{op}({', '.join(words)}): return {as_code(meaning, words)}", namespace)
        namespace[f"do_{op}"] = inline(namespace[f"do_{op}"])
    return namespace
