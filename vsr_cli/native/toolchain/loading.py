"""Find a kernel's machine code, or have it made, and call it.

Importing Numba and reading its own cache would add most of a second to every run; linking an object file adds none.
"""

import contextlib
import ctypes
import hashlib
import inspect
import os
import secrets
import struct
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import llvmlite.binding as llvm

from vsr_cli.errors import SlowKernelWarning, reason
from vsr_cli.native.toolchain.declarations import ENTRY, Block, Primitive
from vsr_cli.native.toolchain.targets import AVX2, VNNI, host, int8_host, machine, toolchain
from vsr_cli.parallel import after_fork

BUILT = Path(__file__).parents[1] / "built"
"""The folder that is filled when the package is built. A kernel that it lacks is compiled into the user's cache."""
_SHARED = "toolchain.language", "toolchain.intrinsics", "toolchain.compiler"  # the modules that shape every kernel
_CODES = {int: "q", bool: "q", float: "d"}
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)  # Numba's convention


class _Linking:
    """The state that all kernels share, since LLVM links one at a time and a failure is worth only one warning."""

    lock, failed = threading.Lock(), False


after_fork(lambda: setattr(_Linking, "lock", threading.Lock()))


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "sr")


def read_code(path: Path) -> bytes | None:
    """Read an object file, or return None if it is missing or damaged. A damaged one would make the linker abort."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    return None


def write_code(path: Path, code: bytes) -> None:
    """Write an object file atomically, behind a hash of its content."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{secrets.token_hex(4)}")
    try:
        partial.write_bytes(hashlib.sha256(code).digest() + code)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class Kernel:
    """A compiled function, which is linked when it is first called and checks the types of its arrays."""

    def __init__(self, function: Callable[..., None], int8: bool = False) -> None:
        self.function, self._int8 = function, int8
        notes = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
        self.kinds: list[Any] = [note if note in _CODES else get_args(note)[1] for note in notes]
        self._words = struct.Struct("".join(_CODES.get(k) or "Q" * (1 + k.dimensions) for k in self.kinds))
        self._run: Callable[..., None] | None = None

    def is_built_for(self, processor: str) -> bool:
        return processor in (VNNI, AVX2) if self._int8 else processor != VNNI

    def file_name(self, processor: str) -> str:
        """Return the object file's name, which changes with the source of the kernel and of all that is compiled into
        it.
        """
        named = self.function.__globals__.values()
        helpers = (getattr(value, "function", None) for value in named)
        modules = {function.__module__.partition("native.")[2] for function in helpers if inspect.isfunction(function)}
        modules |= {value.module for value in named if isinstance(value, Primitive)}
        digest = hashlib.sha256(toolchain().encode())
        for module in sorted({*modules, *_SHARED}):
            digest.update(Path(__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py").read_bytes())
        return f"{self.function.__name__}-{processor}-{digest.hexdigest()[:16]}.o"

    def _code(self, processor: str) -> bytes:
        name = self.file_name(processor)
        if code := read_code(BUILT / name) or read_code(user_cache() / name):
            return code
        from vsr_cli.native.toolchain.compiler import compile_kernel

        code = compile_kernel(self.function, self.kinds, processor)
        with contextlib.suppress(OSError):  # with nowhere to keep it, each run compiles
            write_code(user_cache() / name, code)
        return code

    def _linked(self, processor: str) -> Callable[..., None]:
        """Link the kernel's object file, and return a function that calls it."""
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine(host()))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(self._code(processor)))
        self._engine.finalize_object()
        if not (address := self._engine.get_function_address(ENTRY)):
            raise LookupError(f"{self.function.__name__} did not link")
        entry = _PROTOTYPE(address)

        def run(*values: Any) -> None:
            words: list[Any] = []
            for kind, value in zip(self.kinds, values, strict=True):
                words += (value.ctypes.data, *value.shape) if isinstance(kind, Block) else (value,)
            unused = (ctypes.c_void_p * 2)()  # for the result, and an exception
            if entry(unused, unused, self._words.pack(*words)) not in (0, -2):  # -2 is a return of None
                raise ArithmeticError(f"{self.function.__name__} failed")

        return run

    def _prepared(self) -> Callable[..., None]:
        """Return the linked kernel, or, if linking fails, the same kernel compiled by Numba in the usual way."""
        processor = (self._int8 and int8_host()) or host()
        try:
            return self._linked(processor)
        except Exception as error:  # this path uses internals of Numba and llvmlite, which may fail in any way
            if not _Linking.failed:
                _Linking.failed = True
                message = f"compiled kernels cannot be used ({reason(error)}); each run will first compile its own"
                warnings.warn(message, SlowKernelWarning, stacklevel=2)
        from vsr_cli.native.toolchain.compiler import jitted

        return jitted(self.function, processor, standalone=False)  # type: ignore[no-any-return]

    def __call__(self, *arguments: Any) -> None:
        values = []
        for kind, value in zip(self.kinds, arguments, strict=True):
            if not isinstance(kind, Block):
                value = kind(value)
            elif not (value.dtype == kind.dtype and value.ndim == kind.dimensions and value.flags.c_contiguous):
                name = self.function.__name__
                raise TypeError(f"{name} takes {kind}, not {value.dtype} with strides {value.strides}")
            values.append(value)
        if self._run is None:
            with _Linking.lock:
                self._run = self._run or self._prepared()
        self._run(*values)
