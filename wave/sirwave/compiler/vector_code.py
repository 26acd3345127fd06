"""Expressions as vector code."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sirwave.base.coupling import MatrixCoupling
from sirwave.base.numbers import Array
from sirwave.compiler.assembly import REAL, Code, Register, Variable, choose
from sirwave.model.expression import Expr, chain, parse
from sirwave.model.operators import COMPARISONS, MIXED, OPERATORS, ROW

_BUILT_IN = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
_ROWS_AT_ONCE = 4
"""Several sums side by side keep the processor busy while each waits for its last addition."""


def packed_matrix(coupling: MatrixCoupling | None) -> Array:
    """Return its rows one after another, and then the empty rows that fill up the last block."""
    return (
        np.pad(coupling.matrix, ((0, _ROWS_AT_ONCE), (0, 0))).ravel() if coupling else np.empty(0)
    )


class Vectors:
    """Writes each part of some expressions once. `named` is asked when a name is first used.

    `matrix` is where the groups' contacts lie, as `packed_matrix` lays them out.
    """

    def __init__(
        self, code: Code, named: Callable[[str], Register], matrix: Register | None = None
    ) -> None:
        self._code, self._named, self._matrix = code, named, matrix
        self._known: dict[Expr, Register] = {}

    def __call__(self, expr: Expr) -> Register:
        if expr not in self._known:
            self._known[expr] = self._written(expr)
        return self._known[expr]

    def _written(self, expr: Expr) -> Register:
        code, op = self._code, expr.op
        if op in ("name", "number"):
            return code.vector(self._named(expr.name) if op == "name" else expr.number)
        if op == MIXED:
            return self._mixed(list(map(self, expr.args[1:])))
        if op == ROW:
            return (self(expr.args[0]) + int(expr.args[1].number) * code.lanes).vector()
        if op == "where":
            return choose(self._test(expr.args[0]), *map(self, expr.args[1:]))
        if op in COMPARISONS:
            return self._test(expr).cast("uitofp", REAL)
        if op == "pow" and expr.args[1].number in (1, 2, 3, 4):
            return self(chain("*", [expr.args[0]] * int(expr.args[1].number)))
        args = list(map(self, expr.args))
        if meaning := OPERATORS[op].means:
            return Vectors(code, dict(zip("abc", args, strict=False)).__getitem__)(parse(meaning))
        if op in ("+", "-", "*", "/"):
            return code.binary(op, *args)
        return code.built_in(_BUILT_IN[op], args[0]) if op in _BUILT_IN else code.by_lane(op, *args)

    def _mixed(self, values: list[Register]) -> Register:
        """Apply the matrix in a loop, and return where the results lie, vector after vector."""
        code, count, lanes = self._code, len(values), self._code.lanes
        assert self._matrix is not None
        room = f"[{(count + _ROWS_AT_ONCE) * lanes} x {REAL}]"
        given, results = code.reserve(room), code.reserve(room)
        for column, value in enumerate(values):
            (given + column * lanes).store(value)
        with code.loop(0, count, _ROWS_AT_ONCE) as first:
            sums = [Variable(code.vector(0.0)) for _ in range(_ROWS_AT_ONCE)]
            with code.loop(0, count) as each:
                value = (given + each * lanes).vector()
                for row, total in enumerate(sums):
                    weight = (self._matrix + ((first + row) * count + each)).load()
                    total.set(total.get() + weight * value)
            for row, total in enumerate(sums):
                (results + (first + row) * lanes).store(total.get())
        return results

    def _test(self, expr: Expr) -> Register:
        if expr.op in COMPARISONS:
            return self._code.binary(expr.op, *map(self, expr.args))
        return self(expr).differs(0)
