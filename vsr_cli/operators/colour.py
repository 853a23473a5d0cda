"""Convert between RGB and the luma and chroma that the methods work on."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array, floats

_LUMA = np.array([0.299, 0.587, 0.114])
_TO_YCC = np.stack([_LUMA, (np.eye(3)[2] - _LUMA) / 1.772, (np.eye(3)[0] - _LUMA) / 1.402])
_NEUTRAL = np.array([0, 128, 128])
NOISE_GAINS: list[float] = np.linalg.norm(_TO_YCC, axis=1).tolist()
"""σ in luma and in each chroma plane, for independent noise of σ = 1 in red, green and blue."""


def _mix(matrix: Array, planes: Sequence[Array], offsets: Array) -> list[Array]:
    return [
        planes[0] * row[0] + planes[1] * row[1] + planes[2] * row[2] + offset
        for row, offset in zip(floats(matrix), floats(offsets), strict=True)
    ]


def to_luma_chroma(rgb: Sequence[Array]) -> list[Array]:
    return _mix(_TO_YCC, rgb, _NEUTRAL)


def to_rgb(planes: Sequence[Array]) -> list[Array]:
    inverse = np.linalg.inv(_TO_YCC)
    return _mix(inverse, planes, -inverse @ _NEUTRAL)
