"""What a kernel's source is made of, as both the compiler and the loader see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from vsr_cli.arrays import Array

LANES = 8
ENTRY = "sr_entry"  # the symbol that every object file exports


@dataclass(frozen=True)
class Block:
    """The type of an argument that is a C-contiguous array."""

    dtype: str
    dimensions: int


Floats1 = Annotated[Array, Block("float32", 1)]
Floats2 = Annotated[Array, Block("float32", 2)]
Floats3 = Annotated[Array, Block("float32", 3)]
Floats5 = Annotated[Array, Block("float32", 5)]
Bytes1 = Annotated[Array, Block("uint8", 1)]
Ints1 = Annotated[Array, Block("int32", 1)]
Ints2 = Annotated[Array, Block("int32", 2)]
Keys = Annotated[Array, Block("int64", 1)]
Ints3 = Annotated[Array, Block("int32", 3)]


@dataclass(frozen=True)
class Helper:
    """A function that is inlined into kernels."""

    function: Callable[..., Any]


@dataclass(frozen=True)
class Primitive:
    """Refers to an intrinsic by name. Its module imports Numba, so only the compiler loads it."""

    name: str
    module: str = "toolchain.intrinsics"
