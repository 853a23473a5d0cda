"""Colour tags, and the luma-chroma form in which methods see RGB."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import Array, floats

UNSPECIFIED = 2
LIMITED, FULL = 1, 2
RGB, BT709, BT470BG, SMPTE170M = 0, 1, 5, 6

SITINGS = {  # where a chroma sample lies in its cell of luma samples: 0 on the first, 1 on the last; vertical first
    "left": (0.5, 0.0),
    "center": (0.5, 0.5),
    "topleft": (0.0, 0.0),
    "top": (0.0, 0.5),
    "bottomleft": (1.0, 0.0),
    "bottom": (1.0, 0.5),
}

_LUMA = np.array([0.299, 0.587, 0.114])
_TO_YCC = np.stack([_LUMA, (np.eye(3)[2] - _LUMA) / 1.772, (np.eye(3)[0] - _LUMA) / 1.402])
_NEUTRAL = np.array([0, 128, 128])
NOISE_GAINS: list[float] = np.linalg.norm(_TO_YCC, axis=1).tolist()
"""σ in luma and in each chroma plane, for independent noise of σ = 1 in red, green and blue."""


@dataclass(frozen=True)
class Colour:
    """The tags, as the numbers of ITU-T H.273 that ffmpeg uses."""

    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    range: int = 0
    siting: str | None = None

    def for_size(self, before: tuple[int, int], after: tuple[int, int]) -> "Colour":
        """Players guess a missing matrix from the size. Where enlarging would change their guess, write it down."""
        if self.matrix != UNSPECIFIED or _is_hd(*before) == _is_hd(*after):
            return self
        return replace(self, matrix=guessed_matrix(*before))


def _is_hd(height: int, width: int) -> bool:
    return height > 576 or width >= 1280


def guessed_matrix(height: int, width: int) -> int:
    return BT709 if _is_hd(height, width) else BT470BG if height == 576 else SMPTE170M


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
