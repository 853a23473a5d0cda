"""Find the frames that are stored at far more than the size of their detail."""

from collections import deque
from collections.abc import Callable

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.condition import Reading, pooled

SOFT_ENOUGH = 1.08, 1.16  # σ; twice the size of the detail reads about 1.0, and three times 1.2
_TOO_FINE = 5.0, 7.0  # levels that halving would lose at the sharpest place, as it would in a subtitle
_STEADY = 8  # frames over which the softness is averaged
_ABOVE_HALF = floats([[-1, 0, 9, -16, 9, 0, -1]]) / 32  # passes what a picture of half the width cannot hold


def _finest_detail(lines: Array) -> float:
    """Return the root mean square of what halving would lose along these lines, where that is greatest."""
    lost = cv2.filter2D(floats(lines), -1, _ABOVE_HALF)
    return float(cv2.blur(lost * lost, (16, 4)).max() ** 0.5)


class BlownUp:
    """Judges, for each frame of a scene in turn, whether it can be restored at half its size without loss."""

    def __init__(self) -> None:
        self._readings: deque[Reading] = deque(maxlen=_STEADY)

    def __call__(self, luma: Array, reading: Callable[[], Reading]) -> float:
        """Return 0 if the next frame needs its size, and up to 1 if half of that holds nearly all its detail."""
        share = 1.0
        for lines in luma[::4], luma[:, ::4].T:
            share = min(share, float(np.interp(_finest_detail(lines), _TOO_FINE, (1, 0))))
            if not share:
                return 0
        self._readings.append(reading())
        found = pooled(self._readings).softness
        return share * float(np.interp(min(found.down, found.across), SOFT_ENOUGH, (0, 1)))
