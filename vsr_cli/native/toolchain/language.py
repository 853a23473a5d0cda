"""What kernels are written with: their decorators, and an eight-lane float32 vector.

LLVM does not vectorise a short loop over a patch by itself; written with vectors it runs about ten times as fast.
Flat indices are not checked: the kernel keeps them in bounds. Kernels allocate nothing and return nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from vsr_cli.native.toolchain.declarations import Helper, Primitive
from vsr_cli.native.toolchain.loading import Kernel

f32: Any = np.float32
"""Wrap constants in this: a plain one would widen the whole expression to float64."""
i32: Any = np.int32


def kernel(function: Callable[..., None]) -> Kernel:
    """Mark a function as a kernel, which Python calls.

    Its annotations are its signature, and it runs without the GIL.
    """
    return Kernel(function)


def int8_kernel(function: Callable[..., None]) -> Kernel:
    """Mark a function as a kernel that may be called only if `targets.int8_host()` names a processor."""
    return Kernel(function, int8=True)


def inline(function: Callable[..., Any]) -> Any:
    """Mark a function as a helper, which only kernels call."""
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
    """Load an 8x8 block into registers."""
    a, b, c, d = at, at + stride, at + 2 * stride, at + 3 * stride
    e, f, g, h = a + 4 * stride, b + 4 * stride, c + 4 * stride, d + 4 * stride
    upper = load(array, a), load(array, b), load(array, c), load(array, d)
    return upper + (load(array, e), load(array, f), load(array, g), load(array, h))  # noqa: RUF005
