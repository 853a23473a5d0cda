"""Batches for the deinterlacing networks."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.data.sets import Clips
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, collated, on_device
from vsr_cli.arrays import floats
from vsr_cli.networks.features import UNIT
from vsr_cli.networks.fields import blend


def _errors(network: nn.Module, batch: Batch) -> Tensor:
    given = batch["features"]
    found = torch.cat(blend(given.transpose(0, 1), network(given).transpose(0, 1))).transpose(0, 1)
    return (found - batch["wanted"]).square().mean((1, 2, 3)) * UNIT**2


@dataclass(frozen=True)
class Deinterlacing:
    """Draws batches of square crops, whose side is in cells."""

    crop: int = 32
    batch: int = 16

    def _crop(self, clips: Clips, rng: Generator) -> Arrays:
        """Cut a random square from a random example, and perhaps mirror it."""
        index = rng.integers(len(clips["wanted"]))
        y, x = rng.integers(clips["wanted"].shape[-1] - self.crop + 1, size=2)
        crops = {name: values[index, :, y : y + self.crop, x : x + self.crop] for name, values in clips.items()}
        if rng.random() < 0.5:
            return crops
        # Mirroring also swaps the columns of each cell. The last four planes are not cells.
        return {name: planes[[c ^ (c < 24) for c in range(len(planes))], :, ::-1] for name, planes in crops.items()}

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        return lambda _, rng: collated([self._crop(clips, rng) for _ in range(self.batch)])

    def batch_loss(self, network: nn.Module, batch: Batch, step: Step) -> Tensor:
        return (_errors(network, batch) + 1).sqrt().mean()

    def validate(self, network: nn.Module, clips: Clips) -> str:
        before = np.square(floats(clips["wanted"]) * UNIT).mean((1, 2, 3))
        after = _errors(network, on_device(clips, network)).cpu().numpy()
        return f"{np.mean(10 * np.log10((before + 1) / (after + 1))):.3f} dB over bwdif"
