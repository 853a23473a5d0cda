"""Batches for the networks that go on from a fused picture at 2x to 4x."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.data.sets import Clips
from training.losses.fidelity import mean_square, root
from training.tensors import stack
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.doubling import doubling_features
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.picture import upscale_2x

CROP, BATCH = 24, 10  # in input pixels


def _quadrupled(network: nn.Module, doubles: list[Array]) -> Tensor:
    outputs = network(stack([doubling_features(double) for double in doubles], network))
    return (
        stack([upscale_2x(double) for double in doubles], network)
        + UNIT * torch.pixel_shuffle(torch.pixel_shuffle(outputs, 2), 2)[:, 0]
    )


@dataclass(frozen=True)
class Doubling:
    """Minimises the error from the truth."""

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        def crop() -> dict[str, Array]:
            index, turns, way = rng.integers(len(clips["truth"])), int(rng.integers(4)), rng.choice([-1, 1])
            (y, x), zooms = rng.integers(clips["truth"].shape[1] // 4 - CROP + 1, size=2), {"double": 2}
            parts = {name: (values[index], zooms.get(name, 4)) for name, values in clips.items()}
            crops = {
                name: values[k * y : k * (y + CROP), k * x : k * (x + CROP)] for name, (values, k) in parts.items()
            }
            return {name: floats(np.rot90(values, turns)[::way]) for name, values in crops.items()}

        while True:
            crops = [crop() for _ in range(BATCH)]
            luma, truth = (
                _quadrupled(network, [example["double"] for example in crops]),
                stack([example["truth"] for example in crops], network),
            )
            yield root(luma - truth)

    def validate(self, network: nn.Module, clips: Clips) -> str:
        errors = mean_square(_quadrupled(network, list(floats(clips["double"]))) - stack(clips["truth"], network))
        return f"{float((10 * torch.log10(255**2 / (errors + 1))).mean()):.3f} dB at 4x"
