"""Expressions as Python, for numba. The code holds only generated identifiers and numbers."""

from __future__ import annotations

from sirwave.model.expression import COMPARISONS, ROW, Expr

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
    if expr.op == ROW:
        return f"{as_code(expr.args[0], identifiers)}[{int(expr.args[1].number)}]"
    args = [as_code(arg, identifiers) for arg in expr.args]
    if expr.op == "pow" and expr.args[1].op == "number" and expr.args[1].number in (1, 2, 3, 4):
        args[1] = str(int(expr.args[1].number))
    return _FORMS[expr.op].format(*args)
