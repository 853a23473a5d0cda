"""The camera model D·B: blur, then sampling."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators.base import Chain, Operator
from vsr_cli.operators.blur import Blur, separate
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import Resample, Taps, sampling


def camera(grid: Grid, kernel: Array) -> Operator:
    """Return the operator that blurs and then samples.

    A separable blur is folded into the sampling's taps, so that only the pixels that are kept are computed.
    """
    sample = sampling(grid)
    factors = separate(kernel)
    if factors is None:
        return Chain(sample, Blur(kernel))
    down, across = (_widen(*axis) for axis in zip(sample.taps, factors, grid.fine, strict=True))
    return Resample(grid.fine, (down, across))


def _widen(taps: Taps, line: Array, size: int) -> Taps:
    """Convolve the sampling's taps along one axis with a blur, mirroring at the edges."""
    rows = (taps[0][..., None] + len(line) // 2 - np.arange(len(line), dtype=np.int32)) % (2 * size)
    mirrored = np.where(rows < size, rows, 2 * size - 1 - rows).reshape(len(rows), -1)
    first = mirrored.min(1, keepdims=True)
    weights = np.zeros((len(rows), (mirrored - first).max() + 1), np.float32)
    np.add.at(
        weights, (np.arange(len(rows))[:, None], mirrored - first), (taps[1][..., None] * line).reshape(len(rows), -1)
    )
    return np.minimum(first + np.arange(weights.shape[1], dtype=np.int32), size - 1), weights
