"""Batches for the network that enlarges a single picture."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from torch import Tensor, nn

from training import merging
from training.streams import Clips
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT, Features, Hints, residual
from vsr_cli.operators import subpixel

CROP, BATCH = 32, 24


def _sample(clips: Clips, index: int, rng: Generator | None = None) -> tuple[Array, Array, Array]:
    planes, noise = [clips[name][index, 0] for name in ("low", "clean", "truth2")], float(clips["hints"][index, 0])
    if rng:
        (y, x), turns, way = rng.integers(len(planes[0]) - CROP + 1, size=2), int(rng.integers(4)), rng.choice([-1, 1])
        crops = (p[k * y : k * (y + CROP), k * x : k * (x + CROP)] for p, k in zip(planes, (1, 1, 2), strict=True))
        planes = [np.rot90(crop, turns)[::way] for crop in crops]
    low, clean, truth = map(floats, planes)
    hints = Hints(noise if noise >= 0 and (not rng or rng.random() < 0.6) else None)
    return Features.of(low, hints).stacked(), residual(subpixel.upsample(low), truth), (clean - low)[None] / UNIT


def losses(network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
    while True:
        chosen = rng.integers(len(clips["low"]), size=BATCH).tolist()
        double, single = merging.errors(network, [_sample(clips, index, rng) for index in chosen])
        yield ((double + 1).sqrt() + 0.25 * (single + 1).sqrt()).mean()


def validate(network: nn.Module, clips: Clips) -> str:
    found = merging.errors(network, [_sample(clips, index) for index in range(len(clips["low"]))])
    return "{:.3f} dB at 2x, {:.3f} dB at 1x".format(*(float((255**2 / (e + 1)).log10().mean()) * 10 for e in found))
