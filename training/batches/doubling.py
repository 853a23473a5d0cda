"""Batches for the networks that go on from a fused picture at 2x to 4x."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.data.sets import Clips
from training.losses.fidelity import mean_square, root
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, collated, on_device
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.doubling import doubling_features
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.picture import upscale_2x


def _example(double: Array, truth: Array) -> Arrays:
    """Return the network's inputs for a picture at 2x, and what it should add to that picture's enlargement."""
    return {"inputs": doubling_features(floats(double)), "wanted": truth - upscale_2x(floats(double))}


def _errors(network: nn.Module, batch: Batch) -> Tensor:
    return UNIT * torch.pixel_shuffle(torch.pixel_shuffle(network(batch["inputs"]), 2), 2)[:, 0] - batch["wanted"]


@dataclass(frozen=True)
class Doubling:
    """Draws batches of square crops, whose side is in source pixels, and scores their error from the truth."""

    crop: int = 24
    batch: int = 10

    def _crop(self, clips: Clips, rng: Generator) -> Arrays:
        """Cut a random square from a random example, turned and mirrored at random."""
        index, turns, way = rng.integers(len(clips["truth"])), int(rng.integers(4)), rng.choice([-1, 1])
        y, x = rng.integers(clips["truth"].shape[1] // 4 - self.crop + 1, size=2)
        crops = (
            clips[name][index, zoom * y : zoom * (y + self.crop), zoom * x : zoom * (x + self.crop)]
            for name, zoom in (("double", 2), ("truth", 4))
        )
        return _example(*(np.rot90(crop, turns)[::way] for crop in crops))

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        return lambda _, rng: collated([self._crop(clips, rng) for _ in range(self.batch)])

    def batch_loss(self, network: nn.Module, batch: Batch, step: Step) -> Tensor:
        return root(_errors(network, batch))

    def validate(self, network: nn.Module, clips: Clips) -> str:
        batch = on_device(collated([*map(_example, clips["double"], clips["truth"])]), network)
        errors = mean_square(_errors(network, batch))
        return f"{float((10 * torch.log10(255**2 / (errors + 1))).mean()):.3f} dB at 4x"
