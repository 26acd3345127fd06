"""Expressions as vector code."""

from __future__ import annotations

from collections.abc import Callable

from sirwave.compiler.assembly import REAL, Code, Value, choose
from sirwave.model.evaluate import SMALLEST_LOG_ARGUMENT
from sirwave.model.expression import COMPARISONS, Expr, chain, parse

_BUILT_IN = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
_IN_OTHER_WORDS = {
    "neg": "0 - a",
    "sign": "(a > 0) - (a < 0)",
    "mod": "a - b * floor(a / b)",
    "min": "b if b < a else a",
    "max": "b if b > a else a",
    "and": "(a != 0) * (b != 0)",
    "or": "1 if a else b != 0",
    "not": "a == 0",
    "reaches": "a >= b",
    "blend": "b if a >= 1 else c if a <= 0 else c + a * (b - c)",
    "safe_divide": "a / b if b else 0",
    "safe_pow": "0 if a == 0 and b < 0 else a^b",
    "safe_log": f"log(a + {SMALLEST_LOG_ARGUMENT})",
}


class Vectors:
    """Writes each part of some expressions once. `named` is asked when a name is first used."""

    def __init__(self, code: Code, named: Callable[[str], Value]) -> None:
        self._code, self._named = code, named
        self._known: dict[Expr, Value] = {}

    def __call__(self, expr: Expr) -> Value:
        if expr not in self._known:
            self._known[expr] = self._written(expr)
        return self._known[expr]

    def _written(self, expr: Expr) -> Value:
        code, op = self._code, expr.op
        if op in ("name", "number"):
            return code.vector(self._named(expr.name) if op == "name" else expr.number)
        if op == "where":
            return choose(self._test(expr.args[0]), *map(self, expr.args[1:]))
        if op in COMPARISONS:
            return self._test(expr).cast("uitofp", REAL)
        if op == "pow" and expr.args[1].number in (1, 2, 3, 4):
            return self(chain("*", [expr.args[0]] * int(expr.args[1].number)))
        args = list(map(self, expr.args))
        if op in _IN_OTHER_WORDS:
            return Vectors(code, dict(zip("abc", args, strict=False)).__getitem__)(
                parse(_IN_OTHER_WORDS[op])
            )
        if op in ("+", "-", "*", "/"):
            return code.binary(op, *args)
        return code.built_in(_BUILT_IN[op], args[0]) if op in _BUILT_IN else code.by_lane(op, *args)

    def _test(self, expr: Expr) -> Value:
        if expr.op in COMPARISONS:
            return self._code.binary(expr.op, *map(self, expr.args))
        return self(expr).differs(0)
