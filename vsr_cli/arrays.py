"""The array types and helpers that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
"""Pixels are float32 on the 0-255 scale, whatever the file's bit depth."""

Shape: TypeAlias = tuple[int, int]
"""Height, then width."""


def floats(values: Any) -> Array:
    """Return the values as a contiguous float32 array, which is what compiled kernels require."""
    return np.ascontiguousarray(values, np.float32)


def shape_of(plane: Array) -> Shape:
    return plane.shape[-2], plane.shape[-1]


def aligned(size: int, dtype: DTypeLike) -> Array:
    """Allocate an uninitialised array that starts on a cache line."""
    room = np.empty(size * np.dtype(dtype).itemsize + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][: len(room) - 64].view(dtype)
