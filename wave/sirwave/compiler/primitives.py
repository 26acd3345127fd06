"""Building blocks for the loops of individuals, which numba compiles.

The loops work on bare pointers and call nothing in Python or in numba's runtime. That lets
numba vectorise them, and lets their machine code be loaded again without importing numba.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

Pointer: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

DOUBLES = types.CPointer(types.float64)
# No reassociation: exact zeros and non-negativity depend on the order of the operations.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def inline(function: Function) -> Function:
    """Compile a helper into its callers."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(forceinline=True, **options)(function))


def portable(function: Function) -> Function:
    """Compile a helper that rounds alike on every processor, as it fuses no operations."""
    options = {"no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": False}
    return cast(Function, register_jitable(**options)(function))


def entry_point(signature: Any, function: Callable[..., Any], *, fused: bool = True) -> Any:
    """Compile a function with a C interface."""
    return numba.cfunc(signature, **_OPTIONS | ({} if fused else {"fastmath": False}))(function)


def reader_of(kind: Any) -> Callable[[int], Pointer]:
    """Return a function that turns an address into the array or the record that lies there."""

    @intrinsic
    def at(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(kind))

        return kind(types.int64), generate

    return cast(Callable[[int], Pointer], at)


doubles_at, integers_at = reader_of(DOUBLES), reader_of(types.CPointer(types.int64))


@intrinsic
def _bits(_: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), generate


@intrinsic
def _call_at(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in arguments]
        target = builder.inttoptr(args[0], ir.FunctionType(ir.IntType(64), kinds).as_pointer())
        return builder.call(target, [builder.extract_value(args[1], i) for i in range(len(kinds))])

    return types.int64(types.int64, arguments), generate


bits = cast(Callable[[float], int], _bits)
"""A float's bit pattern. Non-negative floats sort like their patterns, with NaN on top, and a
maximum of integers vectorises where one of floats does not."""
call_at = cast(Callable[[int, tuple[Any, ...]], int], _call_at)
"""Call the C function at an address. This is how one pipeline serves every model's reactions."""
