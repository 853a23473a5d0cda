"""Run the network for single pictures, which reads and restores luma and both chroma planes together."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT, local_mean
from vsr_cli.networks.runtime import Network
from vsr_cli.networks.safeguards import activity_mask, wide_mean
from vsr_cli.operators import subpixel

ZOOMS, CHANNELS = (1, 2, 4), (3, 12, 16)  # what Lanczos lacks in each plane at 1x and 2x, and in luma at 4x
INPUTS = 11
NEAR, WIDE = 5, 13  # the sides of the local means that the network reads, and that find flat areas


@dataclass(frozen=True)
class PictureHints:
    """What only the whole picture can tell: a few pixels of texture look just like noise."""

    noise: Sequence[float]  # σ of each plane, as measured
    compressed: float  # from 0 to 1
    blur: float = 0.0

    def as_inputs(self) -> Array:
        """Return the value of each of the network's constant planes. A grey picture has no noise in its chroma."""
        noise = np.pad(floats(self.noise), (0, 3 - len(self.noise)))
        return floats([*(np.log1p(noise) / 2 - 0.5), self.compressed - 0.5, 2 * self.blur])


def picture_features(planes: Sequence[Array], hints: PictureHints) -> Array:
    """Stack the planes that the network reads. A grey picture is given neutral chroma.

    They are not clipped to the range of the 8-bit arithmetic, since that would blunt bold edges in floating point too.
    """
    planes = [*planes, *[np.full_like(planes[0], 128)] * (3 - len(planes))]
    features = np.empty((INPUTS, *planes[0].shape), np.float32)
    for plane, detail, level in zip(planes, features[0::2], features[1::2], strict=False):
        mean = local_mean(plane, NEAR)
        cv2.addWeighted(plane, 1 / UNIT, mean, -1 / UNIT, 0, detail)
        cv2.addWeighted(mean, 1 / 255, mean, 0, -0.5, level)
    features[2 * len(planes) :] = hints.as_inputs()[:, None, None]
    return features


def upscale_2x(plane: Array) -> Array:
    """Enlarge a plane to twice its size with a Lanczos kernel."""
    cells = subpixel.upsample(plane)
    return subpixel.pixel_shuffle(cells, cells, 0)


def _shuffled(cells: Array, zoom: int) -> Array:
    _, height, width = cells.shape
    return (
        cells.reshape(-1, zoom, zoom, height, width).transpose(0, 3, 1, 4, 2).reshape(-1, zoom * height, zoom * width)
    )


def _outputs(network: Network, features: Array, count: int, views: int) -> Array:
    """Return the first `count` output planes, summed over the picture and, with two views, its transpose.

    Those two of the eight symmetries give most of the gain of a self-ensemble.
    """
    outputs = network(features, count)
    if views > 1:
        mirrored, ends = network(floats(features.swapaxes(1, 2)), count), np.cumsum(CHANNELS)[:-1]
        for part, transposed, side in zip(np.split(outputs, ends), np.split(mirrored, ends), ZOOMS, strict=True):
            part += (
                transposed.reshape(-1, side, side, *transposed.shape[1:]).transpose(0, 2, 1, 4, 3).reshape(part.shape)
            )
    return outputs


def restore_planes(
    network: Network, planes: Sequence[Array], hints: PictureHints, zoom: int, views: int
) -> list[list[Array]]:
    """Restore a picture, and return each plane at every one of `ZOOMS` up to `zoom`. Chroma stops at 2x."""
    sizes = ZOOMS.index(zoom) + 1
    outputs = _outputs(network, picture_features(planes, hints), sum(CHANNELS[:sizes]), views)
    own_size, double, fine = np.split(outputs, np.cumsum(CHANNELS)[:-1])
    results: list[list[Array]] = []
    for index, plane in enumerate(planes):
        gain, cells = activity_mask([plane], [local_mean(plane, WIDE)], UNIT / views), double[4 * index :][:4]
        results.append([plane + (own_size[index] - wide_mean(own_size[index])) * gain])
        if zoom > 1:
            results[-1].append(subpixel.pixel_shuffle(subpixel.upsample(plane), cells, gain, wide_mean(cells.mean(0))))
        if zoom > 2 and not index:
            results[-1].append(upscale_2x(upscale_2x(plane)) + _shuffled((fine - wide_mean(fine.mean(0))) * gain, 4)[0])
    return results
