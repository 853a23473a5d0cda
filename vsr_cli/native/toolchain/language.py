"""What kernels are written with: their decorators, their argument types, and an eight-lane float32 vector.

LLVM does not vectorise a short loop over a patch by itself; written with vectors it runs about ten times as fast.
Flat indices are not checked: the kernel keeps them in bounds. Kernels allocate nothing and return nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.loading import Block, Kernel, Primitive

LANES = 8
f32: Any = np.float32
"""Wrap constants in this: a plain one would widen the whole expression to float64."""
i32: Any = np.int32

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
    function: Callable[..., Any]


def kernel(function: Callable[..., None]) -> Kernel:
    """A function that Python calls. Its annotations are its signature, and it runs without the GIL."""
    return Kernel(function)


def byte_kernel(function: Callable[..., None]) -> Kernel:
    """One that may be called only if `loading.byte_host()` names a processor."""
    return Kernel(function, multiplies_bytes=True)


def inline(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    return Helper(function)


load: Any = Primitive("load")
store: Any = Primitive("store")
pick: Any = Primitive("pick")
put: Any = Primitive("put")
splat: Any = Primitive("splat")
total: Any = Primitive("total")
magnitude: Any = Primitive("magnitude")
transposed: Any = Primitive("transposed")
fetch: Any = Primitive("fetch")
root: Any = Primitive("root")
exceeds: Any = Primitive("exceeds")


@inline
def rows_of(array: Any, at: int, stride: int) -> Any:
    """An 8x8 block, held in registers."""
    a, b, c, d = at, at + stride, at + 2 * stride, at + 3 * stride
    e, f, g, h = a + 4 * stride, b + 4 * stride, c + 4 * stride, d + 4 * stride
    return (
        load(array, a),
        load(array, b),
        load(array, c),
        load(array, d),
        load(array, e),
        load(array, f),
        load(array, g),
        load(array, h),
    )
