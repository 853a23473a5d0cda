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

_MISMATCH, _OTHER_COLOUR = 10.0, 18.0  # levels of luma and of chroma at which a neighbour counts for half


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
        total, weights = np.zeros_like(own), np.ones(shape, np.float32)
        limits = np.square(floats([[1 / _MISMATCH, 1 / _OTHER_COLOUR, 1 / _OTHER_COLOUR]]) / self.boldness)
        for index in set(range(len(window))) - {position}:
            difference = follow(stacked(window[index]), flow_between(window, position, index, True, shape)) - own
            weight = 1 / (1 + np.square(cv2.blur(cv2.transform(difference * difference, limits), (3, 3))))
            total += difference * weight[..., None]
            weights += weight
        return [planes[0], *(planes[index] + total[..., index] / weights for index in (1, 2)), *planes[3:]]
