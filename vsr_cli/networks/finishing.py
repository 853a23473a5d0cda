"""Run a finishing network, which turns the least-error estimate of a picture into one that looks restored.

The estimate is luma and both chroma planes at twice the source's size. The network has no state and sees one frame at
a time, so its result is as steady as the estimate is. `training/batches/finishing.py` does the same steps in PyTorch,
and a test holds the two together.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.doubling import as_cells
from vsr_cli.networks.features import FAINT_UNIT, RANGE, UNIT, local_mean
from vsr_cli.networks.runtime import Network
from vsr_cli.networks.safeguards import activity_mask, wide_mean
from vsr_cli.operators import subpixel
from vsr_cli.operators.tiles import Region

INPUTS, OUTPUTS = 16, 28
PLANES_AT_2X = 12
"""The first outputs are four pixels for each of the three planes. The rest are sixteen pixels of luma, for 4x."""

NEAR, WIDE = 7, 17  # the sides of the local means, in source pixels
DETAIL_UNITS = UNIT, UNIT / 2, UNIT / 2
"""Grey levels for each unit of the network's inputs and outputs, in luma and in each chroma plane."""


def finish(
    network: Network, source: Array, estimate: Sequence[Array], zoom: int, region: Region | None = None
) -> list[Array]:
    """Return luma at `zoom` times the source's size, and any chroma planes at twice its size.

    Parameters
    ----------
    network
        A finishing network.
    source
        The source's luma.
    estimate
        Luma, and both chroma planes unless the picture is grey, each at twice the size of `source`.
    zoom
        2 or 4.
    region
        The part of the source that is needed. Far from it the estimate is returned unfinished.
    """
    cells = [subpixel.pixel_unshuffle(plane) for plane in estimate]
    features = np.zeros((INPUTS, *source.shape), np.float32)
    gains = []
    for index, (plane, unit) in enumerate(zip(estimate, DETAIL_UNITS, strict=False)):
        halved = cv2.resize(plane, source.shape[::-1], interpolation=cv2.INTER_AREA)
        near, wide = local_mean(halved, NEAR), local_mean(halved, WIDE)
        features[4 * index : 4 * index + 4] = (cells[index] - near) / np.float32(unit)
        features[PLANES_AT_2X + index] = (halved - wide) / np.float32(FAINT_UNIT)
        if index == 0:
            features[-1] = (source - halved) / np.float32(2 * FAINT_UNIT)
        gains.append(activity_mask([halved], [wide], unit))
    outputs = network(np.clip(features, -RANGE, RANGE, out=features), OUTPUTS if zoom == 4 else PLANES_AT_2X, region)

    def at_2x(index: int) -> Array:
        detail = outputs[4 * index : 4 * index + 4]
        return subpixel.pixel_shuffle(cells[index], detail, gains[index], wide_mean(detail.mean(0)))

    def luma_at_4x() -> Array:
        detail = outputs[PLANES_AT_2X:]
        detail -= wide_mean(detail.mean(0))
        detail *= gains[0]
        return subpixel.pixel_shuffle(subpixel.upsample(estimate[0]), as_cells(detail), 1)

    return [luma_at_4x() if zoom == 4 else at_2x(0), *map(at_2x, range(1, len(estimate)))]
