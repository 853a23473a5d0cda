"""Calm a tape's colour noise, which is clouds too wide for any one frame to tell from the scene."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.operators.warp import follow
from vsr_cli.pipeline.frame import Frame, Measurement, Planes
from vsr_cli.pipeline.windows import flow_between
from vsr_cli.stages.repair.base import Mending
from vsr_cli.stages.samples import Runs

_MISMATCH, _OF_NOISE = 10.0, 10.0  # a neighbour counts for half at these levels of luma, or this many times the noise
_NOISY = 0.4, 0.6  # levels over which it sets in; rounding to whole levels alone gives about a third


class ColourNoise(Mending):
    """Averages chroma over eleven frames, along the luma's motion. It goes with `bleed`, which sharpens noise too."""

    kind, reach, cost_where_needed, is_telling = "bleed", 5, 0.07, False
    keeps = Measurement.CUT | Measurement.FLOW | Measurement.SOFTNESS

    @property
    def description(self) -> str:
        return "calm the colour" if self.is_asked_for else ""

    @property
    def context(self) -> tuple[int, int]:
        return self.reach, self.reach

    def evidence(self, scenes: Runs) -> float:
        return 0

    def repaired(self, window: Sequence[Frame], position: int) -> Planes:
        planes = window[position].planes
        if self.setup.format.pix_fmt.channels < 3:
            return planes
        shape = shape_of(planes[1])

        def stacked(frame: Frame) -> Array:
            def stack() -> Array:
                return cv2.merge(
                    [cv2.resize(frame.planes[0], shape[::-1], interpolation=cv2.INTER_AREA), *frame.planes[1:3]]
                )

            return frame.measure("luma beside chroma", stack)

        own = stacked(window[position])
        others = [index for index in range(len(window)) if index != position]
        flows = (flow_between(window, position, index, True, shape) for index in others)
        differences = [
            follow(stacked(window[i]), flow, cv2.INTER_CUBIC) - own for i, flow in zip(others, flows, strict=True)
        ]
        # What most places differ by is noise. Far more than that is the scene's own colour, or a wrong motion.
        noise = float(np.median(np.abs([each[::4, ::4, 1:] for each in differences]))) if others else 0
        if not (share := float(np.interp(noise * self.boldness, _NOISY, (0, 1)))):
            return planes
        total, weights = np.zeros_like(own), np.ones(shape, np.float32)
        limits = np.square(1 / floats([[_MISMATCH, *[_OF_NOISE * noise] * 2]]) / self.boldness)
        for difference in differences:
            weight = 1 / (1 + np.square(cv2.blur(cv2.transform(difference * difference, limits), (3, 3))))
            total += difference * weight[..., None]
            weights += weight
        return [planes[0], *(planes[index] + share * total[..., index] / weights for index in (1, 2)), *planes[3:]]
