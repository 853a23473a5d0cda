"""Samples for the network that goes on from a fused picture at 2x to 4x."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.streams import Clips
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import UNIT, high_pass
from vsr_cli.operators import subpixel

CROP, BATCH = 40, 16


def _errors(network: nn.Module, pairs: list[tuple[Array, Array]]) -> Tensor:
    features = np.stack([high_pass(floats(double)) for double, _ in pairs])
    wanted = np.stack(
        [subpixel.pixel_unshuffle(floats(truth)) - subpixel.upsample(floats(double)) for double, truth in pairs]
    )
    return (network(torch.from_numpy(features)) * UNIT - torch.from_numpy(wanted)).square().mean((1, 2, 3))


def losses(network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
    def crop() -> tuple[Array, Array]:
        index = rng.integers(len(clips["truth"]))
        double, truth = clips["double"][index], clips["truth"][index]
        (y, x), turns = rng.integers(len(double) - CROP + 1, size=2), int(rng.integers(4))
        return np.rot90(double[y : y + CROP, x : x + CROP], turns), np.rot90(
            truth[2 * y :, 2 * x :][: 2 * CROP, : 2 * CROP], turns
        )

    while True:
        yield (_errors(network, [crop() for _ in range(BATCH)]) + 1).sqrt().mean()


def validate(network: nn.Module, clips: Clips) -> str:
    errors = _errors(network, list(zip(clips["double"], clips["truth"], strict=True)))
    return f"{float((10 * torch.log10(255**2 / (errors + 1))).mean()):.3f} dB at 4x"
