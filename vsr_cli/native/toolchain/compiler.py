"""Compile kernels to object files that need nothing of Numba to run."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm

from vsr_cli import native
from vsr_cli.native.toolchain.declarations import ENTRY, Helper, Primitive
from vsr_cli.native.toolchain.targets import machine

_PUBLIC_OPTIONS = {"fastmath": True, "error_model": "numpy", "forceinline": True}
_OPTIONS = _PUBLIC_OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, so reference counting would only slow them
}


@cache
def jitted(function: Callable[..., Any], processor: str, standalone: bool = True) -> Any:
    """Wrap a function in `numba.njit`, resolving its helpers and primitives. A standalone one needs no Numba to run."""
    from numba import njit

    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(value := names.get(name), Helper):
            names[name] = jitted(value.function, processor, standalone)
        elif isinstance(value, Primitive):
            found = getattr(import_module(f"{native.__name__}.{value.module}"), value.name)
            names[name] = found[processor] if isinstance(found, dict) else found
    options = _OPTIONS if standalone else _PUBLIC_OPTIONS | {"nogil": True}
    return njit(**options)(FunctionType(function.__code__, names))


def compile_kernel(function: Callable[..., None], kinds: list[Any], processor: str) -> bytes:
    """Compile a kernel to an object file, whose `ENTRY` takes the kernel's arguments as one block of 64-bit words."""
    from numba import njit, types

    from vsr_cli.native.toolchain.intrinsics import unpacker

    body, unpack = jitted(function, processor), unpacker(kinds)

    def entry(words: Any) -> None:
        body(*unpack(words))

    signature = (types.CPointer(types.int64),)
    compiled = njit(signature, **_OPTIONS)(entry)
    module = llvm.parse_assembly(compiled.inspect_llvm(signature))
    module.get_function(compiled.overloads[signature].fndesc.mangled_name).name = ENTRY
    borrowed = [f.name for f in module.functions if f.is_declaration and f.name.startswith(("numba_", "NRT_"))]
    if borrowed:
        raise TypeError(f"{function.__name__} needs {borrowed}, which only Numba's own runtime has")
    return bytes(machine(processor).emit_object(module))
