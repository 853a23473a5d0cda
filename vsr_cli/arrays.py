"""Array names shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Pixels are float32 on the 0-255 scale, whatever the file's bit depth."""

Shape: TypeAlias = tuple[int, int]
"""Height, then width."""


def floats(values: Any) -> Array:
    """`values` as the contiguous float32 that compiled kernels require."""
    return np.ascontiguousarray(values, np.float32)


def shape_of(plane: Array) -> Shape:
    return plane.shape[-2], plane.shape[-1]
