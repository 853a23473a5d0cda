"""Find the frames that are stored at far more than the size of their detail."""

from collections import deque

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.condition import PATCHES, Reading, pooled, read

SOFT_ENOUGH = 1.08, 1.16  # σ; twice the size of the detail reads about 1.0, and three times 1.2
_TOO_FINE = 5.0, 7.0  # levels that halving would lose at the sharpest place, as it would in a subtitle
_STEADY = 8  # frames over which the softness is averaged
_ABOVE_HALF = floats([[-1, 0, 9, -16, 9, 0, -1]]) / 32  # passes what a picture of half the width cannot hold


def _finest_detail(luma: Array) -> float:
    """Along the rows, so that the edge of a black bar does not count."""
    lost = cv2.filter2D(luma[::4], -1, _ABOVE_HALF)
    return float(cv2.blur(lost * lost, (16, 4)).max() ** 0.5)


class BlownUp:
    def __init__(self) -> None:
        self._readings: deque[Reading] = deque(maxlen=_STEADY)

    def __call__(self, luma: Array) -> float:
        """For the next frame of a scene: 0 if it needs its size, up to 1 if half of that holds all its detail."""
        if not (share := float(np.interp(_finest_detail(luma), _TOO_FINE, (1, 0)))):
            return 0
        self._readings.append(read(luma, PATCHES // 2))
        found = pooled(self._readings).softness
        return share * float(np.interp(min(found.down, found.across), SOFT_ENOUGH, (0, 1)))
