"""Compile kernels to object files that need nothing of Numba to run: python -m vsr_cli.native.toolchain.compiler PROCESSOR"""

import os
import pkgutil
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm

from vsr_cli import native
from vsr_cli.native.toolchain.language import Helper
from vsr_cli.native.toolchain.loading import (
    BUILT,
    ENTRY,
    Kernel,
    Primitive,
    features_of,
    machine,
    read_code,
    write_code,
)

_PUBLIC_OPTIONS = {"fastmath": True, "error_model": "numpy", "forceinline": True}
_OPTIONS = _PUBLIC_OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, so reference counting would only slow them
}


@cache
def _jitted(function: Callable[..., Any], processor: str, standalone: bool = True) -> Any:
    """The function, with the helpers and primitives that it names replaced by what they stand for."""
    from numba import njit

    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(value := names.get(name), Helper):
            names[name] = _jitted(value.function, processor, standalone)
        elif isinstance(value, Primitive):
            found = getattr(import_module(f"{native.__name__}.{value.module}"), value.name)
            names[name] = found[processor] if isinstance(found, dict) else found
    options = _OPTIONS if standalone else _PUBLIC_OPTIONS | {"nogil": True}
    return njit(**options)(FunctionType(function.__code__, names))


def just_in_time(kernel: Kernel, processor: str) -> Callable[..., None]:
    """The kernel as a plain `numba.njit` function."""
    dispatcher: Callable[..., None] = _jitted(kernel.function, processor, False)
    return dispatcher


def compile_kernel(kernel: Kernel, processor: str) -> bytes:
    """An object file whose `ENTRY` takes the kernel's arguments as one block of 64-bit words."""
    from numba import njit, types

    from vsr_cli.native.toolchain.intrinsics import unpacker

    body, unpack = _jitted(kernel.function, processor), unpacker(kernel.kinds)

    def entry(words: Any) -> None:
        body(*unpack(words))

    signature = (types.CPointer(types.int64),)
    compiled = njit(signature, **_OPTIONS)(entry)
    module = llvm.parse_assembly(compiled.inspect_llvm(signature))
    module.get_function(compiled.overloads[signature].fndesc.mangled_name).name = ENTRY
    borrowed = [f.name for f in module.functions if f.is_declaration and f.name.startswith(("numba_", "NRT_"))]
    if borrowed:
        raise TypeError(f"{kernel.function.__name__} needs {borrowed}, which only Numba's own runtime has")
    return bytes(machine(processor).emit_object(module))


def all_kernels() -> Iterator[Kernel]:
    for module in pkgutil.walk_packages(native.__path__, f"{native.__name__}."):
        if not module.name.endswith("intrinsics"):
            found = vars(import_module(module.name)).values()
            yield from (value for value in found if isinstance(value, Kernel))


def build(processor: str) -> None:
    """Bring that processor's files in the package up to date. Numba must not have been imported yet."""
    os.environ |= {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": features_of(processor)}
    wanted = {BUILT / kernel.file_name(processor): kernel for kernel in all_kernels() if kernel.is_built_for(processor)}
    for path, kernel in wanted.items():
        if read_code(path) is None:
            write_code(path, compile_kernel(kernel, processor))
    for stale in set(BUILT.glob(f"*-{processor}-*")) - set(wanted):
        stale.unlink()


if __name__ == "__main__":
    build(sys.argv[1])
