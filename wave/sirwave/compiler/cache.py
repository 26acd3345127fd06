"""Compiled kernels on disk.

A kernel is compiled once, from `assembly` or by numba. Its machine code is stored with a checksum
and later loaded through llvmlite alone. numba's own cache would need numba imported, which takes
longer than most runs, and would execute a damaged entry. An entry's name is a hash of all that went
into it, so an upgrade or another processor simply misses. If the folder cannot be written, nothing
is lost but time.
"""

from __future__ import annotations

import ctypes
import functools
import hashlib
import importlib.util
import json
import sys
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from sirwave.base.errors import RunError
from sirwave.base.files import replacing
from sirwave.base.machine import cache_folder
from sirwave.compiler.assembly import ENTRY

_LAYERS = ("base", "model", "space", "compiler", "theory", "terms", "problem", "solver")
"""A kernel may compile in a constant from any module that it can import."""
_ERROR_REPORTING = ("numba_", "NRT_", "Py")
"""numba's wrapper refers to these, for exceptions that the kernels cannot raise."""
_loaded: dict[tuple[Any, ...], tuple[int, Any]] = {}
_lock = threading.Lock()


def kernel_address(build: Callable[..., Any], *arguments: Hashable) -> int:
    """Return the address of what `build(*arguments)` gives: LLVM code, or a function of numba's.

    Each argument is a number, a text or a class, so that its `repr` tells it from all others.
    """
    with _lock:
        key = (build, *arguments)
        if key not in _loaded:
            _loaded[key] = _fetch(build, arguments)
        return _loaded[key][0]


@functools.lru_cache(maxsize=64)
def callable_at(address: int, pointers: int) -> Any:
    """Wrap a kernel for Python. The call releases the interpreter's lock."""
    return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * pointers)(address)


def written_already(source: str) -> str:
    """Build a kernel that is known by its own code, as one that is made for a model is."""
    return source


def _fetch(build: Callable[..., Any], arguments: tuple[Hashable, ...]) -> tuple[int, Any]:
    """Return a kernel's address, and the object that keeps its code in memory."""
    identity = repr([_origin(), build.__module__, build.__name__, arguments])
    name = hashlib.sha256(identity.encode()).hexdigest()[:32]
    path = cache_folder() / "kernels" / f"{build.__name__}-{name}.bin"
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == _checksum(name, stored[32:]) and (loaded := _load(stored[32:])):
            return loaded
    compiled = build(*arguments)
    entry = _from_assembly(compiled) if isinstance(compiled, str) else _from_numba(compiled)
    with suppress(OSError, RunError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with replacing(path) as draft:
            draft.write_bytes(_checksum(name, entry) + entry)
    return _load(entry) or (compiled.address, compiled)


def _checksum(name: str, entry: bytes) -> bytes:
    return hashlib.sha256(name.encode() + entry).digest()


@functools.cache
def _origin() -> list[str]:
    """Describe the generator, the compiler and the processor."""
    package = Path(__file__).parent.parent
    sources = [path for layer in _LAYERS for path in sorted((package / layer).rglob("*.py"))]
    numba = importlib.util.find_spec("numba")
    if numba and numba.origin:
        sources += Path(numba.origin).parent.glob("_version.py")
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return [digest, llvmlite.__version__, sys.platform, llvm.get_process_triple(), *_processor()]


@functools.cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _target_machine() -> Any:
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, 3, reloc, "jitdefault", jit=True)


def _from_numba(compiled: Any) -> bytes:
    return _machine_code(
        llvm.parse_assembly(compiled.inspect_llvm(), llvm.create_context()), compiled.native_name
    )


def _from_assembly(source: str) -> bytes:
    """It is vector code already, and needs only to be tidied."""
    module = llvm.parse_assembly(source, llvm.create_context())
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_loop_rotate_pass()
    passes.run(
        module, llvm.create_pass_builder(_target_machine(), llvm.create_pipeline_tuning_options())
    )
    return _machine_code(module, ENTRY)


def _machine_code(module: Any, entry: str) -> bytes:
    symbols = [*module.functions, *module.global_variables]
    outside = [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]
    header = json.dumps({"entry": entry, "outside": outside})
    return header.encode() + b"\n" + bytes(_target_machine().emit_object(module))


def _load(entry: bytes) -> tuple[int, Any] | None:
    """Link an entry into this process; None if it needs a symbol that only numba provides."""
    line, code = entry.split(b"\n", 1)
    header = json.loads(line)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    for symbol in header["outside"]:
        if not llvm.address_of_symbol(symbol):
            if not symbol.startswith(_ERROR_REPORTING):
                return None
            llvm.add_symbol(
                symbol, ctypes.cast(ctypes.pythonapi.Py_FatalError, ctypes.c_void_p).value
            )
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address(header["entry"])
    return (address, engine) if address else None
