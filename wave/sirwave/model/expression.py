"""Arithmetic expressions as small trees.

The text comes from files that people pass around, so it is never executed: `parse` copies the
few allowed kinds of node out of Python's syntax tree and refuses everything else.
"""

from __future__ import annotations

import ast
import functools
import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sirwave.base import limits
from sirwave.base.calendar import ISO_DATE
from sirwave.base.coupling import MatrixCoupling
from sirwave.base.errors import InputError, suggest
from sirwave.base.text import plain_math, shorten
from sirwave.model.operators import COMPARISONS, EACH, MIXED, OPERATORS, ROW

FUNCTIONS = {op: each.arguments for op, each in OPERATORS.items() if each.arguments}
FUNCTIONS |= {"hypot": 2, "clip": 3, "steps": 2, "linear": 2}
"""The functions that a user may call, with their numbers of arguments."""
TIME_TABLES = ("steps", "linear")
"""The functions whose arguments are pairs of a time and a value."""
NO_VALUES = ("matrix", "index")
"""The leaves that MIXED and ROW take. They are no numbers, so nothing may stand in for them."""
_PLAIN_SUM = 8
_YEAR_LAST = re.compile(r"(?<![\w.])[0-3]?\d-[0-3]?\d-(?:19|20)\d\d(?![\w.])")
_ALIASES = {"ln": "log", "arctan": "atan", "minimum": "min", "maximum": "max"}
_SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "pow", ast.Mod: "mod",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "and", ast.Or: "or", ast.USub: "neg", ast.Not: "not",
}  # fmt: skip
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_GRAMMAR = ("and", "or", "not", "if", "else")
_BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "neg": 7, "pow": 8}
_BINDING |= dict.fromkeys(COMPARISONS, 4)


@dataclass(frozen=True)
class Expr:
    """A number, a name, or the operation `op` applied to `args`."""

    op: str
    args: tuple[Expr, ...] = ()
    number: float = 0.0
    name: str = ""
    coupling: MatrixCoupling | None = None
    names: frozenset[str] = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)
    ops: frozenset[str] = field(init=False, compare=False, repr=False)
    _hash: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        names, ops, size, depth = {self.name} if self.op == "name" else set(), {self.op}, 1, 0
        for arg in self.args:
            names |= arg.names
            ops |= arg.ops
            size, depth = size + arg.size, max(depth, arg.depth)
        if self.op in (*TIME_TABLES, ROW):
            # It is looked up and not worked through, so the length of its table costs nothing.
            size = 2
        known = {"names": frozenset(names), "ops": frozenset(ops), "size": size, "depth": depth + 1}
        identity = self.op, self.args, self.number, self.name, self.coupling
        vars(self).update(known, _hash=hash(identity))
        if size > limits.EXPRESSION_NODES or depth >= limits.EXPRESSION_DEPTH:
            way_out = "Simplify the expression, and the parameters that it uses."
            limits.require(size, limits.EXPRESSION_NODES, "terms in an expression", way_out)
            limits.require(depth + 1, limits.EXPRESSION_DEPTH, "levels of nesting", way_out)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type[Expr], tuple[object, ...]]:
        """Its hash holds in one process only."""
        return Expr, (self.op, self.args, self.number, self.name, self.coupling)

    def substitute(self, meanings: Mapping[str, Expr]) -> Expr:
        """Replace names by expressions."""
        if meanings.keys().isdisjoint(self.names):
            return self
        if self.op == "name":
            return meanings[self.name]
        if self.op == MIXED:
            used = meanings.keys() & self.names
            return _substituted_once(self, frozenset((word, meanings[word]) for word in used))
        return apply(self.op, *(arg.substitute(meanings) for arg in self.args))

    def walk(self) -> Iterator[Expr]:
        """Yield this node and every node below it."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    def vanishes_with(self, *words: str, linearly: bool = False) -> bool:
        """Whether the expression, by its shape alone, is zero when all of the names are.

        With `linearly` it must also fall at least as fast as they do, which a root does not.
        """
        return _vanishes(self, frozenset(words), linearly)

    def map_parts(self, whole: Callable[[Expr], bool], change: Callable[[Expr], Expr]) -> Expr:
        """Apply `change` to the largest parts that are `whole`."""
        return part_mapper(whole, change)(self)

    def __str__(self) -> str:
        """Write the expression as a user would; `parse` reads it back."""
        if self.op == "number":
            return repr(self.number).removesuffix(".0")
        if self.op == "name":
            return self.name
        if self.op == SHARE.op:
            return self.op
        if self.op == ROW:
            first, *others = self.args[0].args[1:]
            shown = [first, *others] if len(others) < 3 else [first, "...", others[-1]]
            return f"contacts[{self.args[1].number:g}]({', '.join(map(str, shown))})"
        if self.op == EACH:
            return f"[{', '.join(map(str, self.args))}]"
        if self.op not in _BINDING:
            # The first argument of a table is the time, which is never written.
            args = self.args[1:] if self.op in TIME_TABLES else self.args
            return f"{self.op}({', '.join(map(str, args))})"
        binding = _BINDING[self.op]
        if len(self.args) == 1:
            return {"neg": "-", "not": "not "}[self.op] + self.args[0].bracketed(binding)
        left = self.args[0].bracketed(binding + (self.op == "pow" or self.op in COMPARISONS))
        right = self.args[1].bracketed(binding + 1)
        return f"{left}^{right}" if self.op == "pow" else f"{left} {self.op} {right}"

    def bracketed(self, binding: int = _BINDING["*"]) -> str:
        """Write the expression, in brackets if it binds more loosely than `binding`."""
        own = _BINDING["neg"] if self.number < 0 else _BINDING.get(self.op, 9)
        return f"({self})" if own < binding else str(self)


SHARE = Expr("share")
"""A group's share of the population. As it is no name, no parameter can be taken for it."""


