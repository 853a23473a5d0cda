"""Remove dot crawl and rainbows, which come of composite video's luma and colour leaking into each other.

Both change sign from one frame to the next, and from one line of a field to the next. So they cancel when a frame is
averaged with its aligned neighbours. For the luma that is done only in the band of the colour carrier, and only at
colour edges. The decoder that mixed them also smeared the colour, which is then sharpened along the luma.
"""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.pipeline.frame import Frame, Planes
from vsr_cli.pipeline.windows import flow_between
from vsr_cli.stages.repair.alignment import aligned
from vsr_cli.stages.repair.base import TapeRepair
from vsr_cli.stages.repair.bleed import sharpened_along_luma
from vsr_cli.stages.samples import Runs

# In cycles for each pixel. NTSC's and PAL's colour carriers lie between these, at every usual width of capture.
_LOWEST_CARRIER, _HIGHEST_CARRIER = 0.2, 0.36
_NONE, _PLAIN = 0.25, 0.5  # how far the luma's spectrum dips there, as a natural logarithm of its power
_MISALIGNED = 10.0  # levels of smoothed luma, at which a neighbour's weight is halved
_DECODER_SMEAR = 3.0  # σ in luma pixels of a notch decoder's colour filter


def _notch(luma: Array) -> float:
    """Return how far the power along the lines dips at a colour carrier, below that on either side of it."""
    rows = np.diff(luma[:: max(len(luma) // 48, 1)], axis=1)
    if rows.shape[1] < 128:
        return 0.0
    pieces = rows[:, : rows.shape[1] // 64 * 64].reshape(-1, 64) * np.hanning(64)
    power = np.log(np.square(np.abs(np.fft.rfft(pieces))).mean(0) + 1)
    bins = np.arange(round(64 * _LOWEST_CARRIER), round(64 * _HIGHEST_CARRIER) + 1)
    return float(max(min(power[at - 5], power[at + 5]) - power[at] for at in bins))


def _carrier_band(luma: Array) -> Array:
    return luma - cv2.GaussianBlur(luma, (7, 1), 1.2)


class Crawl(TapeRepair):
    """Averages the colour, and the luma's dots, along the motion."""

    kind, reach, cost_where_needed = "crawl", 4, 0.1

    def amount(self, window: Sequence[Frame]) -> float:
        """Return how plainly these frames have been through a composite decoder."""
        if len(window[0].planes) < 3:
            return 0.0
        return float(np.median([frame.measure("notch", partial(_notch, frame.planes[0])) for frame in window]))

    def evidence(self, scenes: Runs) -> float:
        return float(np.median([self.amount(scene) for scene in scenes])) / _PLAIN

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        planes = window[position].planes
        if not (share := float(np.interp(self.amount(window) * self.boldness, (_NONE, _PLAIN), (0, 1)))):
            return planes
        step, size = 2 if self.on_fields else 1, planes[1].shape[::-1]
        smooth = cv2.GaussianBlur(planes[0], (0, 0), 1.5)
        sums, total = [np.zeros_like(plane) for plane in planes[:3]], np.zeros_like(planes[0])
        others = [other for other in (position - step, position + step) if 0 <= other < len(window)]
        for other in others:
            flow = flow_between(window, position, other, quick=True)
            near = [aligned(plane, flow) for plane in window[other].planes[:3]]
            apart = cv2.blur(np.abs(cv2.GaussianBlur(near[0], (0, 0), 1.5) - smooth), (5, 5))
            weight = 1 / (1 + np.square(np.square(apart / _MISALIGNED))) / len(others)
            total += weight
            sums[0] += weight * (near[0] - planes[0])
            for index in 1, 2:
                sums[index] += cv2.resize(weight, size, interpolation=cv2.INTER_AREA) * (near[index] - planes[index])
        chroma = [planes[index] + 0.6 * sums[index] for index in (1, 2)]
        chroma = [floats(cv2.filter2D(plane, -1, floats([[0.15], [0.7], [0.15]]))) for plane in chroma]
        edges = sum(np.abs(cv2.Sobel(plane, -1, 1, 0, scale=1 / 8)) for plane in chroma)
        at_edges = cv2.resize(cv2.blur(np.minimum(edges / 2, 1), (3, 3)), planes[0].shape[::-1])
        luma = planes[0] + 0.5 * at_edges * _carrier_band(sums[0])
        chroma = sharpened_along_luma([luma, *chroma], _DECODER_SMEAR / self.setup.format.pix_fmt.subsampling[1])
        return [*(old + share * (new - old) for old, new in zip(planes, [luma, *chroma], strict=False)), *planes[3:]]
