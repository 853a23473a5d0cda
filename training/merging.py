"""Samples for the large network, which merges the medium network's passes from both ends of a scene."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.first_pass import hints_of
from training.streams import Clips, Stream
from vsr_cli.arrays import Array
from vsr_cli.networks.features import UNIT, Features, residual
from vsr_cli.operators import subpixel

CROP, BATCH = 40, 12
_ONE_PASS = 0.03  # the share of samples with the same pass twice, as a lone frame has


def _sample(clips: Clips, index: int, rng: Generator | None = None) -> tuple[Array, Array, Array]:
    stream = Stream(clips, index, CROP if rng else clips["low"].shape[2], rng)
    stream.time = stream.time if rng else stream.length // 2
    low, clean = stream.here("low"), stream.here("clean")
    passes = [stream.here(name, 2) for name in ("forward", "backward")[:: stream.step]]
    if rng and rng.random() < _ONE_PASS:
        passes[1] = passes[0]
    base = subpixel.upsample(low)
    past, ahead, detail = (residual(base, double) for double in (*passes, stream.here("truth2", 2)))
    return Features.of(low, hints_of(clips, index), ahead, past).stacked(), detail, (clean - low)[None] / UNIT


def _errors(network: nn.Module, samples: list[tuple[Array, Array, Array]]) -> list[Tensor]:
    features, *wanted = (torch.from_numpy(np.stack(part)) for part in zip(*samples, strict=True))
    return [
        (found - true).square().mean((1, 2, 3)) * UNIT**2
        for found, true in zip(network(features), wanted, strict=False)
    ]


def losses(network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
    while True:
        chosen = rng.integers(len(clips["forward"]), size=BATCH).tolist()
        double, single = _errors(network, [_sample(clips, index, rng) for index in chosen])
        yield ((double + 1).sqrt() + 0.2 * (single + 1).sqrt()).mean()


def validate(network: nn.Module, clips: Clips) -> str:
    errors = _errors(network, [_sample(clips, index) for index in range(len(clips["forward"]))])
    double, single = (float((10 * torch.log10(255**2 / (e + 1))).mean()) for e in errors)
    return f"{double:.3f} dB at 2x, {single:.3f} dB at 1x"
