"""The bior1.5 wavelet of BM3D's first stage. In a single picture, the DCT would leave visible patterns."""

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.block_match import SIDE


def _bior15() -> Array:
    """Return the matrix of three periodic levels of the bior1.5 wavelet, its rows scaled to pass white noise evenly."""
    low = np.array([3, -3, -22, 22, 128, 128, 22, -22, -3, 3])
    smooth = np.eye(SIDE)
    details: list[Array] = []
    while len(smooth) > 1:
        details.insert(0, smooth[::2] - smooth[1::2])
        smooth = np.array([low @ smooth[(np.arange(-4, 6) + at) % len(smooth)] for at in range(0, len(smooth), 2)])
    rows = np.concatenate([smooth, *details])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


_FORWARD = _bior15()
_INVERSE = np.linalg.inv(_FORWARD)
WAVELET = floats([_FORWARD, _FORWARD.T, _INVERSE, _INVERSE.T]).ravel()
