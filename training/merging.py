"""Samples for the large network, which merges the guide network's passes from both ends of a scene."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.streams import Clips, Stream
from vsr_cli.arrays import Array
from vsr_cli.networks.features import UNIT, Features, residual
from vsr_cli.networks.recurrence import Recurrence, prepare
from vsr_cli.networks.runtime import network as exported
from vsr_cli.operators import subpixel

CROP, BATCH = 40, 24
LONE = 0.05  # the share of samples that are single pictures


def _sample(stream: Stream, lone: bool = False) -> tuple[Array, Array, Array]:
    low, clean = stream.here("low"), stream.here("clean")
    passes = [stream.here(name, 2) for name in ("forward", "backward")[:: stream.step]]
    if lone:
        passes = [
            Recurrence(exported("medium-soft" if stream.hints.blur > 0.6 else "guide"))
            .step(prepare(low, stream.hints, None, None))
            .double
        ] * 2
    base = subpixel.upsample(low)
    past, ahead, detail = (residual(base, double) for double in (*passes, stream.here("truth2", 2)))
    return Features.of(low, stream.hints, ahead, past).stacked(), detail, (clean - low)[None] / UNIT


def errors(network: nn.Module, samples: list[tuple[Array, Array, Array]]) -> list[Tensor]:
    features, *wanted = (torch.from_numpy(np.stack(part)) for part in zip(*samples, strict=True))
    return [
        (found - true).square().mean((1, 2, 3)) * UNIT**2
        for found, true in zip(network(features), wanted, strict=False)
    ]


def losses(network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
    while True:
        streams = [Stream(clips, int(index), CROP, rng) for index in rng.integers(len(clips["forward"]), size=BATCH)]
        double, single = errors(network, [_sample(stream, rng.random() < LONE) for stream in streams])
        yield ((double + 1).sqrt() + 0.25 * (single + 1).sqrt()).mean()


def validate(network: nn.Module, clips: Clips) -> str:
    count, length, side = clips["low"].shape[:3]
    streams = [Stream(clips, index, side) for index in range(count)]
    for stream in streams:
        stream.time = length // 2
    double, single = (
        float((10 * torch.log10(255**2 / (e + 1))).mean()) for e in errors(network, list(map(_sample, streams)))
    )
    return f"{double:.3f} dB at 2x, {single:.3f} dB at 1x"
