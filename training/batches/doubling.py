"""Batches for the networks that go on from a fused picture at 2x to 4x."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.batches.unroll import stack
from training.data.sets import Clips
from training.losses.fidelity import mean_square, root
from training.losses.look import Look
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.doubling import doubling_features
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.picture import doubled

CROP, BATCH = 24, 10  # in input pixels


def _quadrupled(network: nn.Module, doubles: list[Array]) -> Tensor:
    outputs = network(stack([doubling_features(own) for own in doubles]))
    return (
        stack([doubled(own) for own in doubles]) + UNIT * torch.pixel_shuffle(torch.pixel_shuffle(outputs, 2), 2)[:, 0]
    )


@dataclass(frozen=True)
class Doubling:
    loss: Look | None = None  # without one, the error from the truth

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        def crop() -> dict[str, Array]:
            index, turns, way = rng.integers(len(clips["truth"])), int(rng.integers(4)), rng.choice([-1, 1])
            (y, x), zooms = rng.integers(clips["truth"].shape[1] // 4 - CROP + 1, size=2), {"double": 2}
            parts = {name: (values[index], zooms.get(name, 4)) for name, values in clips.items()}
            crops = {name: own[k * y : k * (y + CROP), k * x : k * (x + CROP)] for name, (own, k) in parts.items()}
            return {name: floats(np.rot90(own, turns)[::way]) for name, own in crops.items()}

        while True:
            crops = [crop() for _ in range(BATCH)]
            luma, truth = _quadrupled(network, [own["double"] for own in crops]), stack([own["truth"] for own in crops])
            if not self.loss:
                yield root(luma - truth)
                continue
            grey, taught = torch.zeros(BATCH // 2, 2, 1, 1), stack([own["taught"] for own in crops])
            plain = stack([own["plain"] for own in crops]) if "plain" in clips else None
            seen = self.loss.of_colour(luma[::2], grey, truth[::2], grey, int(rng.integers(64)))
            yield self.loss.of_luma(luma, truth, list(range(BATCH)), taught, plain) + seen

    def validate(self, network: nn.Module, clips: Clips) -> str:
        errors = mean_square(
            _quadrupled(network, list(floats(clips["double"]))) - torch.from_numpy(floats(clips["truth"]))
        )
        return f"{float((10 * torch.log10(255**2 / (errors + 1))).mean()):.3f} dB at 4x"
