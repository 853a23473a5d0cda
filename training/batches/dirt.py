"""Batches for the network that finds dirt."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from training.data.sets import Clips
from training.stages import Sampler, Step
from training.tensors import Batch, collated, on_device
from vsr_cli.arrays import floats
from vsr_cli.networks.dirt import SOURCES

_MASK_WEIGHT = 20  # of the error in saying which pixels are dirt, beside the picture's own
_LOSS_KNEE = 6.0  # squared levels; above this a crop's error counts by its logarithm, so faint dirt matters too


def _errors(network: nn.Module, given: Batch) -> tuple[Tensor, Tensor]:
    """Return each example's squared error after the repair, and the cross-entropy of its mask."""
    is_dirt, first, last = network(given["features"]).chunk(SOURCES, 1)
    shares = torch.stack([first, torch.zeros_like(first), last], 1).softmax(1)
    fill = (shares * given["sources"].unflatten(1, (SOURCES, 4))).sum(1)
    error = (is_dirt.sigmoid() * fill - given["truth"]).square().mean((1, 2, 3))
    return error, functional.binary_cross_entropy_with_logits(is_dirt, given["is_dirt"])


@dataclass(frozen=True)
class Cleaning:
    """Draws batches of square crops, whose side is in cells of 2x2 pixels."""

    crop: int = 32
    batch: int = 16

    def _crop(self, clips: Clips, rng: Generator) -> Clips:
        """Cut a random square from a random example. It may be mirrored, and have its light and dark swapped."""
        index, (top, left) = (
            rng.integers(len(clips["truth"])),
            rng.integers(clips["truth"].shape[-1] - self.crop + 1, size=2),
        )
        crop = {
            name: floats(each[index, :, top : top + self.crop, left : left + self.crop]) for name, each in clips.items()
        }
        for axis, partner in (1, 2), (2, 1):  # mirroring also swaps the pixels of each cell
            if rng.random() < 0.5:
                crop = {
                    name: np.flip(planes[[c ^ partner if c < 4 * SOURCES else c for c in range(len(planes))]], axis)
                    for name, planes in crop.items()
                }
        if rng.random() < 0.5:
            signs = floats([*[-1] * 4 * SOURCES, 1, 1, -1, 1])[:, None, None]
            crop |= {"features": signs * crop["features"], "sources": -crop["sources"], "truth": -crop["truth"]}
        return crop

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        return lambda _, rng: collated([self._crop(clips, rng) for _ in range(self.batch)])

    def batch_loss(self, network: nn.Module, batch: Batch, step: Step) -> Tensor:
        error, mask_error = _errors(network, batch)
        return _LOSS_KNEE * torch.log1p(error / _LOSS_KNEE).mean() + _MASK_WEIGHT * mask_error

    def validate(self, network: nn.Module, clips: Clips) -> str:
        """Return the dB by which the error falls, over all the validation examples."""
        batch = on_device(clips, network)
        before, after = np.square(floats(clips["truth"])).mean(), float(_errors(network, batch)[0].mean())
        return f"{10 * np.log10(before / after):.2f} dB of dirt removed"
