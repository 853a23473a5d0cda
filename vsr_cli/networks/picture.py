"""Run the network for single pictures, which reads and restores luma and both chroma planes together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT, local_mean
from vsr_cli.networks.runtime import Network
from vsr_cli.networks.safeguards import freedom, wide_mean
from vsr_cli.operators import subpixel

ZOOMS, CHANNELS = (1, 2, 4), (3, 12, 16)  # what Lanczos lacks in each plane at 1x and 2x, and in luma at 4x
INPUTS = 11
# Quarter turns and mirroring. Two of the eight symmetries give most of the gain of a self-ensemble.
VIEWS = (0, 1), (3, -1)


@dataclass(frozen=True)
class PictureHints:
    """What only the whole picture can tell: a few pixels of texture look just like noise."""

    noise: Sequence[float]  # σ of each plane, as measured
    compressed: float  # from 0 to 1
    blur: float = 0.0


def picture_features(planes: Sequence[Array], hints: PictureHints) -> Array:
    """A grey picture is given neutral chroma."""
    planes = [*planes, *[np.full_like(planes[0], 128)] * (3 - len(planes))]
    noise = np.pad(floats(hints.noise), (0, 3 - len(hints.noise)))
    constants = floats([*(np.log1p(noise) / 2 - 0.5), hints.compressed - 0.5, 2 * hints.blur])
    means = (local_mean(plane, 5) for plane in planes)
    own = [[(plane - mean) / UNIT, mean / 255 - 0.5] for plane, mean in zip(planes, means, strict=True)]
    return np.concatenate([*own, np.broadcast_to(constants[:, None, None], (len(constants), *planes[0].shape))])


def doubled(plane: Array) -> Array:
    """By Lanczos."""
    cells = subpixel.upsample(plane)
    return subpixel.pixel_shuffle(cells, cells, 0)


def _shuffled(cells: Array, zoom: int) -> Array:
    _, height, width = cells.shape
    return (
        cells.reshape(-1, zoom, zoom, height, width).transpose(0, 3, 1, 4, 2).reshape(-1, zoom * height, zoom * width)
    )


def restore_planes(network: Network, planes: Sequence[Array], hints: PictureHints, zoom: int) -> list[list[Array]]:
    """Each plane at its own size and then at each of `ZOOMS` up to `zoom`, as far as the network gives it."""
    features, outputs = picture_features(planes, hints), np.zeros((sum(CHANNELS), *planes[0].shape), np.float32)
    parts = np.split(outputs, np.cumsum(CHANNELS)[:-1])[: ZOOMS.index(zoom) + 1]
    for turns, way in VIEWS:
        found = np.split(network(floats(np.rot90(features, turns, (1, 2))[:, ::way])), np.cumsum(CHANNELS)[:-1])
        for part, own, side in zip(parts, found, ZOOMS, strict=False):
            cells = own.reshape(-1, side, side, *own.shape[1:])[:, ::way, :, ::way]
            part += np.rot90(np.rot90(cells, -turns, (1, 2)), -turns, (3, 4)).reshape(part.shape)
    results: list[list[Array]] = []
    for index, plane in enumerate(planes):
        gain, base = freedom([plane], [local_mean(plane, 13)], UNIT / len(VIEWS)), plane
        results.append([])
        for part, side in zip(parts[: 2 if index else 3], ZOOMS, strict=False):
            cells, base = part[index * side**2 :][: side**2], doubled(base) if side > 1 else base
            results[-1].append(base + _shuffled((cells - wide_mean(cells.mean(0))) * gain, side)[0])
    return results