def number(value: float) -> Expr:
    return Expr("number", number=float(value))


def name(text: str) -> Expr:
    return Expr("name", name=text)


def apply(op: str, *args: Expr) -> Expr:
    return _shared(args) if op == MIXED else Expr(op, args)


@functools.lru_cache(maxsize=256)
def _shared(args: tuple[Expr, ...]) -> Expr:
    """Equal products are one object, so that the groups' rates are compared in no time."""
    return Expr(MIXED, args)


@functools.lru_cache(maxsize=256)
def _substituted_once(mixed: Expr, pairs: frozenset[tuple[str, Expr]]) -> Expr:
    meanings = dict(pairs)
    return apply(MIXED, *(arg.substitute(meanings) for arg in mixed.args))


def rows_of_product(coupling: MatrixCoupling, values: Sequence[Expr]) -> list[Expr]:
    """Apply a matrix to one expression for each group."""
    product = apply(MIXED, Expr("matrix", coupling=coupling), *values)
    return [apply(ROW, product, Expr("index", number=row)) for row in range(len(values))]


def terms_of_row(row: Expr) -> Iterator[tuple[float, Expr]]:
    """Yield the weights and the values that a ROW adds up."""
    (matrix, *values), index = row.args[0].args, int(row.args[1].number)
    assert matrix.coupling is not None
    return zip(matrix.coupling.matrix[index].tolist(), values, strict=True)


def _vanishes(expr: Expr, words: frozenset[str], linearly: bool) -> bool:
    if expr.names.isdisjoint(words) and "number" not in expr.ops:
        return False
    if expr.op == ROW:
        return _product_vanishes(expr.args[0], words, linearly)
    zero = (_vanishes(arg, words, linearly) for arg in expr.args)
    if expr.op in ("*", "min"):
        return any(zero)
    if expr.op in ("+", "-", "max", EACH):
        return all(zero)
    if expr.op == "where":
        return all(itertools.islice(zero, 1, None))
    if expr.op in ("pow", "sqrt"):
        return next(zero) and not (linearly and expr.args[-1].number < 1)
    if expr.op in ("/", "neg", "abs", "tanh", "sin", "near", "within", "contacts"):
        return next(zero)
    return expr.name in words if expr.op == "name" else expr == number(0)


