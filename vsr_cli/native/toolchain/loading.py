"""Find a kernel's machine code, or have it made, and call it.

Importing Numba and reading its own cache would add most of a second to every run; linking an object file adds none.
"""

import contextlib
import ctypes
import hashlib
import inspect
import os
import re
import secrets
import struct
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, get_args

import llvmlite.binding as llvm

from vsr_cli.errors import SlowKernelWarning, UsageError, reason
from vsr_cli.parallel import after_fork

BUILT = Path(__file__).parents[1] / "built"
"""Filled when the package is built. What it lacks is compiled on first use, into the user's cache."""
ENTRY = "sr_entry"
AVX512, AVX2 = "x86-64-v4", "x86-64-v3"
X86_LEVELS = {  # the best first, with what each needs
    AVX512: ("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"),
    AVX2: ("avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"),
}
VNNI = "cascadelake"
"""LLVM's name for the first processor with AVX-512's dot product of bytes."""
_SHARED = "toolchain.language", "toolchain.intrinsics", "toolchain.compiler"  # the modules that shape every kernel
_CODES = {int: "q", bool: "q", float: "d"}
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)  # Numba's convention


class _Linking:
    """What all kernels share: LLVM links one at a time, and a failure is worth one warning."""

    lock, failed = threading.Lock(), False


after_fork(lambda: setattr(_Linking, "lock", threading.Lock()))


@dataclass(frozen=True)
class Block:
    """A C-contiguous array."""

    dtype: str
    dimensions: int


@dataclass(frozen=True)
class Primitive:
    """Stands for the function of that name in a module that only the compiler imports, or for one by processor."""

    name: str
    module: str = "toolchain.intrinsics"


@cache
def _features() -> frozenset[str]:
    try:
        return frozenset(name for name, present in llvm.get_host_cpu_features().items() if present)
    except RuntimeError:  # LLVM cannot tell on every system
        return frozenset()


@cache
def host() -> str:
    """The kind of processor that code is chosen for. SR_PROCESSOR can name a lesser one."""
    usable = [*(level for level, needs in X86_LEVELS.items() if _features().issuperset(needs)), "generic"]
    wanted = os.environ.get("SR_PROCESSOR") or usable[0]
    if wanted not in usable:
        raise UsageError(f"SR_PROCESSOR is {wanted!r}; this machine can run {', '.join(usable)}")
    return wanted


def byte_host() -> str | None:
    """The same, for kernels that multiply bytes; None if there is no such code for this processor."""
    if host() not in X86_LEVELS:
        return None
    return VNNI if host() == AVX512 and "avx512vnni" in _features() else AVX2


@cache
def toolchain() -> str:
    """All that machine code depends on besides its source. A system's version, as in macOS's triple, does not count."""
    triple = re.sub(r"(darwin|macosx?|bsd|msvc)[\d.]+", r"\1", llvm.get_process_triple())
    return f"{triple} numba {metadata.version('numba')} llvmlite {metadata.version('llvmlite')}"


def features_of(processor: str) -> str:
    return "-prefer-256-bit" if processor in (AVX512, VNNI) else ""


def machine(processor: str) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(processor, features_of(processor), 3, relocation, "jitdefault", jit=True)


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "sr")


def read_code(path: Path) -> bytes | None:
    """None if it is missing or damaged: the linker would abort the process."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    return None


def write_code(path: Path, code: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{secrets.token_hex(4)}")
    try:
        partial.write_bytes(hashlib.sha256(code).digest() + code)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class Kernel:
    def __init__(self, function: Callable[..., None], multiplies_bytes: bool = False) -> None:
        self.function, self._multiplies_bytes = function, multiplies_bytes
        notes = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
        self.kinds: list[Any] = [note if note in _CODES else get_args(note)[1] for note in notes]
        self._words = struct.Struct("".join(_CODES.get(k) or "Q" * (1 + k.dimensions) for k in self.kinds))
        self._run: Callable[..., None] | None = None

    def is_built_for(self, processor: str) -> bool:
        return processor in (VNNI, AVX2) if self._multiplies_bytes else processor != VNNI

    def file_name(self, processor: str) -> str:
        """Changes with the source of the kernel and of anything that is compiled into it."""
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

        code = compile_kernel(self, processor)
        with contextlib.suppress(OSError):  # with nowhere to keep it, each run compiles
            write_code(user_cache() / name, code)
        return code

    def _linked(self, processor: str) -> Callable[..., None]:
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
        processor = (self._multiplies_bytes and byte_host()) or host()
        try:
            return self._linked(processor)
        except Exception as error:  # this path uses internals of Numba and llvmlite, which may fail in any way
            if not _Linking.failed:
                _Linking.failed = True
                message = f"compiled kernels cannot be used ({reason(error)}); each run will first compile its own"
                warnings.warn(message, SlowKernelWarning, stacklevel=2)
        from vsr_cli.native.toolchain.compiler import just_in_time

        return just_in_time(self, processor)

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
