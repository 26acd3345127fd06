"""Every operation on every back end, on both sides of its thresholds, against Python's own."""

import itertools
import math

import numba
import numpy as np
import pytest

from sirwave.compiler import cache
from sirwave.compiler.assembly import LANES, POINTER, Code
from sirwave.compiler.python_code import as_code, helpers
from sirwave.compiler.vector_code import Vectors
from sirwave.model.evaluate import evaluate, joint_evaluator
from sirwave.model.expression import apply, name, number
from sirwave.model.operators import OPERATORS

VALUES = [-2.5, -1.0, -0.25, 0.0, 0.25, 1.0, 2.0, 3.75]
ARGUMENTS = np.array(list(itertools.product(VALUES, repeat=3))).T.copy()
BY_MATH = ["exp", "log", "log10", "sqrt", "floor", "ceil", "sin", "cos", "tan", "atan"]
EXPECTED = {
    **{op: lambda a, op=op: getattr(math, op)(a) for op in [*BY_MATH, "sinh", "cosh", "tanh"]},
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "<": lambda a, b: a < b,
    "<=": lambda a, b: a <= b,
    ">": lambda a, b: a > b,
    ">=": lambda a, b: a >= b,
    "==": lambda a, b: a == b,
    "!=": lambda a, b: a != b,
    "reaches": lambda a, b: a >= b,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": lambda a: not a,
    "neg": lambda a: -a,
    "abs": lambda a: abs(a),
    "sign": lambda a: a and math.copysign(1, a),
    "pow": lambda a, b: math.pow(a, b),
    "mod": lambda a, b: a % b,
    "min": lambda a, b: min(a, b),
    "max": lambda a, b: max(a, b),
    "where": lambda a, b, c: b if a else c,
    "blend": lambda a, b, c: np.interp(a, [0, 1], [c, b]),
    "safe_divide": lambda a, b: a / b if b else 0,
    "safe_pow": lambda a, b: 0 if a == 0 and b < 0 else math.pow(a, b),
    "safe_log": lambda a: math.log(a or 1e-300),
}
CASES = {
    op: (apply(op, *map(name, "abc"[: f.__code__.co_argcount - bool(f.__defaults__)])), f)
    for op, f in EXPECTED.items()
}
# A small whole power is written as a product.
CASES |= {f"a^{n}": (apply("pow", name("a"), number(n)), lambda a, n=n: a**n) for n in range(1, 6)}
EXPRESSIONS = [expr for expr, _ in CASES.values()]


def with_numpy():
    return [evaluate(expr, dict(zip("abc", ARGUMENTS, strict=True))) for expr in EXPRESSIONS]


def with_generated_python():
    with np.errstate(all="ignore"):
        return joint_evaluator(EXPRESSIONS)(dict(zip("abc", ARGUMENTS, strict=True)))


def with_llvm():
    code, count = Code([POINTER] * 2), ARGUMENTS.shape[1]
    given, found = code.arguments
    with code.loop(0, count, LANES) as first:
        written = Vectors(code, lambda word: (given + "abc".index(word) * count + first).vector())
        for row, expr in enumerate(EXPRESSIONS):
            (found + row * count + first).store(written(expr))
    address, _engine = cache._load(cache._from_assembly(code.finished()))
    results = np.empty((len(EXPRESSIONS), count))
    cache.callable_at(address, 2)(ARGUMENTS.ctypes.data, results.ctypes.data)
    return results


def with_numba():
    namespace, words = helpers(), {word: word for word in "abc"}
    lines = (f"found[{n}] = {as_code(expr, words)}" for n, expr in enumerate(EXPRESSIONS))
    exec(f"def all_of(a, b, c, found): {'; '.join(lines)}", namespace)
    compiled = numba.njit(namespace["all_of"], error_model="numpy")
    results = np.empty((ARGUMENTS.shape[1], len(EXPRESSIONS)))
    for arguments, found in zip(ARGUMENTS.T, results, strict=True):
        compiled(*arguments, found)
    return results.T


@pytest.mark.parametrize("back_end", [with_numpy, with_generated_python, with_llvm, with_numba])
def test_every_operation_gives_what_python_does(back_end):
    for (op, (expr, function)), found in zip(CASES.items(), back_end(), strict=True):
        compared = 0
        for arguments, value in zip(ARGUMENTS.T.tolist(), found, strict=True):
            try:
                expected = float(function(*arguments[: len(expr.names)]))
            except (ValueError, ZeroDivisionError):
                assert not math.isfinite(value), (op, arguments)
                continue
            assert value == pytest.approx(expected, rel=1e-13), (op, arguments)
            compared += 1
        assert compared >= len(found) / 2


def test_no_function_is_left_out():
    written_out_before = {"near", "within", "fixed", "each", "share", "contacts", "mixed", "row"}
    assert OPERATORS.keys() - written_out_before == EXPECTED.keys()