@functools.lru_cache(maxsize=256)
def _product_vanishes(product: Expr, words: frozenset[str], linearly: bool) -> bool:
    return all(_vanishes(value, words, linearly) for value in product.args[1:])


def chain(op: str, terms: Iterable[Expr]) -> Expr:
    """Join one or more terms with a binary operation."""
    return functools.reduce(functools.partial(apply, op), terms)


def total(terms: Sequence[Expr]) -> Expr:
    """Add up many terms, in a tree that stays shallow."""
    if len(terms) <= _PLAIN_SUM:
        return chain("+", terms)
    return apply("+", total(terms[: len(terms) // 2]), total(terms[len(terms) // 2 :]))


def parts_of(exprs: Iterable[Expr], holding: str | None = None) -> list[Expr]:
    """List each node of some expressions once; if given, only those `holding` an operation."""
    found: dict[Expr, None] = {}

    def visit(expr: Expr) -> None:
        if (holding is None or holding in expr.ops) and expr not in found:
            found[expr] = None
            for arg in expr.args:
                visit(arg)

    for expr in exprs:
        visit(expr)
    return list(found)


def part_mapper(
    whole: Callable[[Expr], bool], change: Callable[[Expr], Expr]
) -> Callable[[Expr], Expr]:
    """Return `map_parts` for many expressions. A part that recurs is changed only once."""

    @functools.cache
    def mapped(expr: Expr) -> Expr:
        if whole(expr) and expr.op not in NO_VALUES:
            return change(expr)
        return apply(expr.op, *map(mapped, expr.args)) if expr.args else expr

    return mapped


def shared_parts(exprs: Iterable[Expr]) -> tuple[dict[str, Expr], list[Expr]]:
    """Name each part that occurs more than once, so that it need be worked out only once.

    Returns those parts in an order in which they can be, and the expressions written with them.
    """
    exprs, steps, uses = list(exprs), dict[str, Expr](), Counter[Expr]()

    def count(expr: Expr) -> None:
        uses[expr] += 1
        for arg in expr.args if uses[expr] == 1 else ():
            count(arg)

    @functools.cache
    def shortened(expr: Expr) -> Expr:
        short = Expr(expr.op, tuple(map(shortened, expr.args))) if expr.args else expr
        if (uses[expr] == 1 and expr.op != MIXED) or not expr.args:
            return short
        steps[key := f"#shared {len(steps)}"] = short
        return name(key)

    for expr in exprs:
        count(expr)
    return steps, list(map(shortened, exprs))


@functools.lru_cache(maxsize=1024)
def parse(source: str | float) -> Expr:
    """Read a number or an arithmetic expression."""
    if not isinstance(source, str):
        return _finite(source)
    is_table = source.partition("(")[0] in TIME_TABLES
    longest = limits.SCENARIO_BYTES if is_table else limits.EXPRESSION_CHARACTERS
    limits.require(len(source), longest, "characters", "Shorten it.")
    _refuse_dates(plain_math(source))
    text = " ".join(plain_math(source).split()).replace("^", "**")
    # A prefix makes `lambda` and Python's other keywords ordinary names.
    text = _WORD.sub(lambda word: word[0] if word[0] in _GRAMMAR else "_" + word[0], text)
    try:
        if "#" in text:
            raise SyntaxError
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _convert(ast.parse(text, mode="eval").body)
    except InputError:
        raise
    except (RecursionError, MemoryError) as error:
        raise InputError("The expression is nested too deeply. Simplify it.") from error
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise InputError("The expression is nested too deeply. Simplify it.") from error
        raise InputError(f'"{shorten(source)}" is not arithmetic. {_advice(source)}') from error


def _refuse_dates(text: str) -> None:
    """Where a date has a meaning, it has become a time before this. It is never a subtraction."""
    if date := ISO_DATE.search(text):
        raise InputError(f"{date[0]} is a date, and a number is needed here.")
    if date := _YEAR_LAST.search(text):
        raise InputError(f"{date[0]} looks like a date. Write it as year-month-day: 2024-01-31.")


def _advice(source: str) -> str:
    if re.fullmatch(r"\s*-?\d+,\d+\s*", source):
        return f"Write a decimal point, and no commas: {source.strip().replace(',', '.')}"
    if re.search(r"(?<![\w.])[\d.]+ ?(?![eE][-+\d])[A-Za-z(]", source):
        return "Write every product with *, as in 2 * gamma, and leave units out."
    if re.search(r"(?<![<>=!])=(?!=)", source):
        return "To compare, write <, > or ==."
    return "Use numbers, names, + - * / ^, comparisons and functions such as exp."


def _finite(value: float) -> Expr:
    if not abs(value) < 1e308 or not math.isfinite(value):
        raise InputError(f"{shorten(str(value), 20)} is not a finite number.")
    return number(value)


def _convert(node: ast.expr) -> Expr:
    match node:
        case ast.Constant(value=int() | float() as value):
            return _finite(value)
        case ast.Name(id=word):
            return name(word.removeprefix("_"))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _SYMBOLS:
            return apply(_SYMBOLS[type(op)], _convert(operand))
        case ast.BinOp(left=left, op=ast.FloorDiv(), right=right):
            return apply("floor", apply("/", _convert(left), _convert(right)))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
            return apply(_SYMBOLS[type(op)], _convert(left), _convert(right))
        case ast.BoolOp(op=op, values=values):
            return chain(_SYMBOLS[type(op)], map(_convert, values))
        case ast.Compare(left=left, ops=ops, comparators=others) if all(
            type(op) in _SYMBOLS for op in ops
        ):
            pairs = itertools.pairwise(map(_convert, [left, *others]))
            tests = zip(ops, pairs, strict=True)
            return chain("and", (apply(_SYMBOLS[type(op)], *pair) for op, pair in tests))
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return apply("where", _convert(test), _convert(body), _convert(otherwise))
        case ast.Call(func=ast.Name(id=word), args=args, keywords=[]):
            return _call(word.removeprefix("_"), args)
    raise SyntaxError


def _call(word: str, nodes: list[ast.expr]) -> Expr:
    function = _ALIASES.get(word.lower(), word.lower())
    if function not in FUNCTIONS:
        raise InputError(f"{shorten(word)} is not a known function. {suggest(word, FUNCTIONS)}")
    args = [_convert(node) for node in nodes]
    if function in ("min", "max") and len(args) >= 2:
        return chain(function, args)
    if function in TIME_TABLES:
        return _time_table(function, args)
    if len(args) != FUNCTIONS[function]:
        raise InputError(f"{function} takes {FUNCTIONS[function]} argument(s), not {len(args)}.")
    if function == "clip":
        return apply("min", apply("max", args[0], args[1]), args[2])
    if function == "hypot":
        return apply("sqrt", chain("+", (apply("*", arg, arg) for arg in args)))
    return apply(function, *args)


def time_table(function: str, pairs: Iterable[tuple[float, float]]) -> Expr:
    """In "steps" each value holds until the next time, and in "linear" it changes evenly."""
    return apply(function, name("t"), *map(number, itertools.chain.from_iterable(pairs)))


def _time_table(function: str, args: list[Expr]) -> Expr:
    values = [-arg.args[0].number if arg.op == "neg" else arg.number for arg in args]
    if (
        not args
        or len(args) % 2
        or any(arg.ops - {"number", "neg"} or arg.size > 2 for arg in args)
    ):
        raise InputError(
            f"{function} takes pairs of numbers, a time and a value: {function}(0, 0.5, 20, 0.1)."
        )
    if values[0] > 0 or any(a >= b for a, b in itertools.pairwise(values[::2])):
        raise InputError(f"The times in {function} must rise, and the first must be 0 or less.")
    return time_table(function, zip(values[::2], values[1::2], strict=True))
