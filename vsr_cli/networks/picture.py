"""Run the network for single pictures, which reads and restores luma and both chroma planes together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import Features, Hints
from vsr_cli.networks.recurrence import Fused, bounded, prepare, without_mean
from vsr_cli.networks.runtime import Network
from vsr_cli.operators import subpixel

INPUTS = 11
# Quarter turns and mirroring. Two of the eight symmetries give most of the gain of a self-ensemble.
_VIEWS = (0, 1), (3, -1)


@dataclass(frozen=True)
class PictureHints:
    """What only the whole picture can tell: a few pixels of texture look just like noise."""

    noise: Sequence[float]  # σ of each plane, as measured
    compressed: bool
    blur: float = 0.0


def picture_features(planes: Sequence[Array], hints: PictureHints) -> Array:
    """A grey picture is given neutral chroma."""
    planes = [*planes, *[np.full_like(planes[0], 128)] * (3 - len(planes))]
    noise = np.pad(floats(hints.noise), (0, 3 - len(hints.noise)))
    constants = floats([*(np.log1p(noise) / 2 - 0.5), hints.compressed - 0.5, 2 * hints.blur])
    own = [Features.of(plane, Hints()).own for plane in planes]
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


def restore_planes(network: Network, planes: Sequence[Array], hints: PictureHints, quadruple: bool) -> list[Fused]:
    features, zooms = picture_features(planes, hints), (1, 2, 4)[: 2 + quadruple]
    means: list[Array] = [floats(0)] * len(zooms)
    for turns, way in _VIEWS:
        outputs = network(np.rot90(features, turns, (1, 2))[:, ::way])
        views = (np.rot90(_shuffled(*pair)[:, ::way], -turns, (1, 2)) for pair in zip(outputs, zooms, strict=False))
        means = [mean + view / len(_VIEWS) for mean, view in zip(means, views, strict=True)]
    fused = []
    for plane, correction, residual in zip(planes, *means[:2], strict=False):
        detail = subpixel.pixel_unshuffle(residual)
        fused.append(bounded(prepare(plane, Hints(), None, None), detail, detail.mean(0), floats(correction)))
    if quadruple:
        gain = fused[0].gain.repeat(4, 0).repeat(4, 1)
        fused[0] = replace(fused[0], fine=doubled(doubled(planes[0])) + without_mean(floats(means[2][0]), 4) * gain)
    return fused
