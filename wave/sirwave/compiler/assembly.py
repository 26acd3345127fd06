"""Loops written in Python, and emitted as LLVM's own code.

Running such a function computes nothing: each operator on a `Register` writes one instruction. A
Python `if` or `for` is thus settled while compiling, and `code.when` and `code.loop` at run time.
This needs no numba, compiles in a hundredth of its time, and says outright what is a vector. The
code holds only generated identifiers and numbers, never a user's text.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, TypeAlias

LANES = 8
"""The cells in a vector. LLVM splits it on a processor whose own are shorter."""
REAL, WHOLE, TRUTH, POINTER = "double", "i64", "i1", "ptr"
ENTRY = "kernel"
Operand: TypeAlias = "Register | float"

_ARITHMETIC = {
    "+": ("add", "fadd"),
    "-": ("sub", "fsub"),
    "*": ("mul", "fmul"),
    "/": ("sdiv", "fdiv"),
    "%": ("urem", "frem"),
    "&": ("and", "and"),
    "|": ("or", "or"),
}
_TESTS = {
    "<": ("slt", "olt"),
    "<=": ("sle", "ole"),
    ">": ("sgt", "ogt"),
    ">=": ("sge", "oge"),
    "==": ("eq", "oeq"),
    "!=": ("ne", "une"),
}


def _operator(symbol: str, *, flipped: bool = False) -> Any:
    return lambda one, other: one.code.binary(symbol, *(other, one) if flipped else (one, other))


@dataclass(frozen=True, eq=False)
class Register:
    """One number, or a vector of `lanes`. A pointer counts in steps of eight bytes."""

    code: Code
    text: str
    kind: str
    lanes: int = 0

    __add__, __sub__, __mul__, __truediv__, __mod__, __and__, __or__ = map(_operator, "+-*/%&|")
    __radd__, __rsub__, __rmul__, __rtruediv__ = (_operator(each, flipped=True) for each in "+-*/")
    __lt__, __le__, __gt__, __ge__, equals, differs = map(_operator, _TESTS)

    @property
    def type(self) -> str:
        return f"<{self.lanes} x {self.kind}>" if self.lanes else self.kind

    def __str__(self) -> str:
        return f"{self.type} {self.text}"

    def __bool__(self) -> bool:
        raise TypeError("Its value is known only at run time. Use code.when, or choose.")

    def __neg__(self) -> Register:
        return self.code.put(f"fneg {self}", REAL, self.lanes) if self.kind == REAL else 0 - self

    def __abs__(self) -> Register:
        return self.code.built_in("fabs", self)

    def cast(self, instruction: str, kind: str) -> Register:
        target = Register(self.code, "", kind, self.lanes).type
        return self.code.put(f"{instruction} {self} to {target}", kind, self.lanes)

    @property
    def bits(self) -> Register:
        """Non-negative floats sort like their bit patterns, with NaN on top."""
        return self.cast("bitcast", WHOLE)

    def lane(self, index: int) -> Register:
        return self.code.put(f"extractelement {self}, i32 {index}", self.kind)

    def after(self, earlier: Register) -> Register:
        """Move it up by one lane, and fill in the last of the vector before it."""
        order = ", ".join(f"i32 {self.lanes - 1 + lane}" for lane in range(self.lanes))
        return self.code.put(
            f"shufflevector {earlier}, {self}, <{self.lanes} x i32> <{order}>",
            self.kind,
            self.lanes,
        )

    def load(self, kind: str = REAL) -> Register:
        return self.code.put(f"load {kind}, {self}, align 8", kind)

    def vector(self, mask: Register | None = None) -> Register:
        """Load a vector. Lanes outside `mask` are 0, and their memory is not touched."""
        zero = self.code.vector(0.0)
        if mask is None:
            return self.code.put(f"load {zero.type}, {self}, align 8", REAL, zero.lanes)
        return self.code.call(
            f"llvm.masked.load.v{zero.lanes}f64.p0", zero, self, "i32 8", mask, zero
        )

    def store(self, value: Register, mask: Register | None = None) -> None:
        if mask is None:
            self.code.write(f"store {value}, {self}, align 8")
        else:
            self.code.call(
                f"llvm.masked.store.v{value.lanes}f64.p0", None, value, self, "i32 8", mask
            )

    def record(self, layout: Any) -> SimpleNamespace:
        """Load the fields of a NumPy record, each of eight bytes."""
        kinds = {name: REAL if layout[name].kind == "f" else WHOLE for name in layout.names}
        return SimpleNamespace(
            **{name: (self + n).load(kind) for n, (name, kind) in enumerate(kinds.items())}
        )


class Variable:
    """A value that a loop or a branch may change."""

    def __init__(self, first: Register) -> None:
        self._like, self._place = first, first.code.reserve(first.type)
        self.set(first)

    def get(self) -> Register:
        like = self._like
        return like.code.put(f"load {like.type}, {self._place}", like.kind, like.lanes)

    def set(self, value: Operand) -> None:
        code = self._like.code
        code.write(f"store {code.alike(self._like, value)[1]}, {self._place}")

    def raise_to(self, value: Operand) -> None:
        self.set(most(self.get(), value))


def choose(test: Register, chosen: Operand, otherwise: Operand) -> Register:
    one, other = test.code.alike(chosen, otherwise, lanes=test.lanes)
    return test.code.put(f"select {test}, {one}, {other}", one.kind, one.lanes)


def least(value: Register, bound: Operand) -> Register:
    return choose(value > bound, bound, value)


def most(value: Register, bound: Operand) -> Register:
    return choose(value < bound, bound, value)


class Code:
    """One function, which returns a whole number.

    If `fused`, a product and a sum may be rounded as one. Operations are never reordered, as exact
    zeros and non-negativity depend on that.
    """

    def __init__(self, kinds: Sequence[str], *, fused: bool = False, lanes: int = LANES) -> None:
        self.lanes, self._flags = lanes, " contract" if fused else ""
        self.arguments = [Register(self, f"%a{n}", kind) for n, kind in enumerate(kinds)]
        self._reserved, self._lines, self._declared = list[str](), list[str](), dict[str, str]()

    def write(self, line: str) -> None:
        self._lines.append(line)

    def put(self, instruction: str, kind: str, lanes: int = 0) -> Register:
        self.write(f"%x{len(self._lines)} = {instruction}")
        return Register(self, f"%x{len(self._lines) - 1}", kind, lanes)

    def reserve(self, type: str) -> Register:
        self._reserved.append(f"%v{len(self._reserved)} = alloca {type}")
        return Register(self, f"%v{len(self._reserved) - 1}", POINTER)

    def constant(self, number: float, kind: str = WHOLE, lanes: int = 0) -> Register:
        pattern = struct.unpack("Q", struct.pack("d", number))[0]
        text = f"0x{pattern:016X}" if kind == REAL else str(int(number))
        return Register(
            self, f"<{', '.join([f'{kind} {text}'] * lanes)}>" if lanes else text, kind, lanes
        )

    def vector(self, value: Operand, kind: str = REAL) -> Register:
        if not isinstance(value, Register):
            return self.constant(value, kind, self.lanes)
        if value.lanes:
            return value
        empty = Register(self, "poison", value.kind, self.lanes)
        first = self.put(f"insertelement {empty}, {value}, i32 0", value.kind, self.lanes)
        order = f"<{self.lanes} x i32> zeroinitializer"
        return self.put(f"shufflevector {first}, {empty}, {order}", value.kind, self.lanes)

    def alike(self, *operands: Operand, lanes: int = 0) -> list[Register]:
        """Give Python's numbers the kind of the others, and make all vectors if one is."""
        values = [each for each in operands if isinstance(each, Register)]
        kind = values[0].kind if values else REAL if isinstance(operands[0], float) else WHOLE
        if lanes or any(each.lanes for each in values):
            return [self.vector(each, kind) for each in operands]
        return [
            each if isinstance(each, Register) else self.constant(each, kind) for each in operands
        ]

    def binary(self, symbol: str, first: Operand, second: Operand) -> Register:
        if isinstance(first, Register) and first.kind == POINTER:
            (offset,) = self.alike(second if symbol == "+" else -second)
            return self.put(f"getelementptr double, {first}, {offset}", POINTER)
        one, other = self.alike(first, second)
        is_real = one.kind == REAL
        for_whole, for_real = _TESTS.get(symbol) or _ARITHMETIC[symbol]
        if symbol in _TESTS:
            test = f"fcmp {for_real}" if is_real else f"icmp {for_whole}"
            return self.put(f"{test} {one}, {other.text}", TRUTH, one.lanes)
        instruction = for_real + self._flags if is_real else for_whole
        return self.put(f"{instruction} {one}, {other.text}", one.kind, one.lanes)

    def call(self, function: str, like: Register | None, *arguments: Register | str) -> Register:
        """Call one of LLVM's or the system's functions, which returns a value `like` another."""
        types = (each.type if isinstance(each, Register) else each.split()[0] for each in arguments)
        result = "void" if like is None else like.type
        self._declared[function] = f"declare {result} @{function}({', '.join(types)})"
        instruction = f"call {result} @{function}({', '.join(map(str, arguments))})"
        if like is None:
            self.write(instruction)
            return self.constant(0)
        return self.put(instruction, like.kind, like.lanes)

    def built_in(self, name: str, value: Register) -> Register:
        return self.call(f"llvm.{name}.{f'v{value.lanes}' if value.lanes else ''}f64", value, value)

    def by_lane(self, function: str, *vectors: Register) -> Register:
        """Call the system's function of that name, such as exp, for each lane."""
        result = vectors[0]
        for lane in range(self.lanes):
            own = [vector.lane(lane) for vector in vectors]
            value = self.call(function, own[0], *own)
            result = self.put(f"insertelement {result}, {value}, i32 {lane}", REAL, self.lanes)
        return result

    def call_at(self, address: Register, *arguments: Operand) -> Register:
        """Call the C function at an address. This is how one loop serves every model."""
        given = ", ".join(str(self.alike(each)[0]) for each in arguments)
        return self.put(f"call i64 {address.cast('inttoptr', POINTER).text}({given})", WHOLE)

    def largest(self, whole: Register) -> Register:
        return self.call(f"llvm.vector.reduce.smax.v{whole.lanes}i64", self.constant(0), whole)

    def any(self, truths: Register) -> Register:
        return self.call(
            f"llvm.vector.reduce.or.v{truths.lanes}i1", self.constant(0, TRUTH), truths
        )

    def lanes_below(self, count: Register) -> Register:
        """Return a mask of the first lanes."""
        numbers = ", ".join(f"i64 {lane}" for lane in range(self.lanes))
        return Register(self, f"<{numbers}>", WHOLE, self.lanes) < count

    @contextmanager
    def when(self, test: Register) -> Iterator[None]:
        label = f"if{len(self._lines)}"
        self.write(f"br {test}, label %{label}, label %{label}.end\n{label}:")
        yield
        self.write(f"br label %{label}.end\n{label}.end:")

    @contextmanager
    def as_long_as(self, test: Callable[[], Register]) -> Iterator[None]:
        label = f"loop{len(self._lines)}"
        self.write(f"br label %{label}\n{label}:")
        with self.when(test()):
            yield
            self.write(f"br label %{label}\n{label}.never:")

    @contextmanager
    def loop(self, start: Operand, stop: Operand, step: int = 1) -> Iterator[Register]:
        """Go through what `range` would."""
        counter = Variable(self.alike(start)[0])
        with self.as_long_as(lambda: counter.get() < stop if step > 0 else counter.get() > stop):
            yield (index := counter.get())
            counter.set(index + step)

    def cells(self, count: Register) -> Iterator[tuple[Register, Register | None]]:
        """Go through a row by vectors. Only the last has a mask, as masks are slow with AVX2."""
        whole = count & -self.lanes
        with self.loop(0, whole, self.lanes) as first:
            yield first, None
        with self.when(whole < count):
            yield whole, self.lanes_below(count - whole)

    def finished(self, result: Operand = 0) -> str:
        head = f"define i64 @{ENTRY}({', '.join(map(str, self.arguments))}) {{"
        body = [*self._reserved, *self._lines, f"ret {self.alike(result)[0]}"]
        return "\n".join([*self._declared.values(), head, *body, "}"])
