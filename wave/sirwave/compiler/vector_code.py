"""Expressions as LLVM's own code, on several cells at once.

This needs no numba, and takes a hundredth of its time to compile a large model. The code holds only
generated identifiers and numbers, never a user's text. No operations are fused, so a cell's result
does not depend on its place in a row.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass

from sirwave.model.evaluate import SMALLEST_LOG_ARGUMENT
from sirwave.model.expression import Expr, parse

LANES = 8
VECTOR, WHOLE, TRUTHS = (f"<{LANES} x {kind}>" for kind in ("double", "i64", "i1"))

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_TESTS = {
    "<": "olt",
    "<=": "ole",
    ">": "ogt",
    ">=": "oge",
    "==": "oeq",
    "!=": "une",
    "reaches": "oge",
}
_BUILT_IN = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
_OF_THE_SYSTEM = {
    **dict.fromkeys(
        ["exp", "log", "log10", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh"], 1
    ),
    "pow": 2,
}
_IN_OTHER_WORDS = {
    "neg": "0 - a",
    "sign": "(a > 0) - (a < 0)",
    "mod": "a - b * floor(a / b)",
    "min": "b if b < a else a",
    "max": "b if b > a else a",
    "and": "(a != 0) * (b != 0)",
    "or": "1 if a else b != 0",
    "not": "a == 0",
    "blend": "b if a >= 1 else c if a <= 0 else c + a * (b - c)",
    "safe_divide": "a / b if b else 0",
    "safe_pow": "0 if a == 0 and b < 0 else a^b",
    "safe_log": f"log(a + {SMALLEST_LOG_ARGUMENT})",
}

DECLARATIONS = "\n".join(
    [
        *(f"declare {VECTOR} @llvm.{each}.v{LANES}f64({VECTOR})" for each in _BUILT_IN.values()),
        *(f"declare double @{f}({', '.join(['double'] * n)})" for f, n in _OF_THE_SYSTEM.items()),
    ]
)


@dataclass(frozen=True)
class Assembled:
    """What the cache asks of a compiled loop."""

    text: str
    native_name: str

    def inspect_llvm(self) -> str:
        return self.text


def literal(value: float) -> str:
    return f"0x{struct.unpack('Q', struct.pack('d', value))[0]:016X}"


class VectorCode:
    """Straight-line code. `named` gives the value of a name, when that is first used."""

    def __init__(self, named: Callable[[str], str]) -> None:
        self.lines: list[str] = []
        self._named = named
        self._known: dict[tuple[str, ...], str] = {}
        self._values: dict[Expr, str] = {}

    def put(self, instruction: str) -> str:
        self.lines.append(f"%x{len(self.lines)} = {instruction}")
        return f"%x{len(self.lines) - 1}"

    def spread(self, scalar: str, kind: str = "double") -> str:
        vector = f"<{LANES} x {kind}>"
        first = self.put(f"insertelement {vector} poison, {kind} {scalar}, i32 0")
        order = f"<{LANES} x i32> zeroinitializer"
        return self.put(f"shufflevector {vector} {first}, {vector} poison, {order}")

    def value(self, expr: Expr) -> str:
        if expr not in self._values:
            named = expr.op == "name"
            self._values[expr] = self._named(expr.name) if named else self._of(expr, self.value)
        return self._values[expr]

    def apply(self, op: str, *args: str) -> str:
        if (op, *args) not in self._known:
            self._known[op, *args] = self._applied(op, *args)
        return self._known[op, *args]

    def _of(self, expr: Expr, value: Callable[[Expr], str]) -> str:
        if expr.op == "number":
            return f"<{', '.join([f'double {literal(expr.number)}'] * LANES)}>"
        exponent = expr.args[-1].number if expr.op == "pow" else 0
        if exponent in (1, 2, 3, 4):
            power = base = value(expr.args[0])
            for _ in range(int(exponent) - 1):
                power = self.apply("*", power, base)
            return power
        return self.apply(expr.op, *map(value, expr.args))

    def _applied(self, op: str, *args: str) -> str:
        if op in _ARITHMETIC:
            return self.put(f"{_ARITHMETIC[op]} {VECTOR} {args[0]}, {args[1]}")
        if op in _TESTS:
            test = self.put(f"fcmp {_TESTS[op]} {VECTOR} {args[0]}, {args[1]}")
            truth = self.put(f"uitofp {TRUTHS} {test} to {VECTOR}")
            self._known["test", truth] = test
            return truth
        if op == "test":
            return self.put(f"fcmp une {VECTOR} {args[0]}, zeroinitializer")
        if op == "where":
            test = self.apply("test", args[0])
            return self.put(f"select {TRUTHS} {test}, {VECTOR} {args[1]}, {VECTOR} {args[2]}")
        if op in _BUILT_IN:
            return self.put(f"call {VECTOR} @llvm.{_BUILT_IN[op]}.v{LANES}f64({VECTOR} {args[0]})")
        if op in _OF_THE_SYSTEM:
            return self._lane_by_lane(op, args)
        given = dict(zip("abc", args, strict=False))

        def value(expr: Expr) -> str:
            return given[expr.name] if expr.op == "name" else self._of(expr, value)

        return value(parse(_IN_OTHER_WORDS[op]))

    def _lane_by_lane(self, function: str, args: tuple[str, ...]) -> str:
        result = "poison"
        for lane in range(LANES):
            own = (self.put(f"extractelement {VECTOR} {arg}, i32 {lane}") for arg in args)
            value = self.put(f"call double @{function}({', '.join(f'double {a}' for a in own)})")
            result = self.put(f"insertelement {VECTOR} {result}, double {value}, i32 {lane}")
        return result
