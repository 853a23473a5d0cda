"""Batches for the large networks, which merge a recurrent network's passes from both ends of a scene."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.batches.odds import Odds
from training.batches.recurrent import Loss, scores
from training.batches.unroll import Restored, restore
from training.data.passes import STRIDE
from training.data.sets import Clips
from training.data.streams import Sample, Stream
from training.models.trunk import Trunk
from training.tensors import stack
from vsr_cli.networks.recurrence import between

_ONE_PASS = 0.03  # the share of samples with the same pass twice, as a lone frame has


@torch.no_grad()
def as_average(network: Trunk) -> None:
    """Set a network to give the mean of the two passes, which is most of what there is to gain."""
    assert network.last.bias is not None
    network.last.weight.zero_()
    network.last.bias.zero_()


def _sample(clips: Clips, index: int, side: int, rng: Generator | None = None) -> Sample:
    stream = Stream(clips, index, side, rng)
    stream.time = STRIDE * (int(rng.integers(clips["forward"].shape[1])) if rng else 1)
    names = ("forward", "backward")[:: stream.step]
    passes = [stream.here(name, 2, STRIDE) for name in names]
    frame = stream.prepared()
    others = between(frame.features, passes[0], passes[not (rng and rng.random() < _ONE_PASS)])
    return stream.sample(frame, others, np.zeros(0))


def _restored(network: nn.Module, samples: list[Sample]) -> list[Restored]:
    return [restore(network, samples, stack([sample.inputs for sample in samples], network))]


@dataclass(frozen=True)
class Merging(Odds):
    loss: Loss
    crop: int = 40
    batch: int = 10

    def losses(self, network: nn.Module, clips: Clips, rng: Generator) -> Iterator[Tensor]:
        chances = self.chances(clips)
        while True:
            chosen = rng.choice(len(clips["forward"]), self.batch, p=chances).tolist()
            yield self.loss(_restored(network, [_sample(clips, index, self.crop, rng) for index in chosen]))

    def validate(self, network: nn.Module, clips: Clips) -> str:
        side = clips["low"].shape[2]
        return scores(_restored(network, [_sample(clips, index, side) for index in range(len(clips["forward"]))]))
