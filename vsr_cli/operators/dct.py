"""The orthonormal discrete cosine transform of short vectors."""

import numpy as np

from vsr_cli.arrays import Array, floats


def dct_matrix(size: int) -> Array:
    """Return the DCT's matrix, whose row k is a cosine of k half-periods. Its transpose is its inverse."""
    rows = np.cos(np.pi * np.arange(size)[:, None] * (np.arange(size) + 0.5) / size)
    return floats(rows / np.linalg.norm(rows, axis=1, keepdims=True))
