"""The kinds of processor that kernels are compiled for, and which of them this one is."""

import os
import re
from functools import cache
from importlib import metadata
from typing import Any

import llvmlite.binding as llvm

from vsr_cli.errors import UsageError

AVX512, AVX2 = "x86-64-v4", "x86-64-v3"
X86_LEVELS = {  # the best first, with what each needs
    AVX512: ("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"),
    AVX2: ("avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"),
}
VNNI = "cascadelake"
"""LLVM's name for the first processor with AVX-512's dot product of bytes."""


@cache
def _features() -> frozenset[str]:
    try:
        return frozenset(name for name, present in llvm.get_host_cpu_features().items() if present)
    except RuntimeError:  # LLVM cannot tell on every system
        return frozenset()


@cache
def host() -> str:
    """Return the kind of processor that code is chosen for. SR_PROCESSOR can name a lesser one."""
    usable = [*(level for level, needs in X86_LEVELS.items() if _features().issuperset(needs)), "generic"]
    wanted = os.environ.get("SR_PROCESSOR") or usable[0]
    if wanted not in usable:
        raise UsageError(f"SR_PROCESSOR is {wanted!r}; this machine can run {', '.join(usable)}")
    return wanted


def int8_host() -> str | None:
    """Return the kind of processor for the kernels that multiply bytes, or None if this one has no such code."""
    if host() not in X86_LEVELS:
        return None
    return VNNI if host() == AVX512 and "avx512vnni" in _features() else AVX2


@cache
def toolchain() -> str:
    """Describe all that machine code depends on besides its source.

    The system's version, as in macOS's triple, is left out.
    """
    triple = re.sub(r"(darwin|macosx?|bsd|msvc)[\d.]+", r"\1", llvm.get_process_triple())
    return f"{triple} numba {metadata.version('numba')} llvmlite {metadata.version('llvmlite')}"


def features_of(processor: str) -> str:
    return "-prefer-256-bit" if processor in (AVX512, VNNI) else ""


def machine(processor: str) -> Any:
    """Create LLVM's description of a processor."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(processor, features_of(processor), 3, relocation, "jitdefault", jit=True)
